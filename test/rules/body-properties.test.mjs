import assert from 'node:assert/strict'
import fc from 'fast-check'
import { createRepairer } from '../../dist/index.js'
import { checking } from '../support/properties.mjs'
import { evidenceIn, measureInPieces, setUp } from '../support/read.mjs'
import { bytesOf, FORM, framed, get, JSON_TYPE, post } from '../support/wire.mjs'

const holds = checking(600)
const buffer = (text) => Buffer.from(text, 'latin1')
const joined = (pieces, maxLength) => fc.array(pieces, { maxLength }).map((parts) => parts.join(''))
const repairer = (...rules) => {
  const repair = createRepairer({ rules: Object.fromEntries(rules.map((rule) => [rule, 'repair'])) })
  return (body, type) => {
    const result = repair(buffer(post('/', body, type)))
    assert.deepEqual(repair(result.bytes).rules, [], 'a repaired request needs no further repair')
    return result
  }
}

const text = joined(fc.constantFrom(...`ab '",:}]\\\n\t\0é日😀`, 'NaN', 'None'), 6)
const { document } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 3 }, text, fc.integer(), fc.boolean(), fc.constant(null), tie('document')),
  document: fc.oneof(
    fc.array(tie('value'), { maxLength: 3 }),
    fc.dictionary(fc.oneof(text, fc.constantFrom('id', '$a_1')), tie('value'), { maxKeys: 3, noNullPrototype: true }),
  ),
}))

/** JSON as a careless encoder writes it. `often()` says each time whether it makes the fault. */
function careless(value, often) {
  if (typeof value === 'string') {
    const quote = often() ? "'" : '"'
    const escaped = (char) => (char === quote || char === '\\' ? `\\${char}` : char)
    return quote + Array.from(value, escaped).join('') + quote
  }
  if (value === null || typeof value !== 'object') {
    return (often() && { true: 'True', false: 'False', null: often() ? 'None' : 'NaN' }[value]) || `${value}`
  }
  const key = (name) => (/^[\w$]+$/.test(name) && often() ? name : careless(name, often))
  const isArray = Array.isArray(value)
  const members = Object.entries(value).map(([name, one]) => (isArray ? '' : `${key(name)}: `) + careless(one, often))
  const inside = members.join(',') + (members.length > 0 && often() ? ', ' : '')
  return isArray ? `[${inside}]` : `{${inside}}`
}

const mendJson = repairer('json-content-type', 'form-content-type', 'json-syntax')
holds('valid JSON is unchanged', fc.json({ stringUnit: 'binary' }), (json) => {
  assert.equal(mendJson(bytesOf(json), JSON_TYPE).outcome, 'clean')
  return true
})

holds('careless JSON parses strictly to what was meant', document, fc.infiniteStream(fc.boolean()), (value, coins) => {
  const { body, rules } = mendJson(bytesOf(careless(value, () => coins.next().value)), JSON_TYPE)
  assert.deepEqual(JSON.parse(body), value)
  return rules.includes('json-syntax')
})

holds('cut-off JSON is never closed', document, fc.nat(), (value, at) => {
  const json = bytesOf(JSON.stringify(value))
  assert.equal(mendJson(json.slice(0, at % json.length), JSON_TYPE).outcome, 'clean')
  return true
})

const unwrap = repairer('json-unwrap')
holds(
  'wrapped JSON comes out byte for byte',
  document,
  fc.constantFrom(JSON.stringify, encodeURIComponent),
  (value, wrap) => {
    const json = JSON.stringify(value)
    assert.equal(`${unwrap(bytesOf(wrap(json)), FORM).body}`, json)
    return true
  },
)

const toJson = repairer('form-to-json')
holds('JSON from a form has the same values', fc.array(fc.tuple(text, text), { minLength: 1 }), (pairs) => {
  const form = new URLSearchParams(pairs)
  const object = JSON.parse(toJson(`${form}`, FORM).body)
  assert.deepEqual(Object.keys(object), [...new Set(form.keys())])
  for (const [name, values] of Object.entries(object)) assert.deepEqual([values].flat(), form.getAll(name))
  return true
})

const MULTIPART = 'Content-Type: multipart/form-data; boundary=xy'
const mendParts = repairer('multipart-syntax')
const byte = fc.nat(255).map((code) => String.fromCharCode(code))
const content = joined(
  fc.oneof(byte, fc.constantFrom('\r', '\n', '\r\n', '-', '--x', ' --xy ', '\nContent-A: 1\n\n')),
  12,
)
// The boundary before a part's head is a delimiter, wherever it stands.
const files = fc.array(
  content.filter((one) => !/--xy +(?:\r?\n|$)/.test(one)),
  { minLength: 1, maxLength: 3 },
)
const parts = (contents, inHead = '\r\n', before = inHead, after = inHead) => {
  const head = ['--xy', 'Content-Disposition: form-data; name="f"; filename="a"', 'Content-Type: a/b', '', ''].join(
    inHead,
  )
  return `${contents.map((one) => head + one + before).join('')}--xy--${after}`
}

holds('valid multipart is unchanged, and no start of it looks broken', files, fc.nat(), (contents, at) => {
  const body = parts(contents)
  const { outcome, skipped } = mendParts(body, MULTIPART)
  assert.deepEqual([outcome, skipped], ['clean', []])
  assert.deepEqual(evidenceIn(post('/', body, MULTIPART), 200, { cut: at % body.length }), [])
  return true
})

const lineEnd = fc.constantFrom('\r\n', '\n')
holds("a file's bytes survive", files, lineEnd, fc.constantFrom('\r\n', '\n', ''), (contents, inHead, before) => {
  // Nothing tells a file's last CR or LF from the line end that such a client left out.
  const doubtful = before === '' ? /\n$|^$/ : before === '\n' && inHead === '\r\n' ? /\r$/ : undefined
  if (contents.some((one) => doubtful?.test(one))) return false
  const after = before === '\r\n' ? before : inHead
  assert.equal(mendParts(parts(contents, inHead, before, after), MULTIPART).body.toString('latin1'), parts(contents))
  return inHead === '\n' || before !== '\r\n'
})

const MEASURING = setUp({ edge: true, rules: { 'length-mismatch': 'repair' } })
const sizes = fc.array(fc.integer({ min: 1, max: 12 }), { minLength: 1 })
const measure = (stated, sent, cuts) =>
  measureInPieces(
    framed('/', stated === undefined ? [] : [`Content-Length: ${stated}`], ''),
    buffer(sent),
    cuts,
    MEASURING,
  )
const json = document.map((value) => bytesOf(JSON.stringify(value)))
const anyBody = fc.oneof(
  text.map(bytesOf),
  json,
  json.map((one) => one.slice(0, -1)),
  content,
)
const next = fc.constantFrom('', get('/'), post('/]}', '"}'), get('/').replace('GET', 'MKCOL'))

holds(
  'a correct request is never changed, however it is split',
  anyBody,
  fc.constantFrom('', '\r\n'),
  next,
  sizes,
  (body, gap, behind, cuts) => {
    for (const split of [cuts, [1], [1000]]) assert.equal(measure(body.length, body + gap + behind, split), body.length)
    return true
  },
)

holds(
  'JSON is measured the same however it is split',
  json,
  fc.option(fc.integer({ min: 1, max: 80 }), { nil: undefined }),
  sizes,
  (body, stated, cuts) => {
    for (const split of [cuts, [1], [1000]]) assert.equal(measure(stated, body, split), body.length)
    return stated !== body.length
  },
)

holds(
  'a count of characters is measured the same however it is split',
  text,
  fc.boolean(),
  sizes,
  (value, inUnits, cuts) => {
    const form = `a=${value}&amount=1234567890123456789`
    const stated = inUnits ? form.length : [...form].length
    for (const split of [cuts, [1], [1000]]) assert.equal(measure(stated, bytesOf(form), split), bytesOf(form).length)
    return stated !== bytesOf(form).length
  },
)
