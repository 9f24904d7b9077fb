import assert from 'node:assert/strict'
import fc from 'fast-check'
import { Client } from 'undici'
import { members } from '../../dist/http/fields.js'
import { HeadReader } from '../../dist/http/head-reader.js'
import { createRepairer } from '../../dist/index.js'
import { forwardedFields } from '../../dist/proxy/exchange/forwarding.js'
import { isJson } from '../../dist/repair/formats/json.js'
import { repairHead } from '../../dist/repair/head.js'
import { requests, validTargets } from '../support/arbitraries.mjs'
import { checking } from '../support/properties.mjs'
import { readInPieces, setUp } from '../support/read.mjs'
import { bytesOf, FORM, get, JSON_TYPE, post } from '../support/wire.mjs'

const holds = checking(3000)
const buffer = (text) => Buffer.from(text, 'latin1')
const atEdge = createRepairer({ edge: true })
const isAccepted = (result) => 'bytes' in result

holds('any bytes give a request, a refusal or "need more"', requests, (sent) => {
  assert.match(atEdge(buffer(sent)).outcome, /^(?:clean|repaired|refused|incomplete)$/)
  return true
})

const setUps = [setUp(), setUp({ edge: true }), setUp({ limits: { requestLine: 18, head: 60, fields: 2 } })]
const sizes = fc.array(fc.integer({ min: 1, max: 30 }), { minLength: 1 })
holds('how the bytes are split changes nothing', requests, sizes, fc.constantFrom(...setUps), (sent, cuts, rules) => {
  const whole = readInPieces(buffer(sent), [sent.length], rules)
  assert.equal(readInPieces(buffer(sent), cuts, rules), whole)
  assert.equal(readInPieces(buffer(sent), [1], rules), whole)
  return true
})

const byDefault = createRepairer()
holds('a repaired request needs no further repair', requests, (sent) => {
  const first = atEdge(buffer(sent))
  if (first.outcome !== 'repaired') return false
  const second = byDefault(first.bytes)
  assert.equal(second.outcome, 'clean')
  assert.deepEqual(second.bytes, first.bytes)
  return true
})

holds('a valid target is unchanged', validTargets, (target) => {
  const result = byDefault(get(target))
  assert.deepEqual([result.outcome, result.target], ['clean', target])
  return true
})

holds('a repair creates no delimiter and no dot segment', requests, (sent) => {
  const target = /^GET (\/[^\r\n]*) HTTP\/1\.1\r\n/.exec(sent)?.[1].replace(/[ \t]+$/, '')
  const result = byDefault(buffer(sent))
  if (target === undefined || !isAccepted(result)) return false
  const shape = (text) => text.match(/[/?&=;+]|(?<=\/)(?:\.|%2e){1,2}(?=[/?]|$)/gi).join(' ')
  assert.equal(shape(result.target), shape(target))
  return true
})

const lenient = setUp({ edge: true, rules: { 'target-non-ascii': 'off', 'method-case': 'off', 'host-syntax': 'off' } })
holds(
  'whatever we accept, undici accepts',
  requests,
  fc.constantFrom(lenient, setUps[1]),
  (sent, { policy, limits }) => {
    const raw = new HeadReader(limits).read(buffer(sent), 0)
    const { request, refusal } = raw?.lines ? repairHead(raw, policy, limits) : {}
    if (!request || refusal || request.target === '*') return false
    const options = members(request.fields, 'connection')
    const { fields } = forwardedFields(request, {
      peer: { address: '::1' },
      trusted: true,
      options,
      upstreamHost: 'up',
    })
    const errors = []
    // undici reports what it will not send at once, before it connects.
    const client = new Client('http://127.0.0.1', { connect: () => {} })
    const call = { method: request.method, path: request.target, headers: fields, servername: 'up' }
    client.dispatch(call, { onRequestStart() {}, onResponseError: (_, error) => errors.push(error.message) })
    assert.deepEqual(errors, [])
    return true
  },
)

const toForm = createRepairer({ rules: { 'json-to-form': 'repair' } })
const text = fc.string({ unit: 'grapheme', maxLength: 5 })
const scalar = fc.oneof(text, fc.integer(), fc.boolean(), fc.constant(null))
holds(
  'a form from JSON decodes to the same values',
  fc.dictionary(text, fc.oneof(scalar, fc.array(scalar))),
  (object) => {
    const { body } = toForm(buffer(post('/', bytesOf(JSON.stringify(object)), JSON_TYPE)))
    const pairs = Object.entries(object).flatMap(([key, value]) =>
      [value].flat().map((one) => [key, String(one ?? '')]),
    )
    assert.deepEqual([...new URLSearchParams(body.toString())], pairs)
    return true
  },
)

holds('the JSON scanner accepts all JSON', fc.json({ stringUnit: 'binary' }), (json) => {
  assert.ok(isJson(Buffer.from(json)))
  return true
})

const keepPlus = createRepairer({ rules: { 'literal-plus': { params: ['data'] } } })
holds('base64 survives literal-plus, and other bytes do not move', fc.uint8Array({ minLength: 30 }), (bytes) => {
  const data = Buffer.from(bytes).toString('base64')
  const { body } = keepPlus(post('/', `a=b+c&data=${data}&d=%2b+`, FORM))
  assert.equal(new URLSearchParams(body.toString()).get('data'), data)
  assert.match(body.toString(), /^a=b\+c&data=[^&]*&d=%2b\+$/)
  return data.includes('+')
})
