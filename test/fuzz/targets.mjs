// Each target makes one input from `random`, and throws if something that must hold does not.
import assert from 'node:assert/strict'
import { isIP } from 'node:net'
import { ProxyHeaderReader } from '../../dist/http/proxy-header.js'
import { createRepairer } from '../../dist/index.js'
import { markTarget } from '../../dist/mask/target.js'
import { isJson } from '../../dist/repair/formats/json.js'
import { FRAGMENTS } from '../support/fragments.mjs'
import { mutate, SEEDS } from '../support/mutate.mjs'
import { pieces, readInPieces, setUp } from '../support/read.mjs'
import { CHUNKED, chunks, FORM, framed, JSON_TYPE, post } from '../support/wire.mjs'
import * as edits from './edits.mjs'
import * as ends from './ends.mjs'
import * as length from './length.mjs'
import * as lenientJson from './lenient-json.mjs'
import * as log from './log.mjs'
import * as multipart from './multipart.mjs'
import { har, packets } from './recordings.mjs'
import { frame, valuesOf } from './reference.mjs'
import * as rescue from './rescue.mjs'
import * as allRules from './rules.mjs'
import * as scripts from './scripts.mjs'
import { buffer, cuts, generated, latin1, parses } from './support.mjs'

const strict = createRepairer()
const lenient = createRepairer({ edge: true })
const setUps = [setUp({ edge: true }), setUp({ limits: { requestLine: 24, head: 90, fields: 3 } })]

function checkRequest(sent, random) {
  const bytes = buffer(sent)
  const rules = random.pick(setUps)
  assert.equal(
    readInPieces(bytes, cuts(random), rules),
    readInPieces(bytes, [bytes.length], rules),
    'splitting matters',
  )
  const result = lenient(bytes)
  if (!result.bytes) return
  const body = latin1(result.body)
  assert.deepEqual(frame(latin1(result.bytes)), { body, end: result.bytes.length }, 'what is written is not strict')
  assert.equal(strict(result.bytes).outcome, 'clean', 'what is written needs repair')
  if (!result.closes) assert.deepEqual(frame(sent), { body, end: result.consumed }, 'kept open on doubtful framing')
  if (result.rules.includes('length-duplicate')) {
    const lengths = valuesOf(sent.slice(0, result.consumed - body.length), 'content-length')
      .join()
      .split(',')
    assert.ok(
      lengths.every((one) => one === '' || Number(one) === body.length),
      'chose between lengths',
    )
  }
  if (random.below(8) === 0) {
    const { before, after } = markTarget(sent.split(/[ \t]+/)[1] ?? '', result.target, false)
    assert.match([...before, ...after].map(({ text }) => text).join(''), /^[ -~]*$/, 'an example is not plain text')
  }
}

const CHUNK_SEEDS = [chunks('hello', 'a\r\n0\r\n\r\n'), '5;a="b"\r\nhello\r\n0 \r\nX-A: 1\r\nX-B:\r\n\r\n', chunks()]

const PROXY_SEEDS = [
  'PROXY TCP4 192.0.2.7 192.0.2.1 50000 80\r\nGET',
  'PROXY TCP6 2001:db8::7 ::ffff:192.0.2.1 1 65535\r\n',
  'PROXY UNKNOWN\r\n',
  `\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x0c${'\x01'.repeat(20)}`,
  `\r\n\r\n\0\r\nQUIT\n\x21\x21\0\x28${'\0\xff'.repeat(24)}`,
]

function readProxyHeader(bytes, sizes) {
  const reader = new ProxyHeaderReader()
  let passed = 0
  for (const piece of pieces(bytes, sizes)) {
    const result = reader.read(piece)
    passed += piece.length
    if (result) return result.rest ? { address: result.address, end: passed - result.rest.length } : result
  }
  return undefined
}

const FORM_FRAGMENTS = [
  ...'&&==++;%ab',
  '%25',
  '%2525',
  '%25E4%25BD%25A0',
  '%C4%E3',
  '%83e',
  '\xE9',
  '%81',
  '\x810\x810',
  '%4',
  'data',
]
const paramRules = ['gbk', 'shift_jis', 'windows-1252', 'gb18030'].map((from) => ({
  charset: { from },
  semicolon: { as: 'data' },
  'form-bare-percent': 'repair',
  'literal-plus': { params: '*' },
  'double-encoding': { params: ['data', 'a'] },
}))
const formRepairers = paramRules.map((rules) => createRepairer({ rules }))
const observing = Object.entries(paramRules[0]).map(([name, one]) => [
  name,
  { ...(one === 'repair' ? {} : one), mode: 'observe' },
])
const observer = createRepairer({ rules: Object.fromEntries(observing) })
const onlyEscapes = createRepairer({ rules: { semicolon: { as: 'data' }, 'form-bare-percent': 'repair' } })
const decoded = (bytes) =>
  latin1(bytes).replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))

const JSON_SEEDS = [
  '{"a":"b\\n\\u00e9\\ud83d\\ude00","n":[-1.5e+3,true,null],"":0}',
  ' [{"a":{}},[],"\xC3\xA9",false]\n',
  '{}',
]
const JSON_FRAGMENTS = [...'{}[]",:\\ 0-.eE\t', '\\u', '\\ud800', 'null', '"a":1', '\xEF\xBB\xBF']
const jsonRepairer = createRepairer({ rules: { 'json-to-form': 'repair', 'json-content-type': 'repair' } })

/** Each gives `make(random)` for the input, and `check(input, random)`. */
export const TARGETS = {
  head: {
    make: (random) =>
      random.below(10) ? mutate(random, random.pick(SEEDS)) : `GET /${generated(random, FRAGMENTS)}\r\n\r\n`,
    check: checkRequest,
  },
  chunked: {
    make: (random) => framed('/', [CHUNKED], mutate(random, random.pick(CHUNK_SEEDS))),
    check: checkRequest,
  },
  'proxy-header': {
    make: (random) => mutate(random, random.pick(PROXY_SEEDS)),
    check(input, random) {
      const whole = readProxyHeader(buffer(input), [input.length])
      assert.deepEqual(readProxyHeader(buffer(input), cuts(random)), whole, 'splitting matters')
      assert.ok(whole?.address === undefined || isIP(whole.address), 'the address is none')
    },
  },
  form: {
    make: (random) => mutate(random, generated(random, FORM_FRAGMENTS), FORM_FRAGMENTS),
    check(input, random) {
      const request = buffer(post('/', input, FORM))
      const { body, bytes } = random.pick(formRepairers)(request)
      const pairs = (text) => text.split('&').map((pair) => pair.includes('='))
      assert.deepEqual(pairs(latin1(body)), pairs(input), 'the pairs changed')
      assert.ok(body.length <= 9 * input.length, 'it grew')
      assert.equal(frame(latin1(bytes)).end, bytes.length, 'the length is wrong')
      assert.equal(decoded(onlyEscapes(request).body), decoded(buffer(input)), 'escaping changed a value')
      assert.deepEqual(observer(request).bytes, request, 'observing changed something')
    },
  },
  json: {
    make: (random) =>
      random.below(5) ? mutate(random, random.pick(JSON_SEEDS), JSON_FRAGMENTS) : generated(random, JSON_FRAGMENTS),
    check(input, random) {
      assert.equal(isJson(buffer(input)), parses(buffer(input)), 'JSON.parse disagrees')
      const { body, rules } = jsonRepairer(buffer(post('/', input, random.pick([JSON_TYPE, FORM]))))
      if (rules.includes('json-to-form')) assert.match(latin1(body), /^(?:[\w.~%-]*=[\w.~%-]*(?:&|$))*$/, 'no form')
      else assert.equal(latin1(body), input, 'the body changed unannounced')
    },
  },
  'lenient-json': lenientJson,
  multipart,
  length,
  ends,
  edits,
  scripts,
  rules: allRules,
  rescue,
  log,
  packets,
  har,
}
