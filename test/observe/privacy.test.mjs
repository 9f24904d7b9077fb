import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { validate } from '../../dist/config/checks/validate.js'
import { limitsOf } from '../../dist/config/resolve.js'
import { HeadReader } from '../../dist/http/head-reader.js'
import { patternOf } from '../../dist/mask/pattern.js'
import { maskRequest } from '../../dist/mask/request-bytes.js'
import { markTarget } from '../../dist/mask/target.js'
import { exampleOf } from '../../dist/observe/record/example.js'
import { blankRequest, repairHead } from '../../dist/repair/head.js'
import { PathPattern } from '../../dist/repair/routes/path-pattern.js'
import { Policy } from '../../dist/repair/routes/policy.js'
import { mutate, randomness, SEEDS } from '../support/mutate.mjs'
import { postel } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, bytesOf, FORM, get, JSON_TYPE, post } from '../support/wire.mjs'
import { api, show } from './traffic.mjs'

t.test('an example keeps the path, the names and the offending bytes', async (t) => {
  const rows = [
    [
      '/a b?k=v&c=Google Play',
      '/a%20b?k=v&c=Google%20Play',
      '/a[ ]b?k=***&c=***[ ]***',
      '/a[%20]b?k=***&c=***[%20]***',
      'c',
    ],
    ['/?n=\xE4\xBD\xA0', '/?n=%E4%BD%A0', '/?n=[\\xE4]***', '/?n=[%E4]***', 'n'],
    ['/?bare token', '/?bare%20token', '/?***[ ]***', '/?***[%20]***', ''],
    ['/?a=1 2 3 4 5', '/?a=1%202%203%204%205', '/?a=***[ ]***[ ]***[ ]***', '/?a=***[%20]***[%20]***[%20]***', 'a'],
    ['/x&id=7', '/x?id=7', '/x[&]id=***', '/x[?]id=***', ''],
  ]
  for (const [sent, repaired, ...wanted] of rows) {
    const { before, after, params } = markTarget(sent, repaired, false)
    t.strictSame([show(before), show(after), params.join()], wanted)
  }
})

const REQUESTS = [
  get('/x?token=hunter2 a&hunter2', 'Authorization: Bearer hunter2', 'Cookie: s=hunter2'),
  get('/x', 'Authorization: Basic hunter2\n', 'hunter2'),
  get(bytesOf('/x?name=秘密')),
  get('/x?d={"hunter2":"a"}'),
  get('/x?{"hunter2":"YQ=="}'),
  get('/x?{"pw":"hunter2","sig":"Y+Q=="}'),
  get('/x?pw:hunter2,sig:YQ=a+b'),
  get('/x?hunter2aGVsbG8gd29ybGQx=a+b'),
  get('/x|?hunter2aGVsbG8gd29ybGQ=&hunter2=='),
  get('/cb#access_token=hunter2'),
  get('/cb#hunter2'),
  get('/strip?a=1#hunter2'),
  get('/x|;jsessionid=hunter2'),
  get('/x|&token=hunter2'),
  get('/x|?a=b=hunter2&hunter2?c'),
  get('/x?p=%25E7%25A7%2598hunter2'),
  post('/x', 'data=hunter2+a&hunter2%', FORM),
  get('/x?token=hunter2\0'),
  get('/x', 'X-Token : hunter2', 'X Key: hunter2\x01hunter2', ' hunter2: hunter2', '{"hunter2":1}'),
  get('/x', 'Host: http://hunter2@b.test/hunter2'),
  get('/x', 'Content-Length: hunter2'),
  // The rest of a body, behind too short a length.
  'hunter2\r\n\r\n',
  'hunter hunter2 and more\r\n\r\n',
  'hunter \0hunter2\r\n\r\n',
  'hunter2=hunter2GET /x HTTP/1.1\r\n\r\n',
  'GET /x?token=hunter2\rhunter2 HTTP/1.1\r\n\r\n',
  'get  /x?token=a hunter2\tHTTP/1.1\nCookie: hunter2\n\n',
  post('/json', bytesOf('{"hunter2":"秘密 hunter2"}'), JSON_TYPE),
  get('http://user:hunter2@a.test/'),
  get('ftp://user:hunter2@a.test/'),
]
const settings = {
  rules: { 'literal-plus': { params: '*' }, 'double-encoding': { params: '*' }, 'form-bare-percent': 'repair' },
  routes: [
    { path: '/strip', rules: { 'strip-fragment': 'repair' } },
    { path: '/json', rules: { 'json-to-form': 'repair' } },
  ],
}

async function everythingShown(t, requests, more) {
  const proxy = await postel(t, await recorder(t), { ...settings, accessLog: true, ...more })
  for (const request of requests) await ask(proxy.port, request)
  return JSON.stringify([
    proxy.logs,
    await proxy.report(),
    await api(proxy, 'findings'),
    await api(proxy, 'suggestions'),
    await proxy.metrics(),
  ])
}

t.test('no value reaches a log, a metric or the page', async (t) => {
  for (const request of REQUESTS) {
    const shown = await everythingShown(t, [request])
    t.match(shown, /"msg":"(?:repaired|refused)"/)
    t.notMatch(shown, /hunter|A7|AF/, JSON.stringify(request.slice(0, 40)))
  }
  t.match(await everythingShown(t, [post('/x', 'data=a+b', FORM)]), '"params":["data"]', "a form's parameter is named")
})

t.test('nor does one reach a suggestion', async (t) => {
  const requests = [get('/u?d=hunter2aGVsbG8g+d29ybGQxMjM0NTY3OA=='), post('/j', "{'hunter2': 'hunter2'}", JSON_TYPE)]
  const shown = await everythingShown(t, [...requests, ...requests, ...requests], { rules: {} })
  t.match(shown, /suggestion: json-syntax/)
  t.match(shown, /suggestion: literal-plus/)
  t.notMatch(shown, 'hunter')
})

t.test('a pattern matches its own path as a whole, and holds no id or value', async (t) => {
  const rows = [
    ['/', '/'],
    ['/a//b/?c=d', '/a//b/'],
    ['/user/7/avatar', '/user/{id}/avatar'],
    ['/ad/click=http://b.test/p', '/ad/{id}//{id}/{id}'],
    ['/app/%23/reset/Secret', '/app/{id}/{id}/{id}'],
    ['/x&a=b/Secret', '/{id}/{id}'],
    ['/v1/:batch/*/../%7Bid%7D', '/v1/{id}/{id}/{id}/{id}'],
    ['/reset/_arN9lf-IeRIb3CIra9', '/reset/{id}'],
    ['/api/v2/getUserByIdV2/oauth2-callback/caf%c3%a9', '/api/v2/getUserByIdV2/oauth2-callback/caf%C3%A9'],
    ['/a'.repeat(24), '/a'.repeat(24)],
    ['/a'.repeat(25), undefined],
  ]
  for (const [target, pattern] of rows) t.equal(patternOf(target, new PathPattern('/')), pattern)
  t.equal(patternOf('/2024/ann/a', new PathPattern('/2024/{name}')), '/2024/{id}/a', 'the route knows its own ids')
})

/** Where any text is a value. `@` marks the place, and a NUL stands for a real `@`. */
const VALUE_PLACES = [
  ...['?k=@', '?k=a @', '?@', '?k=%2541@', '#@', '#/reset/@', '?k=1#/@', ';s=@', '/a=b/@', '&k=@', '%3Fk%3D@'].map(
    (rest) => get(`/x|${rest}`),
  ),
  get('http://u:@\0a.test/'),
  ...['Cookie: s=@', 'Authorization: Bearer @', 'X-Key : @', ' @', '@', 'Referer: /?@'].map((line) => get('/x|', line)),
  ...['Host: h/x?key=@', 'Host: h#@', 'Host: h;@', 'Host: u:@\0h'].map((line) => `GET / HTTP/1.1\r\n${line}\r\n\r\n`),
  ...['Content-Type: a/b; key=@', 'Accept: a/b; key=@', 'User-Agent: A/1 (key=@)'].map((line) => get('/x|', line)),
  ...['k=@%', 'k=a+@', 'k=@&amp;b=1', '{"k":"@"}'].map(
    (body) => (secret) => post('/x', body.replace('@', secret), FORM),
  ),
  ...["{'k':'@',}", '{"k":["@"]}'].map((body) => (secret) => post('/json', body.replace('@', secret), JSON_TYPE)),
]
/** Where a word is a name, and a token is a value all the same. */
const NAME_PLACES = [
  get('/x|/@/a?k=%2541'),
  get('/x/@ a'),
  get('/x|?@=%2541'),
  get('/x|', '@: 1', '@ : 1'),
  ...['@=a+b', '@=%'].map((body) => (secret) => post('/x', body.replace('@', secret), FORM)),
  (secret) => post('/x', `{"${secret}":{"a":1}}`, JSON_TYPE),
]

t.test('a secret that is planted wherever a value can be is in no output', async (t) => {
  const random = randomness(19)
  const text = (length, letters) => Array.from({ length }, () => random.pick([...letters])).join('')
  const [SMALL, HEX] = ['abcdefghijklmnopqrstuvwxyz', '0123456789abcdef']
  const base64 = (length) => text(length, `${SMALL}${SMALL.toUpperCase()}0123456789-_`)
  const tokens = [
    () => base64(22),
    () => text(32, HEX),
    () => [8, 4, 4, 4, 12].map((length) => text(length, HEX)).join('-'),
    () => `eyJ${base64(17)}.eyJ${base64(30)}.${base64(43)}`,
    () => `${text(8, SMALL)}@${text(8, SMALL)}.test`,
  ]
  const word = () => `S${text(8, SMALL)}`
  const planted = [
    ...VALUE_PLACES.flatMap((place) => [word, random.pick(tokens)].map((make) => [place, make()])),
    ...NAME_PLACES.flatMap((place) => tokens.map((make) => [place, make()])),
  ].map(([place, secret]) => ({
    secret,
    request: typeof place === 'string' ? place.replaceAll('@', secret).replace('\0', '@') : place(secret),
  }))

  const file = join(scratch(t), 'refused.jsonl')
  const upstream = await recorder(t)
  const proxy = await postel(t, upstream, { ...settings, accessLog: true, capture: { file } })
  const outputs = []
  const settled = validate({ ...settings, edge: true })
  const [policy, limits] = [new Policy(settled), limitsOf(settled)]
  for (const { request } of planted) {
    await ask(proxy.port, request)
    // The proxy logs and keeps only a few examples of a kind, so each request is also drawn directly.
    const raw = new HeadReader(limits).read(Buffer.from(request, 'latin1'), 0)
    const read = repairHead(raw, policy, limits)
    outputs.push(maskRequest(request, false), exampleOf({ ...read, status: 200 }, '', false))
    outputs.push(patternOf(read.request.target, policy.fallback.path))
  }
  for (const name of ['findings', 'suggestions', 'failures', 'repairs']) outputs.push(await api(proxy, name))
  outputs.push(await proxy.metrics())
  await proxy.proxy.close()
  const shown = JSON.stringify([outputs, proxy.logs, readFileSync(file, 'utf8')])
  t.match(shown, 'Host: h/x?xxx=xxxxxxxxx')
  const leaks = planted.filter(({ secret }) => secret.match(/[\w-]{8}/g).some((piece) => shown.includes(piece)))
  t.strictSame(leaks, [])
})

t.test('showValues unmasks the target, and only that', async (t) => {
  const shown = await everythingShown(t, [get('/x?q=a b', 'Cookie: hunter2')], { showValues: true })
  t.match(shown, '/x?q=a%20b')
  t.notMatch(shown, 'hunter2')
})

t.test("a client's bytes stay plain text", async (t) => {
  const shown = await everythingShown(t, [get('/\x1b[2J\x9b\x7f?\x07=\x1b', 'User-Agent: \x9b"}\\/1')])
  t.notMatch(shown, /[^ -~]|\\u00/)
})

t.test('any request, however broken, has an example in plain text and can be captured', async (t) => {
  const settings = validate({ edge: true })
  const [policy, limits] = [new Policy(settings), limitsOf(settings)]
  const random = randomness(1)
  const wrong = []
  for (let count = 0; count < 3000; count++) {
    const sent = mutate(random, random.pick(SEEDS))
    const reader = new HeadReader(limits)
    const raw = reader.read(Buffer.from(sent, 'latin1'), 0)
    const read = raw?.lines
      ? repairHead(raw, policy, limits)
      : { request: blankRequest(policy, reader.head), refusal: { reason: '' } }
    const { method, before, after, params, changes } = exampleOf({ ...read, status: 200 }, '', false)
    const texts = [before, after, ...changes.flatMap((one) => [one.before, one.after])].map(show)
    if (/[^ -~]/.test([method, ...params, ...texts].join('')) || maskRequest(sent, false).length !== sent.length)
      wrong.push(sent)
  }
  t.strictSame(wrong, [])
})
