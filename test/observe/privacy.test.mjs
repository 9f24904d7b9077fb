import t from 'tap'
import { limitsOf } from '../../dist/config/resolve.js'
import { validate } from '../../dist/config/validate.js'
import { HeadReader } from '../../dist/http/head-reader.js'
import { maskRequest } from '../../dist/mask/request-bytes.js'
import { markTarget } from '../../dist/mask/target.js'
import { exampleOf } from '../../dist/observe/record/example.js'
import { blankRequest, repairHead } from '../../dist/repair/head.js'
import { Policy } from '../../dist/repair/routes/policy.js'
import { mutate, randomness, SEEDS } from '../support/mutate.mjs'
import { postel } from '../support/postel.mjs'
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
