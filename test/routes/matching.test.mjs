import t from 'tap'
import { createRepairer } from '../../dist/index.js'
import { USER_AGENTS } from '../observe/user-agents.mjs'
import { postel } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, bytesOf, get, message, post } from '../support/wire.mjs'

const routeOf = (routes, request, more = {}) =>
  createRepairer({ routes, ...more })(Buffer.from(request, 'latin1')).route
const holds = (route, request, more) => routeOf([{ name: 'it', ...route }], request, more) === 'it'
const from = (userAgent) => get('/', `User-Agent: ${userAgent}`)
const at = (host, target = '/') => message(`GET ${target} HTTP/1.1`, [`Host: ${host}`])

/** Each row is a condition, the inputs for which it holds, and those for which it does not. */
function table(t, rows, test) {
  for (const [condition, yes, no] of rows) {
    const found = [...yes, ...no].filter((input) => test(condition, input))
    t.strictSame(found, yes, JSON.stringify(condition))
  }
}

t.test('a client is a product anywhere in the User-Agent, and its versions', async (t) => {
  const android = 'Dalvik/2.1.0 (Linux; U; Android 11)'
  const rows = [
    [
      'MyApp <3.2',
      [
        `${android} MyApp/3.1.9`,
        'MyApp 3.1 (Android)',
        'myapp/v2',
        'okhttp/4 (MyApp/3.1-beta)',
        'MyApp/3.1.99999999999999999999',
      ],
      [
        'MyApp/3.2',
        'MyApp/3.2.0',
        'MyApp/3.10.0',
        'NotMyApp/1.0',
        'MyApp2/1.0',
        'MyApp-Pro/1.0',
        'com.x.MyApp/1',
        'MyApp',
        android,
      ],
    ],
    ['MyApp', ['MyApp', 'MyApp/9', 'MyApp (iOS)', 'a/1 MyApp;b'], ['MyApps/1', 'My App/1', 'MyApp_x/1']],
    ['MyApp 3.1', ['MyApp/3.1', 'MyApp/3.1.7', 'MyApp/03.01'], ['MyApp/3.10', 'MyApp/3', 'MyApp/3.2']],
    ['MyApp/3.1.0', ['MyApp/3.1', 'MyApp/3.1.0.4'], ['MyApp/3.1.1']],
    ['MyApp 3.x', ['MyApp/3', 'MyApp/3.9'], ['MyApp/4', 'MyApp/2.9']],
    ['MyApp =3.1', ['MyApp/3.1.0'], ['MyApp/3.1.7']],
    ['MyApp >=3.0 <= 3.2', ['MyApp/3', 'MyApp/3.2.0'], ['MyApp/2.99', 'MyApp/3.2.1']],
    ['My\xa0App\xa0＜3', ['My App/2'], ['My App/3']],
    ['MyApp>3', ['MyApp/3.0.1'], ['MyApp/3.0']],
    ['My App <4', ['My App/3.1', 'My%20App/3.1 CFNetwork/1410'], ['MyApp/3.1', 'App/3.1', 'My App/4']],
    ['Birds 2/<3', ['Birds 2/1.0'], ['Birds/2.0', 'Birds 2/3.0']],
    ['天气 <3', [bytesOf('天气/2.4'), '%E5%A4%A9%E6%B0%94/2.4'], [bytesOf('好天气/2.4'), bytesOf('天气预报/2.4')]],
    ['a.b+c', ['a.b+c/1'], ['axbbc/1']],
    [
      ['A <2', 'B >=2'],
      ['A/1', 'B/2', 'A/2 B/2'],
      ['A/2', 'B/1'],
    ],
  ]
  table(t, rows, (client, userAgent) => holds({ client }, from(userAgent)))
  t.notOk(holds({ client: 'MyApp' }, get('/')), 'no User-Agent')
})

t.test("each client's label selects it", async (t) => {
  for (const [userAgent, label] of USER_AGENTS) t.ok(holds({ client: label }, from(userAgent)), label)
})

t.test('a path is whole segments, and a parameter is any one', async (t) => {
  const patterns = ['/user/{id}/avatar', '/user/:id/avatar', '/user/<int:id>/avatar', '/user/*/avatar/']
  const yes = ['/user/7/avatar', '/user/a b/avatar/big?x=/', '/user/{id}/avatar']
  const no = ['/user//avatar', '/user/avatar', '/user/7/8/avatar', '/user/7/avatars', '/user/7?/avatar']
  const rows = [
    ...patterns.map((path) => [path, yes, no]),
    ['/v1/a:b', ['/v1/a:b'], ['/v1/a:c']],
    ['/café', ['/caf%c3%a9', bytesOf('/café/x')], ['/cafe']],
    ['/*', ['/a', '/a/b'], ['/', '/?a']],
  ]
  table(t, rows, (path, target) => holds({ path }, get(target)))
})

t.test('a host is exact or below a domain, in any case and with any port', async (t) => {
  const rows = [
    ['A.test:80', ['a.TEST', 'a.test:8080', 'a.test.', 'https://a.test/'], ['b.a.test', 'aa.test']],
    ['*.a.test', ['b.a.test', 'c.b.a.test:1'], ['a.test', 'ba.test']],
    ['[::1]', ['[::1]:80'], ['[::2]']],
    [['a.test', 'b.test'], ['b.test'], ['c.test']],
  ]
  table(t, rows, (host, sent) => holds({ host }, at(sent)))
  t.ok(holds({ host: 'b.test' }, at('a.test', 'http://b.test/')), "an absolute target's host counts")
  const more = { defaultHost: 'b.test', rules: { 'host-unusable': 'repair' } }
  t.ok(holds({ host: 'b.test' }, message('GET / HTTP/1.1'), more), 'so does defaultHost')
  t.ok(holds({ host: 'b.test' }, at('my_api'), more), 'also in place of an unusable one')
})

t.test('fields have exact values, and methods any case', async (t) => {
  const rows = [
    [{ 'X-Build': 17 }, ['x-build: 17', 'X-Build: 1\r\nX-Build:17 ', 'X-Build : 17'], ['X-Build: 170', 'X_Build: 17']],
    [{ A: '*', B: 'é' }, [bytesOf('A:\r\nB: é')], [bytesOf('B: é'), bytesOf('A: 1\r\nB: É')]],
  ]
  table(t, rows, (headers, lines) => holds({ headers }, get('/', lines)))
  const methods = [
    [['post'], ['POST', 'post'], ['GET']],
    ['*', ['GET', 'PURGE'], []],
    [['*'], ['GET'], []],
  ]
  table(t, methods, (list, method) => holds({ methods: list }, message(`${method} / HTTP/1.1`, ['Host: a'])))
})

t.test('the most segments win, then the most literal ones, then the most conditions, then the first', async (t) => {
  const ranked = [
    { path: '/*/*/*' },
    { path: '/a/b' },
    { path: '/a/*', methods: ['POST'], headers: { A: '1' } },
    { path: '/*/b', host: 'app.test' },
    { path: '/a/{id}', client: 'App' },
    { path: '/a/:id' },
    { client: 'App', host: 'app.test', methods: ['POST'] },
  ].map((route, index) => ({ ...route, name: `r${index}` }))
  const request = post('/a/b/c', '', 'A: 1', 'User-Agent: App/1')
  for (const [index, { name }] of ranked.entries()) {
    // In reverse, but for the two that tie.
    const inFile = [6, 5, 3, 4, 2, 1, 0].filter((one) => one >= index).map((one) => ranked[one])
    t.equal(routeOf(inFile, request), name)
  }
})

t.test("a route's modes hold for faults in the very fields that chose it", async (t) => {
  const repair = createRepairer({ routes: [{ client: 'App', rules: { 'header-fold': 'reject' } }] })
  t.has(repair(get('/', 'User-Agent: okhttp/4\r\n App/1')), { outcome: 'refused', reason: 'header-fold' })
  t.has(repair(get('/', 'User-Agent: okhttp/4\r\n Other/1')), { outcome: 'repaired' })
})

t.test('over a socket the broken version is repaired, the others are spared, and the label is the name', async (t) => {
  const upstream = await recorder(t)
  const rules = { 'double-encoding': { params: ['n'] } }
  const proxy = await postel(t, upstream, { routes: [{ path: '/user/{id}', client: 'MyApp <3.2', rules }] })
  for (const [id, version] of ['3.1', '3.1.9', '3.2', '3.10'].entries()) {
    await ask(proxy.port, get(`/user/${id}?n=%2541`, `User-Agent: Dalvik/2.1.0 (Linux) MyApp/${version}`))
  }
  t.strictSame(
    upstream.seen.map(({ target }) => target),
    ['/user/0?n=%41', '/user/1?n=%41', '/user/2?n=%2541', '/user/3?n=%2541'],
  )
  const routes = new Set((await proxy.metrics()).flatMap(({ labels }) => labels.route ?? []))
  t.strictSame([...routes].sort(), ['/user/{id}', 'default'])
})
