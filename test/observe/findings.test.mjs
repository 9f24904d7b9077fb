import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { lastHour } from '../../dist/collections/trend.js'
import { FindingTable } from '../../dist/observe/totals/finding-table.js'
import { postel } from '../support/postel.mjs'
import { ROOT } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, Client, eventually, FORM, get, JSON_TYPE, post } from '../support/wire.mjs'
import { api, sendAll, show } from './traffic.mjs'

const byPath = ({ target }, response) => response.writeHead(Number(/^\/(\d{3})/.exec(target)?.[1] ?? 200)).end()
const exactly = (text) => (text instanceof RegExp ? text : new RegExp(`^${text.replace(/\W/g, '\\$&')}$`))
const APP = 'User-Agent: Game/1.2'

t.test('a finding is one rule, route and client version', async (t) => {
  const routes = [{ path: '/up', rules: { 'json-to-form': 'repair', 'target-bracket': 'observe' } }]
  const proxy = await postel(t, await recorder(t, byPath), { routes })
  await sendAll(proxy.port, [
    ...['/a b', '/c d', '/404 e', '/up/a b'].map((target) => get(target, APP)),
    get('/a b', 'User-Agent: Game/1.3'),
    post('/up?p[]=1', '{"a":{}}', JSON_TYPE, APP),
  ])
  const { findings } = await api(proxy, 'findings')
  t.strictSame(
    findings.map(({ kind, rule, route, client, count }) => [kind, rule, route, client, count].join(' ')).sort(),
    [
      'observed target-bracket /up Game/1.2 1',
      'repaired target-space /up Game/1.2 1',
      'repaired target-space default Game/1.2 3',
      'repaired target-space default Game/1.3 1',
      'skipped json-to-form /up Game/1.2 1',
    ],
  )
  t.match(findings[0], { accepted: 2, rejected: 1, fault: /a space in the target/, action: /%20/, fix: /\w/ })
  t.equal(
    findings[0].trend.slice(-2).reduce((a, b) => a + b),
    3,
  )
  t.equal(show(findings[0].example.after), '/a[%20]b')
})

t.test('a client that left is neither accepted nor rejected', async (t) => {
  const upstream = await recorder(t, () => {})
  const proxy = await postel(t, upstream)
  const client = new Client(proxy.port).send(get('/a b'))
  await eventually(() => upstream.seen.length === 1)
  client.socket.resetAndDestroy()
  await eventually(() => proxy.metric('postel_responses_total', { code: '499' }))
  t.strictSame((await proxy.report()).accepted, { count: 0, answered: 0, share: null })
  t.has((await api(proxy, 'findings')).findings, [{ count: 1, accepted: 0, rejected: 0 }])
})

t.test('an example shows what changed in the head or the body', async (t) => {
  const rules = { 'json-content-type': 'repair', 'json-syntax': 'repair', 'literal-plus': { params: ['data'] } }
  const rows = [
    [get('/x', 'Device Id: 7'), 'Device[ ]Id: ***', 'Device[%20]Id: ***'],
    [get('/x', 'X-Key : 7'), 'X-Key[ ]: ***', 'X-Key: ***'],
    [get('/x', 'X-Key: a\x01b'), 'X-Key: ***[\\x01***]', 'X-Key: ***'],
    [get('/x', 'stray text'), '[***]', ''],
    [get('/x', 'Authorization: Basic YQ==\n'), 'Authorization: ***[\\n]', 'Authorization: ***'],
    [get('/x?a=1').replace('GET', 'get'), '[get] ... HTTP/1.1', '[GET] ... HTTP/1.1'],
    ['GET /x HTTP/1.1\nHost: a\n\n', 'Host: ***\\n', 'Host: ***[\\r]\\n'],
    [post('/x', '{}', 'Content-Type: text/x'), 'Content-Type: [text/x]', 'Content-Type: [application/json]'],
    [post('/x', '[true, 7, None,]', JSON_TYPE), '[***, ***, [None,]]', '[***, ***, [null]]'],
    [post('/x', 'id=7&data=ab+cd', FORM), '***=***&***=***[+]***', '***=***&***=***[%2B]***'],
    [post('/x', `data=a+b&${'c=d&'.repeat(30)}`, FORM), /^\*+=\*+\[\+\][^[]+$/, /^[^[]+\[%2B\][^[]+$/],
  ]
  for (const [request, before, after] of rows) {
    const proxy = await postel(t, await recorder(t), { rules })
    await ask(proxy.port, request)
    const { changes } = (await api(proxy, 'findings')).findings[0].example
    t.matchOnly(
      changes.map((one) => [show(one.before), show(one.after)]),
      [[before, after].map(exactly)],
    )
  }
})

t.test('a refusal keeps its client and its path, wherever it was refused', async (t) => {
  const rows = [
    ['nul-in-target', get('/pay?a=\0', APP)],
    ['bad-version', get('/pay', APP).replace('1.1', '1.x')],
    ['conflicting-lengths', get('/pay', APP, 'Content-Length: 1', 'Content-Length: 2')],
    ['bad-framing-field', get('/pay', 'Content-Length: 1', ' 2', APP)],
    ['bare-cr', get('/pay', APP, 'A: b\rc')],
    ['head-too-large', get('/pay', APP, `A: ${'b'.repeat(2000)}`)],
  ]
  const proxy = await postel(t, await recorder(t), { limits: { head: 1000, requestLine: 500 } })
  for (const [, request] of rows) await ask(proxy.port, request)
  const { findings } = await api(proxy, 'findings')
  for (const [reason] of rows) {
    t.has(
      proxy.logs.find((line) => line.reason === reason),
      { client: 'Game/1.2', method: 'GET', path: '/pay' },
      reason,
    )
    const example = { method: 'GET', before: [{ text: /^\/pay/ }] }
    t.match(
      findings.find(({ rule }) => rule === reason),
      { kind: 'refused', client: 'Game/1.2', example },
      reason,
    )
  }
})

t.test('the verdict', async (t) => {
  const observing = { rules: { 'target-bracket': 'observe', 'target-hash': 'observe' } }
  const rows = [
    ['no-traffic', []],
    ['no-traffic', ['/\0']],
    ['can-go', ['/a', '/404']],
    ['can-go', ['/a?p[]=1|2']],
    ['can-go', ['/a?p[]=1'], observing],
    ['faults-found', ['/a', '/400?p[]=1'], observing],
    ['faults-found', ['/a?p=1#2'], observing],
    ['needed', ['/a?p[]=1 2']],
    ['upstream-failing', ['/a', '/503']],
    ['faults-found', ['/404']],
  ]
  for (const [state, targets, settings] of rows) {
    const proxy = await postel(t, await recorder(t, byPath), settings)
    for (const target of targets) await ask(proxy.port, get(target))
    t.equal((await api(proxy, 'findings')).verdict.state, state, JSON.stringify(targets))
  }
})

t.test('the status has the health of each upstream, the version, the listeners and the rules', async (t) => {
  const [main, other] = [await recorder(t), await recorder(t)]
  const routes = [{ path: '/up', upstream: other.url, rules: { 'literal-plus': { params: ['data'] } } }]
  const proxy = await postel(t, main, { routes, rules: { 'target-hash': 'off' } })
  const health = async () => (await api(proxy, 'status')).upstreams.map((one) => one.health)
  await sendAll(proxy.port, Array(100).fill(get('/')))
  t.strictSame(await health(), ['up', 'unknown'])
  main.stop()
  for (const target of ['/', '/', '/', '/up']) await ask(proxy.port, get(target))
  t.strictSame(await health(), ['down', 'up'])
  t.equal((await api(proxy, 'findings')).verdict.state, 'upstream-failing')

  const { version, listeners, rules } = await api(proxy, 'status')
  t.equal(version, JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).version)
  t.strictSame(listeners, [{ address: `127.0.0.1:${proxy.port}`, tls: false, proxyProtocol: false }])
  t.has(rules[0], { rule: 'target-space', mode: 'repair', isDefault: true })
  t.strictSame(
    rules.filter(({ isDefault }) => !isDefault),
    [
      { rule: 'target-hash', mode: 'off', options: {}, isDefault: false },
      { rule: 'literal-plus', mode: 'repair', route: '/up', options: { params: ['data'] }, isDefault: false },
    ],
  )
  proxy.reload({})
  t.ok(
    (await api(proxy, 'status')).rules.every(({ isDefault }) => isDefault),
    'they follow a reload',
  )
})

t.test('the findings are bounded, their sum never falls, and a trend covers the last hour', async (t) => {
  const table = new FindingTable()
  const add = (label, route, minute) => {
    const [first, last] = [minute * 60_000, minute * 60_000]
    const tally = { count: 1, accepted: 1, rejected: 0, needed: 0, first, last }
    table.add({ label, named: false }, { kind: 'observed', rule: 'r', reason: '', route, ...tally })
  }
  for (let minute = 0; minute < 3000; minute++) {
    add(`App/${minute % 90}`, `/${minute % 29}`, minute)
    if (minute % 2 === 0) add('steady', '', minute)
  }
  const all = table.of('observed')
  t.strictSame([all.length, all.reduce((sum, { count }) => sum + count, 0)], [1000, 4500])
  const { count, trend } = all.find(({ client }) => client === 'steady')
  t.strictSame([count, lastHour(trend, 2999 * 60_000).join('')], [1500, '10'.repeat(30)])
})
