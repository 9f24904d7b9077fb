import { bytesOf, FORM, get, JSON_TYPE, message, post } from '../support/wire.mjs'
import { bodies, on, refused, repaired, sameTarget, skips, target, untouched } from './form.mjs'

const HOST = 'Host: app.test'
const asked = (line, ...fields) => message(`${line} HTTP/1.1`, [HOST, ...fields])

const lineAt = (path, edit, more) => ({ settings: { routes: [{ path, rules: { 'request-line': edit }, ...more }] } })
const moved = (route, path, sent, written) => target(sent, written, 'request-line', lineAt(route, { path }))
const USERS = lineAt('/user/{id}', { method: 'POST', path: '/v2/users/{id}' })
const lines = [
  repaired('method and path', asked('GET /user/7/a?x=1'), asked('POST /v2/users/7/a?x=1'), 'request-line', USERS),
  repaired('a HEAD stays one', asked('HEAD /user/7'), asked('HEAD /v2/users/7'), 'request-line', {
    ...skips(USERS, 'request-line head-request'),
  }),
  repaired(
    'a preflight stays one',
    asked('OPTIONS /user/7', 'Access-Control-Request-Method: PUT'),
    asked('OPTIONS /v2/users/7', 'Access-Control-Request-Method: PUT'),
    'request-line',
    skips(USERS, 'request-line preflight'),
  ),
  untouched('the method is right', asked('POST /x'), on({ 'request-line': { method: 'POST' } })),
  untouched('the server as a whole', asked('OPTIONS *'), on({ 'request-line': { method: 'GET', path: '/v2' } })),
  moved('/u/:a/<int:b>', '/{b}/{a}.json', '/u/x%2fy%3F/7', '/7/x%2fy%3F.json'),
  moved('/u/{id}', '/v/{id}', '/u/$&$1', '/v/$&$1'),
  moved('/old', '/new', '/old/', '/new/'),
  moved('/old/', '/new', '/old/', '/new'),
  moved('/old', '/new/', '/old?', '/new/?'),
  moved('/old', '/', '/old/a//b', '/a//b'),
  moved('/', '/v2', '/a', '/v2/a'),
  moved('/old', '/neü 1', '/old', '/ne%C3%BC%201'),
  sameTarget('/users/7', USERS),
  ...['..', '%2E%2e', '.', '7/../../admin', '..%2Fadmin', '..;', '7/..%5Cadmin'].map((id) =>
    sameTarget(`/user/${id}`, skips(USERS, 'request-line dot-segment')),
  ),
  sameTarget('/u/a.', skips(lineAt('/u/{id}', { path: `/${'v'.repeat(70_000)}` }), 'request-line too-long')),
]

const headers = (edit, sent, written, ...skipped) => {
  const more = skips(on({ 'request-headers': edit }), ...skipped)
  const name = `${JSON.stringify(edit)} on ${sent}`
  if (written === undefined) return untouched(name, get('/x', ...sent), more)
  return repaired(name, get('/x', ...sent), get('/x', ...written), 'request-headers', more)
}
const fields = [
  headers({ set: { Accept: '*/*' } }, ['accept: a/b', 'A: 1', 'ACCEPT: c/d'], ['Accept: */*', 'A: 1']),
  headers({ set: { Accept: '*/*' } }, ['accept: */*']),
  headers({ set: { 'X-N': 2, 'X-Name': ' é ' } }, [], ['X-N: 2', bytesOf('X-Name: é')]),
  headers({ default: { 'User-Agent': 'feed' } }, [], ['User-Agent: feed']),
  headers({ default: { 'User-Agent': 'feed' } }, ['user-agent: own']),
  headers({ remove: ['Range'] }, ['range: 1', 'A: 1', 'Range: 2'], ['A: 1']),
  headers({ remove: ['Range'] }, ['A: 1']),
  headers({ set: { 'X-Role': 'guest' }, remove: ['X-Debug'] }, ['X_Role: admin', 'x_debug: 1'], ['X-Role: guest']),
  headers(
    { rename: { 'X-Key': 'X-Api-Key' } },
    ['x-key: 1', 'A: 1', 'X-Key: 2'],
    ['X-Api-Key: 1', 'A: 1', 'X-Api-Key: 2'],
  ),
  headers({ rename: { 'X-Key': 'X-Api-Key' } }, ['X-Key: 1', 'x-api-key: 2'], undefined, 'request-headers name-taken'),
  // gunicorn would join the two values.
  headers({ rename: { 'X-Key': 'X-Api-Key' } }, ['X-Key: 1', 'X_Api_Key: 2'], undefined, 'request-headers name-taken'),
  headers({ default: { 'X-Lang': 'en' } }, ['X_Lang: de']),
  headers({ rename: { X_Key: 'X-Key' } }, ['X_Key: 1'], ['X-Key: 1']),
  headers({ rename: { A: 'C', B: 'C' } }, ['A: 1', 'B: 2'], ['C: 1', 'B: 2'], 'request-headers name-taken'),
  headers({ rename: { A: 'B', B: 'C' } }, ['A: 1'], ['B: 1']),
  headers({ rename: { soapaction: 'SOAPAction' } }, ['soapaction: a'], ['SOAPAction: a']),
  headers({ rename: { A: 'B' }, default: { B: '0' } }, ['A: 1'], ['B: 1']),
  headers({ set: { 'X-Key': 'k' } }, ['Connection: close, X-Key'], ['Connection: close', 'X-Key: k']),
  repaired(
    'Host is set',
    get('/x'),
    message('GET /x HTTP/1.1', ['Host: api.test:81']),
    'request-headers',
    on({ 'request-headers': { set: { Host: 'api.test:81' } } }),
  ),
]

const RULE = 'request-params'
const params = (edit, ...skipped) => skips(on({ [RULE]: edit }), ...skipped.map((reason) => `${RULE} ${reason}`))
const query = (edit, sent, written, ...skipped) =>
  written === undefined
    ? sameTarget(sent, params(edit, ...skipped))
    : target(sent, written, RULE, params(edit, ...skipped))
const inBody =
  (type) =>
  (edit, sent, written, ...skipped) => {
    const more = params(edit, ...skipped)
    const { becomes, stays } = bodies(more)
    return written === undefined
      ? stays([bytesOf(sent), type], ...more.skipped)
      : becomes([bytesOf(sent), type], [bytesOf(written), type], RULE)
  }
const [form, json] = [inBody(FORM), inBody(JSON_TYPE)]
const SKU = { rename: { product_id: 'sku' } }
const EUR = { default: { currency: 'EUR' } }

const pairs = [
  query(SKU, '/x?a=%7e+&product%5Fid=1&&product_id', '/x?a=%7e+&sku=1&&sku'),
  query(SKU, '/x?product_id=1&sku=2', undefined, 'name-taken'),
  query({ rename: { 'tags[]': 'a&b=c' } }, '/x?tags%5B%5D=1', '/x?a%26b%3Dc=1'),
  query({ remove: ['d'] }, '/x?d=1&d&a=1&&d=2&b=2&d=3', '/x?a=1&&b=2'),
  query({ remove: ['d'] }, '/x?d=1', '/x'),
  query({ remove: ['d'] }, '/x?'),
  query({ default: { q: 'a&b=c#é +;', n: 1, 'items[].qty': 1 } }, '/x', '/x?q=a%26b%3Dc%23%C3%A9%20%2B%3B&n=1'),
  query(EUR, '/x?currency='),
  query({ rename: { cur: 'currency' }, ...EUR }, '/x?cur=USD', '/x?currency=USD'),
  query({ remove: ['currency'], ...EUR }, '/x?currency=USD', '/x?currency=EUR'),
  query({ types: { qty: 'number' } }, '/x?qty=2'),
  query({ default: { q: 'v'.repeat(70_000) } }, '/x', undefined, 'too-long'),
  form({ ...SKU, ...EUR, remove: ['debug'] }, 'debug=1&product_id=a+b&n=%zz', 'sku=a+b&n=%zz&currency=EUR'),
  form(EUR, 'Currency=USD', undefined, 'name-taken'),
  query(EUR, '/x?CURRENCY=USD', undefined, 'name-taken'),
  untouched('another case beside JSON', post('/x?Currency=USD', '{}', JSON_TYPE), params(EUR, 'name-taken')),
  form(SKU, 'product_id=1&SKU=2', undefined, 'name-taken'),
  form({ rename: { Currency: 'currency' }, ...EUR }, 'Currency=USD', 'currency=USD'),
  form({ remove: ['Currency'], ...EUR }, 'a=1&Currency=USD', 'a=1&currency=EUR'),
  form(EUR, '{"a":1}', undefined, 'not-a-form'),
  inBody(`${FORM}; charset=GBK`)({ default: { a: 'é' } }, 'b=1', undefined, 'other-charset'),
  inBody('Content-Type: multipart/form-data; boundary=b')(EUR, '--b--', undefined, 'unread-body'),
  untouched('a default that the query has', post('/x?currency=USD', 'a=1', FORM), params(EUR)),
  untouched('the same beside JSON', post('/x?currency=USD', '{}', JSON_TYPE), params(EUR)),
  untouched('a new name that the form has', post('/x?product_id=1', 'sku=2', FORM), params(SKU, 'name-taken')),
  untouched('a compressed body', post('/x', 'zz', JSON_TYPE, 'Content-Encoding: gzip'), params(EUR, 'compressed')),
  repaired(
    'a default beside another body',
    post('/x', 'hi', 'Content-Type: text/plain'),
    post('/x?currency=EUR', 'hi', 'Content-Type: text/plain'),
    RULE,
    params(EUR),
  ),
]

const typed = (type, sent, written, ...skipped) =>
  json({ types: { v: type } }, `{"v":${sent}}`, written && `{"v":${written}}`, ...skipped)
const BIG = '12345678901234567890.10'
const documents = [
  json(
    SKU,
    `{ "2" : ${BIG}, "product\\u005fid"\t: 1e2, "1":{"product_id":"é"} }`,
    `{ "2" : ${BIG}, "sku"\t: 1e2, "1":{"product_id":"é"} }`,
  ),
  json(SKU, '{"product_id":1,"sku":2}', undefined, 'name-taken'),
  json(SKU, '{"product_id":1,"SKU":2}', undefined, 'name-taken'),
  json(SKU, '{"product_id":1,}', undefined, 'broken-json'),
  json({ rename: { Qty: 'qty' } }, '{"Qty":1}', '{"qty":1}'),
  json({ rename: { a: 'b":1,"é' } }, '{"a":2}', '{"b\\":1,\\"é":2}'),
  json({ rename: { name: 'user.name' } }, '{"name":"a"}', undefined, 'other-object'),
  ...['sku', 'items[].sku'].map((name) =>
    json(
      { rename: { 'items[].id': name } },
      '{"id":0,"items":[{"id":1},{"id":2,"sku":3},4]}',
      '{"id":0,"items":[{"sku":1},{"id":2,"sku":3},4]}',
      'name-taken',
    ),
  ),
  json(
    {
      rename: { lines: 'items', 'lines[].n': 'qty' },
      types: { items: 'array', 'items[].qty': 'number' },
      default: { 'items[].unit': 'kg' },
    },
    '{"lines":{"n":"2"}}',
    '{"items":[{"qty":2,"unit":"kg"}]}',
  ),
  json({ remove: ['d'] }, '{ "d":[{"]":"}"}], "d":1, "a":{"d":1} , "d":2, "b":2, "d":3 }', '{ "a":{"d":1}, "b":2 }'),
  json({ remove: ['d'], ...EUR }, '{"d":1}', '{"currency":"EUR"}'),
  json({ remove: ['d'], ...EUR }, '{"a":1,"d":1}', '{"a":1,"currency":"EUR"}'),
  json({ default: { a: '"\n', n: 1.5, tags: [], 'user.lang': 'en' } }, '{\n}', '{"a":"\\"\\n","n":1.5,"tags":[]\n}'),
  json(EUR, '{"currency":null}'),
  json(EUR, '{"Currency":"USD"}', undefined, 'name-taken'),
  json({ types: { '[].v': 'number' } }, '[{"v":"1"},{"v":"x"}]', '[{"v":1},{"v":"x"}]', 'other-type'),
  json({ rename: { 'tags[]': 'tags' }, types: { 'a.b': 'number' } }, '{"tags[]":1,"a.b":"2"}', '{"tags":1,"a.b":2}'),
  typed('number', `"-${BIG}"`, `-${BIG}`),
  ...['"two"', '"007"', '""', '" 2"', '"2."', '"+2"', '"1,\\"admin\\":1"', 'true', '["2"]'].map((value) =>
    typed('number', value, undefined, 'other-type'),
  ),
  typed('number', '2'),
  typed('number', 'null'),
  typed('string', BIG, `"${BIG}"`),
  typed('string', 'false', '"false"'),
  typed('string', '{}', undefined, 'other-type'),
  ...['"true"', '"True"', '1', '"1"'].map((value) => typed('boolean', value, 'true')),
  ...['"false"', '0'].map((value) => typed('boolean', value, 'false')),
  ...['2', '"yes"', '""'].map((value) => typed('boolean', value, undefined, 'other-type')),
  typed('array', '2', '[2]'),
  typed('array', '[2]'),
  typed('array', 'null'),
  json({ types: { tags: 'array' } }, '{"tags":""}', undefined, 'other-type'),
  bodies(on('form-to-json', { [RULE]: { types: { qty: 'number', tags: 'array' } } })).becomes(
    ['qty=2&tags=a', FORM],
    ['{"qty":2,"tags":["a"]}', JSON_TYPE],
    `form-to-json ${RULE}`,
  ),
]

// All else that it does shows only in the answer: see test/proxy/answer-rules.test.mjs.
const REJECTING = { rules: { 'answer-headers': { mode: 'reject', case: 'title' } } }
const answer = { ...refused('an answer edit', get('/x'), 400, 'answer-headers', REJECTING), rules: ['answer-headers'] }

export const edits = [answer, ...lines, ...fields, ...pairs, ...documents]
