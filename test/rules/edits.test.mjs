// The edits of a request beyond their cases in test/cases/edits.mjs: wrong configs, routes, and any JSON.
import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { parseConfig } from '../../dist/config/sources/file.js'
import { createRepairer } from '../../dist/index.js'
import { checking } from '../support/properties.mjs'
import { bytesOf, FORM, get, JSON_TYPE, post } from '../support/wire.mjs'

function problemOf(rule, options, path = '/user/{id}') {
  try {
    return createRepairer({ routes: [{ path, rules: { [rule]: options } }] }) && 'it loads'
  } catch ({ message }) {
    return message.replace(`routes[0].rules.${rule}`, '')
  }
}

t.test('a wrong edit is a config error that names the cause, and no value', async (t) => {
  for (const [rule, options, cause, path] of [
    [
      'request-headers',
      { set: { 'Content-Length': 1 } },
      '.set.Content-Length: Content-Length is protected: it is a framing',
    ],
    [
      'request-headers',
      { remove: ['A', 'transfer_encoding'] },
      '.remove[1]: transfer_encoding is protected, as servers',
    ],
    ['request-headers', { default: { Connection: 'secret' } }, 'hop-by-hop'],
    ['request-headers', { rename: { A: 'X_Forwarded_For' } }, 'forwarding'],
    ['request-headers', { rename: { 'X-Real-IP': 'A' } }, 'forwarding'],
    ['request-headers', { set: { SCRIPT_NAME: 'secret' } }, 'forwarding'],
    ['request-headers', { set: { 'Postel-Rescue': 'secret' } }, "Postel's own"],
    ['request-headers', { set: { 'A B': 'secret' } }, 'is no name of a header'],
    ['request-headers', { set: { A: 'secret\r\nB: 1' } }, '.set.A: the value cannot be in a header'],
    ['request-headers', { default: { A: 'secret\0' } }, 'cannot be in a header'],
    ['request-headers', { set: { A: 1.5 } }, 'must be text'],
    ['request-headers', { set: { A: ['secret'] } }, 'must be text'],
    ['request-headers', { set: { A: '1', a: '2' } }, '.set.a: is named twice'],
    ['request-headers', { set: 'A: secret' }, '.set: expected a mapping, such as'],
    ['request-headers', { set: { Host: 'secret/a' } }, 'must be a host'],
    ['request-headers', { remove: ['host'] }, 'Host can only be set'],
    ['request-headers', 'repair', 'needs at least one of the options set, default, remove, rename'],
    ['answer-headers', { remove: ['Content-Length'] }, 'framing'],
    ['answer-headers', { set: { A: 'secret\n' } }, 'cannot be in a header'],
    ['answer-headers', { case: 'upper' }, 'expected one of title, lower'],
    ['answer-headers', { dropEmpty: true, statuses: [99] }, 'a status from 200 to 599'],
    ['answer-headers', { statuses: [401] }, 'only says which answers'],
    [
      'request-line',
      { path: '/v2/{name}' },
      ".path: {name} is not in the route's path /user/{id}, which has only {id}",
    ],
    ['request-line', { path: '/{a}' }, 'more than once', '/{a}/{a}'],
    ['request-line', { path: '/v2/{id' }, 'a brace'],
    ['request-line', { path: '/v2/:id' }, 'written here as {name}'],
    ['request-line', { path: '/v2?id={id}' }, 'cannot have a ?'],
    ['request-line', { path: '/v2/%2e%2e/a' }, '. or .. segment'],
    ['request-line', { path: 'v2' }, 'starts with /'],
    ['request-line', { method: 'HEAD' }, 'cannot be HEAD'],
    ['request-line', { method: 'CONNECT' }, 'cannot be CONNECT'],
    ['request-line', { method: 'post' }, 'as in POST'],
    ['request-line', { setAt: '/' }, 'unknown setting'],
    ['request-params', { types: { qty: 'numbr' } }, 'Did you mean "number"?'],
    ['request-params', { default: { id: 2 ** 64 } }, 'put it in quotes'],
    ['request-params', { rename: { a: 'a' } }, 'the new name is the old one'],
  ]) {
    const problem = problemOf(rule, options, path)
    t.ok(problem.includes(cause) && !problem.includes('secret'), problem)
  }
})

t.test('a broken file with an edit is not quoted', async (t) => {
  for (const value of ['secret: 1', '*secret', '*/*', '!secret', '!a!secret', '|secret', '"\\xsecret"', '[a] secret']) {
    const text = `rules:\n  request-headers:\n    set:\n      X-Key: ${value}\n`
    t.throws(() => parseConfig('a.yaml', text), { message: /^a.yaml line 4: (?!.*(?:secret|xse))/ })
  }
})

t.test('a number that YAML would respell is an error in an edit, and only there', async (t) => {
  const read = (value) => parseConfig('a.yaml', `workers: 02\nrules:\n  request-params: { default: { a: ${value} } }`)
  for (const value of ['01234', '1.10', '1.0', '0x1F', '1e3', '[1, 007]']) {
    t.throws(() => read(value), { message: /^a.yaml line 3: .*put it in quotes/ })
  }
  for (const value of [0, -1.5, '01234']) {
    t.equal(read(JSON.stringify(value)).values.rules['request-params'].default.a, value)
  }
})

t.test('{name} comes from where the edit is set, and a later setting replaces all of an earlier one', async (t) => {
  const repair = createRepairer({
    rules: { 'request-line': { mode: 'off', path: '/top' }, 'request-headers': { set: { A: '1' } } },
    routes: [
      { path: '/{id}', rules: { 'request-line': { method: 'PUT', path: '/route/{id}' } } },
      { path: '/plain', rules: { 'request-line': 'repair', 'request-headers': { set: { B: '2' } } } },
      { path: '/a/{id}', overlay: true, rules: { 'request-line': { path: '/overlay/{id}' } } },
      { path: '/a/b/{id}', overlay: true, exact: true, rules: { 'request-line': { path: '/later/{id}' } } },
      { path: '/c/{id}', overlay: true, rules: { 'request-line': 'repair' } },
    ],
  })
  const sent = (target) => `${repair(get(target)).bytes}`.replace(/ HTTP.*app.test\r\n/s, ' ').trim()
  t.equal(sent('/x/y'), 'PUT /route/x/y A: 1')
  t.equal(sent('/plain/y'), 'GET /top/plain/y B: 2')
  t.equal(sent('/a/b/c/d'), 'GET /overlay/b/c/d A: 1')
  t.equal(sent('/a/b/c'), 'GET /later/c A: 1')
  t.equal(sent('/c/d'), 'PUT /route/c/d A: 1', 'a mode alone keeps the edit and its path')
})

t.test('what follows a GET is no body of the POST that it becomes', async (t) => {
  const repair = createRepairer({
    edge: true,
    rules: { 'request-line': { method: 'POST' }, 'length-mismatch': 'repair' },
  })
  t.has(repair(`${get('/')}{}`), { method: 'POST', consumed: get('/').length })
  t.has(repair(`${get('/').replace('GET', 'PUT')}{}`), { method: 'POST', consumed: get('/').length + 2 })
})

t.test('a body that would grow without bound stays', async (t) => {
  const rules = { 'request-params': { default: { '[].a': 'v'.repeat(50) }, rename: { a: 'b'.repeat(50) } } }
  const repair = createRepairer({ rules, limits: { bufferedBody: 1000 } })
  for (const [body, type] of [
    [`[${'{},'.repeat(300)}{}]`, JSON_TYPE],
    ['a=&'.repeat(300), FORM],
  ]) {
    t.has(repair(post('/', body, type)), { outcome: 'clean', skipped: [{ reason: 'too-large' }] })
  }
  const deep = `{"a":${'['.repeat(200_000)}${']'.repeat(200_000)}}`
  t.equal(
    createRepairer({ rules })(post('/', deep, JSON_TYPE)).body.length,
    deep.length + 49,
    'and a deep one is edited',
  )
})

const holds = checking(400)
const isObject = (value) => typeof value === 'object' && value !== null && !Array.isArray(value)
const { document } = fc.letrec((tie) => ({
  document: fc.dictionary(fc.constantFrom('a', 'b', 'c', 'd', 'é"'), tie('value'), { noNullPrototype: true }),
  value: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(1, '2', 'x', '],}"\\', null, true),
    tie('document'),
    fc.array(tie('value'), { maxLength: 3 }),
  ),
}))

/** The edit of the property below, on parsed JSON. */
function model(sent, isTop) {
  const entries = Object.entries(sent).map(([key, value]) => [key === 'a' && !('b' in sent) ? 'b' : key, value])
  const edited = Object.fromEntries(entries.filter(([key]) => key !== 'c'))
  if (edited.b === '2') edited.b = 2
  if (isTop && 'd' in edited && edited.d !== null) {
    edited.d = (Array.isArray(edited.d) ? edited.d : [edited.d]).map((one) => (isObject(one) ? model(one) : one))
  }
  return 'é"' in edited ? edited : { ...edited, 'é"': 0 }
}
const twice = (key, value) => ({ [key]: value, [`d[].${key}`]: value })
const editing = createRepairer({
  rules: {
    'request-params': {
      rename: twice('a', 'b'),
      remove: ['c', 'd[].c'],
      types: { ...twice('b', 'number'), d: 'array' },
      default: twice('é"', 0),
    },
  },
})
const sending = (repair, body, type) => repair(Buffer.from(post('/', bytesOf(body), type), 'latin1'))

holds('JSON is edited as its parsed value would be, in the order of its keys', document, fc.nat(2), (sent, indent) => {
  const { body, rules } = sending(editing, JSON.stringify(sent, null, indent), JSON_TYPE)
  assert.equal(JSON.stringify(JSON.parse(body)), JSON.stringify(model(sent, true)))
  assert.deepEqual(sending(editing, `${body}`, JSON_TYPE).body, body, 'once is enough')
  return rules.length > 0
})

checking(40)('what is written stays one value', fc.string({ unit: 'grapheme' }), fc.string(), (text, ascii) => {
  const value = `${text}&="${ascii}`
  const repair = createRepairer({ rules: { 'request-params': { default: { 'n&="': value } } } })
  const wanted = { a: '1', 'n&="': value }
  assert.deepEqual(Object.fromEntries(new URL(repair(get('/?a=1')).target, 'http://a').searchParams), wanted)
  assert.deepEqual(Object.fromEntries(new URLSearchParams(`${sending(repair, 'a=1', FORM).body}`)), wanted)
  assert.deepEqual(JSON.parse(sending(repair, '{"a":"1"}', JSON_TYPE).body), wanted)
  return true
})
