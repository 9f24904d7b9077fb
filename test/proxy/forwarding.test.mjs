import t from 'tap'
import { postel } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, FORM, get, message, post } from '../support/wire.mjs'

const CLAIMS = [
  'X-Forwarded-For: 192.0.2.1',
  'X-Forwarded-For: 192.0.2.2',
  'X-Forwarded-Proto: https',
  'X-Forwarded-Host: public.test',
  'Forwarded: for=192.0.2.1',
]
const OURS = 'for=127.0.0.1;host="app.test";proto=http'

async function forwarded(t, request, settings) {
  const upstream = await recorder(t)
  const proxy = await postel(t, upstream, settings)
  for (const _ of [1, 2]) await ask(proxy.port, request)
  const { connection: _, ...headers } = upstream.seen[0].headers
  return { headers, logs: proxy.logs, body: upstream.seen[0].body }
}

const plain = {
  host: 'app.test',
  'x-forwarded-for': '127.0.0.1',
  'x-forwarded-proto': 'http',
  'x-forwarded-host': 'app.test',
}

t.test('hop-by-hop fields go, but Connection cannot remove Host, framing or ours', async (t) => {
  const hops = [
    'X-Hop: 1',
    'Keep-Alive: 5',
    'TE: trailers',
    'Trailer: a',
    'Proxy-Connection: a',
    'Proxy-Authorization: a',
  ]
  const options = 'Connection: X-HOP, host, content-length, x-forwarded-for, postel-repairs'
  const { headers, body } = await forwarded(t, post('/a b', 'abc', options, ...hops))
  t.strictSame(headers, { ...plain, 'content-length': '3', 'postel-repairs': 'target-space' })
  t.equal(body, 'abc')
})

t.test('a client cannot claim repairs or an address, in any spelling', async (t) => {
  const claims = ['Postel-Repairs: charset', 'Postel_Repairs: charset', 'X_Forwarded-For: 192.0.2.1', 'X_Other: 1']
  t.strictSame((await forwarded(t, get('/', ...claims))).headers, { ...plain, x_other: '1' })
})

t.test("an untrusted peer's forwarding fields are replaced, and the log says once how to trust it", async (t) => {
  const { headers, logs } = await forwarded(t, get('/', ...CLAIMS), { trustedProxies: ['10.0.0.0/8', '::1'] })
  t.strictSame(headers, { ...plain, forwarded: OURS })
  t.equal(logs.filter(({ msg }) => /127\.0\.0\.1.*trustedProxies/.test(msg)).length, 1)
})

t.test("a trusted peer's are believed and extended", async (t) => {
  const { headers } = await forwarded(t, get('/', ...CLAIMS), { trustedProxies: ['127.0.0.0/8'] })
  t.strictSame(headers, {
    host: 'app.test',
    'x-forwarded-for': '192.0.2.1, 192.0.2.2, 127.0.0.1',
    'x-forwarded-proto': 'https',
    'x-forwarded-host': 'public.test',
    forwarded: `for=192.0.2.1, ${OURS}`,
  })
})

const PROXY_ONLY = [
  'SCRIPT_NAME: /a',
  'Path_Info: /b',
  'X-Real-IP: 192.0.2.1',
  'X-Forwarded-Port: 1',
  'X-Forwarded-Prefix: /c',
]
const UNDERSCORED = ['X_Real_IP: 192.0.2.1', 'X-Real_IP: 192.0.2.1', 'X_Forwarded_Ssl: on', 'x-forwarded_prefix: /d']

t.test('what else only a proxy may say passes from a trusted peer alone', async (t) => {
  const request = get('/', ...PROXY_ONLY, ...UNDERSCORED)
  t.strictSame((await forwarded(t, get('/', 'Script-Name: /a', 'X-Forwarded-Ssl: on'))).headers, plain)
  t.strictSame((await forwarded(t, request)).headers, plain)
  t.strictSame((await forwarded(t, request, { trustedProxies: ['127.0.0.1'] })).headers, {
    ...plain,
    ...Object.fromEntries(PROXY_ONLY.map((line) => line.toLowerCase().split(': '))),
  })
})

t.test('a long Connection list means what a short one does', async (t) => {
  const upstream = await recorder(t)
  const { port } = await postel(t, upstream)
  const { headers } = await ask(
    port,
    get('/', 'X-Hop: 1', 'X-Kept: 1', `Connection: ${'a,b,'.repeat(9000)}X-Hop, close`),
  )
  t.equal(headers.connection, 'close')
  t.match(upstream.seen[0].headers, { 'x-hop': undefined, 'x-kept': '1' })
})

t.test("with accessLog a request has an id: the client's, or a new one", async (t) => {
  const idOf = async (settings, ...fields) =>
    (await forwarded(t, get('/', ...fields), settings)).headers['x-request-id']
  t.equal(await idOf({}), undefined)
  t.equal(await idOf({ accessLog: true }, 'X-Request-ID: mine'), 'mine')
  t.equal(await idOf({ accessLog: true }, 'X-Request-ID: mine', 'Connection: x-request-id'), 'mine')
  for (const fields of [[], ['X-Request-Id:']]) t.match(await idOf({ accessLog: true }, ...fields), /^[\da-f-]{36}$/)
})

t.test('routes choose rules and upstreams', async (t) => {
  const named = (name) => recorder(t, ({ target, body }, response) => response.end(`${name} ${target}${body}`))
  const [main, api, quarantine] = [await named('main'), await named('api'), await named('quarantine')]
  const proxy = await postel(t, main, {
    rules: { 'literal-plus': { mode: 'off', params: ['d'] } },
    routes: [
      { path: '/api', upstream: api.url },
      { path: '/api/log/', name: 'log', repairedUpstream: quarantine.url, rules: { 'literal-plus': 'repair' } },
      { path: '/api', methods: ['delete'], name: 'delete' },
      { path: '/my files/é', upstream: api.url },
    ],
  })
  const routed = [
    [get('/api?a'), 'api /api?a'],
    [get('/api/logs'), 'api /api/logs'],
    [get('/apis'), 'main /apis'],
    [message('DELETE /api/1 HTTP/1.1', ['Host: a']), 'main /api/1'],
    [get('/api/log'), 'main /api/log'],
    [get('/api/log/a b'), 'quarantine /api/log/a%20b'],
    [post('/api/log', 'd=+', FORM), 'quarantine /api/logd=%2B'],
    [get('/my files/%c3%a9/1'), 'api /my%20files/%c3%a9/1'],
    [get(`${api.url}/other`), 'main /other'],
  ]
  for (const [request, wanted] of routed) t.equal((await ask(proxy.port, request)).body, wanted)
  t.equal(await proxy.metric('postel_requests_total', { route: 'log', outcome: 'repaired' }), 2)
  t.equal(await proxy.metric('postel_requests_total', { route: '/api' }), 2)
})
