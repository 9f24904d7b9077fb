import assert from 'node:assert/strict'
import fc from 'fast-check'
import { createRepairer } from '../../dist/index.js'
import { TO_ITSELF } from '../fuzz/scripts.mjs'
import { checking } from '../support/properties.mjs'
import { bytesOf, FORM, JSON_TYPE, post } from '../support/wire.mjs'
import { json, MULTIPART, multipart, withScript } from './support.mjs'

const holds = checking(400)
const running = (body) => createRepairer(withScript({ body }))
const bytes = fc.string({ unit: fc.integer({ min: 0, max: 255 }).map((byte) => String.fromCharCode(byte)) })
const pairs = fc.string({ unit: fc.constantFrom(...'ab=&+?', '%41', '%e9', '%20') })
const bodies = fc.oneof(
  bytes,
  pairs,
  fc.tuple(fc.jsonValue(), fc.nat(2)).map(([value, indent]) => bytesOf(JSON.stringify(value, null, indent))),
  fc.array(bytes, { minLength: 1 }).map((all) => multipart(...all.map((one) => `name=a\r\n\r\n${one}`))),
)
const types = fc.constantFrom(
  JSON_TYPE,
  FORM,
  MULTIPART,
  'Content-Type: text/plain; charset=gbk',
  'Content-Encoding: br',
)

const toItself = running(TO_ITSELF)
holds('a script that assigns each view to itself changes no byte', pairs, bodies, types, (query, body, type) => {
  const sent = Buffer.from(post(`/p?${query}`, body, type, 'a: 1', 'A: 2'), 'latin1')
  const { bytes, rules, skipped } = toItself(sent)
  assert.deepEqual([bytes, rules, skipped], [sent, [], []])
  return true
})

const numbers = fc.stringMatching(/^-?[1-9]\d{0,24}(\.\d{1,24})?$/)
const rotate = running('json = json.map((_, at) => ({ n: json[(at + 1) % json.length] }))')
holds('a number that is moved keeps its digits', fc.uniqueArray(numbers, { minLength: 1, selector: Number }), (all) => {
  const wanted = [...all.slice(1), all[0]].map((one) => `{"n":${one}}`)
  const zeros = (text) => text.replace(/\.0+\b/g, '')
  assert.equal(zeros(`${rotate(json(`[${all}]`)).body}`), zeros(`[${wanted}]`))
  return true
})

const spread = running("query.set('v', json); form = { v: json }")
holds('what a script sets stays one value', fc.string({ unit: 'grapheme' }), (value) => {
  const { target, body } = spread(Buffer.from(json(JSON.stringify(value)), 'latin1'))
  for (const text of [target.slice(1), `${body}`]) assert.deepEqual([...new URLSearchParams(text)], [['v', value]])
  return true
})
