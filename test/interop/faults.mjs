// Faults of the kinds that public bug reports describe, each with what its client meant. They are model-labelled.
// The handlers answer 400 below /json without JSON, and below /form without a form.
import { gzipSync } from 'node:zlib'
import { bytesOf, CHUNKED, chunks, FORM, framed, get, JSON_TYPE, message, post } from '../support/wire.mjs'

const MULTIPART = 'Content-Type: multipart/form-data; boundary=Zz9'
const upload = (name, content) =>
  `--Zz9\r\nContent-Disposition: form-data; name="${name}"; filename="${name}"\r\n\r\n${content}`
const TWO_FILES = `${upload('p', 'one')}\r\n${upload('q', 'two')}\r\n--Zz9--\r\n`
const FILES = { files: { p: 'one', q: 'two' } }
const stating = (length, type, text) => framed('/x', [type, `Content-Length: ${length}`], bytesOf(text))
const hosted = (host) => message('GET /x HTTP/1.1', [`Host: ${host}`])
const json = (sent, meant, ...fields) => [post('/json', sent, ...fields), { json: meant }]
const NAMED = (rule, ...params) => ({ [rule]: { params } })

/** A fault is its name, its rules, the request, and part of what a handler must read. */
const fault = ([name, rules, sent, meant]) => ({
  name,
  rules: typeof rules === 'string' ? { [rules]: 'repair' } : rules,
  sent,
  meant,
})

/** The default rules repair these, or `edge: true` does. */
export const REPAIRED_UNASKED = [
  ['a type twice', {}, post('/form', 'n=4', `${FORM}, ${FORM.slice(14)}`), { form: { n: ['4'] } }],
  ['an empty member', {}, ...json('[4]', [4], 'Content-Type: ,application/json')],
  ['a bare boundary', {}, post('/x', TWO_FILES.replaceAll('Zz9', 'a=/'), MULTIPART.replace('Zz9', 'a=/')), FILES],
  ['no padding', {}, get('/x', 'Authorization: Basic YW5uOnB3ZA'), { login: 'ann:pwd' }],
  ['an empty coding', {}, ...json('[4]', [4], JSON_TYPE, 'Transfer-Encoding:')],
].map(fault)

/** The request shows these, or the answer to it does. */
export const EVIDENT = [
  [
    'JSON counted in characters',
    'length-mismatch',
    stating(11, JSON_TYPE, '{"c":"서울시"}'),
    { json: { c: '서울시' } },
  ],
  [
    'a form counted in characters',
    'length-mismatch',
    stating(12, FORM, 'n=Åsa&sum=90'),
    { form: { n: ['Åsa'], sum: ['90'] } },
  ],
  ['a fixed length', 'length-mismatch', stating(8, JSON_TYPE, '{"rpm":14000}'), { json: { rpm: 14000 } }],
  ['no length', 'length-mismatch', framed('/x', [JSON_TYPE], '{"on":true}'), { json: { on: true } }],
  ['a raw newline', 'json-syntax', ...json('{"log":"a\nb"}', { log: 'a\nb' }, JSON_TYPE)],
  ['a BOM', 'json-syntax', ...json('\xEF\xBB\xBF[1]', [1], JSON_TYPE)],
  ['a NUL', 'json-syntax', ...json('[1]\0', [1], JSON_TYPE)],
  ['nan', 'json-syntax', ...json('{"ph":nan}', { ph: null }, JSON_TYPE)],
  ['an object literal', 'json-syntax', ...json("{ job: 'sync', }", { job: 'sync' }, JSON_TYPE)],
  ['JSON in a string', 'json-unwrap', ...json('"{\\"lap\\":3}"', { lap: 3 }, JSON_TYPE)],
  ['escaped JSON', 'json-unwrap', ...json('%7b%22lap%22%3a3%7d', { lap: 3 }, FORM)],
  ['JSON in a field', NAMED('json-unwrap', 'body'), ...json('body=%5B3%5D', [3], FORM)],
  ['Latin-1 JSON', { charset: { from: 'latin1' } }, ...json('["M\xFCnchen"]', ['München'], JSON_TYPE)],
  ['a misspelt type', 'json-content-type', ...json('[2]', [2], 'Content-Type: appliction/json')],
  ['two types', 'json-content-type', ...json('[2]', [2], FORM, JSON_TYPE)],
  [
    'a dictionary as a form',
    { 'json-content-type': 'repair', 'json-syntax': 'repair' },
    ...json("{'a': None}", { a: null }, FORM),
  ],
  ['a form for JSON', 'form-to-json', ...json('wind=4&id=B2', { wind: '4', id: 'B2' }, FORM)],
  ['JSON for a form', 'json-to-form', post('/form', '{"n":4}', JSON_TYPE), { form: { n: ['4'] } }],
  ['a form with no type', 'form-content-type', post('/form', 'n=4'), { form: { n: ['4'] } }],
  ['a chunked form', 'buffer-chunked', framed('/form', [FORM, CHUNKED], chunks('n=4')), { form: { n: ['4'] } }],
  ['gzip', 'decompress', ...json(gzipSync('[5]').toString('latin1'), [5], JSON_TYPE, 'Content-Encoding: gzip')],
  ['no boundary', 'multipart-syntax', post('/x', TWO_FILES, MULTIPART.split(';')[0]), FILES],
  ['LF before a delimiter', 'multipart-syntax', post('/x', TWO_FILES.replace('one\r', 'one'), MULTIPART), FILES],
  ['only LF', 'multipart-syntax', post('/x', TWO_FILES.replaceAll('\r', ''), MULTIPART), FILES],
  ['no line end', 'multipart-syntax', post('/x', TWO_FILES.replace('two\r\n', 'two'), MULTIPART), FILES],
  ['no last delimiter', 'multipart-syntax', post('/x', TWO_FILES.slice(0, -9), MULTIPART), FILES],
  [
    'a bare filename',
    'multipart-syntax',
    post('/x', TWO_FILES.replace('filename="q"', 'filename=q r'), MULTIPART),
    { files: { p: 'one', 'q r': 'two' } },
  ],
  [
    'a second ?',
    NAMED('second-question-mark', 'txn'),
    get('/x?cart=8?txn=k2'),
    { query: { cart: ['8'], txn: ['k2'] } },
  ],
  [
    'a second ? behind a route',
    NAMED('second-question-mark', 'txn'),
    get('/x?r=shop/paid?txn=k2'),
    { query: { r: ['shop/paid'], txn: ['k2'] } },
  ],
  ['&amp;', 'html-ampersand', get('/x?w=3&amp;h=4'), { query: { w: ['3'], h: ['4'] } }],
  [
    'an & in a value',
    NAMED('literal-ampersand', 'dish'),
    get('/x?dish=fish & chips'),
    { query: { dish: ['fish & chips'] } },
  ],
  ['%u in a form', 'form-percent-u', post('/form', 'n=%u0141ukasz', FORM), { form: { n: ['Łukasz'] } }],
  ['a bare %', 'form-bare-percent', post('/form', 'off=5%', FORM), { form: { off: ['5%'] } }],
  ['a phone number', NAMED('literal-plus', 'to'), get('/x?to=+15550100123'), { query: { to: ['+15550100123'] } }],
  ['two layers', NAMED('double-encoding', 'q'), get('/x?q=a%2520b'), { query: { q: ['a b'] } }],
  ['Cyrillic', { charset: { from: 'cp1251' } }, get('/x?q=%EA%ED%E8%E3%E0'), { query: { q: ['книга'] } }],
  ['a doubled slash', 'merge-slashes', post('/v2//form', 'n=4', FORM), { path: '/v2/form', form: { n: ['4'] } }],
  [
    'no last slash',
    { 'trailing-slash': { as: 'add' } },
    post('/orders', 'n=4', FORM),
    { path: '/orders/', form: { n: ['4'] } },
  ],
  ['a form on a GET', 'body-to-query', `${get('/x', FORM, 'Content-Length: 3')}n=4`, { query: { n: ['4'] } }],
  ['an underscore in the Host', 'host-unusable', hosted('web_1:8000'), { host: 'app.test' }],
  ['a fused Host', 'host-unusable', hosted('app.testAccept: text/html'), { host: 'app.test' }],
].map(fault)
