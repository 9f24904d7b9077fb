import t from 'tap'
import { postel } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, eventually, get, JSON_TYPE, message, post } from '../support/wire.mjs'
import { sendAll } from './traffic.mjs'

const failOnMissing = ({ target }, response) => response.writeHead(target.startsWith('/missing') ? 404 : 200).end()

t.test('every request is counted once, in the metrics and in /api/repairs', async (t) => {
  const routes = [{ path: '/up', name: 'up"load', rules: { 'json-to-form': 'repair', 'target-bracket': 'observe' } }]
  const proxy = await postel(t, await recorder(t, failOnMissing), { routes })
  const app = 'User-Agent: Game/1.2 (Android) okhttp/3'
  await sendAll(proxy.port, [
    get('/fine'),
    get('/a b|', app),
    get('/a b', app),
    get('/a b'),
    get('/missing b', app),
    post('/up?p[]=1', '{"a":{}}', JSON_TYPE, app),
    get('/\0'),
  ])
  const wanted = [
    ['postel_requests_total', { outcome: 'clean' }, 2],
    ['postel_requests_total', { route: 'default', outcome: 'repaired' }, 4],
    ['postel_requests_total', { outcome: 'refused' }, 1],
    ['postel_repairs_total', { rule: 'target-space', route: 'default', client: 'Game/1.2' }, 3],
    ['postel_repairs_total', { client: 'unknown' }, 1],
    ['postel_observed_total', { rule: 'target-bracket', route: 'up\\"load', client: 'Game/1.2' }, 1],
    ['postel_skipped_total', { rule: 'json-to-form', reason: 'nested-json' }, 1],
    ['postel_refusals_total', { reason: 'nul-in-target' }, 1],
    ['postel_responses_total', { outcome: 'repaired', code: '404' }, 1],
    ['postel_request_duration_seconds_count', {}, 7],
    ['postel_request_duration_seconds_bucket', { le: '+Inf' }, 7],
  ]
  for (const [name, labels, value] of wanted) t.equal(await proxy.metric(name, labels), value, name)

  const report = await proxy.report()
  t.strictSame(report.requests, { total: 7, clean: 2, repaired: 4, refused: 1 })
  t.strictSame(report.accepted, { count: 3, answered: 4, share: 0.75 })
  t.match(report.rules, [{ rule: 'target-space', count: 4, firstSeen: /^20.*Z$/, lastSeen: /^20.*Z$/ }, { count: 1 }])
  t.match(report.routes, [{ route: 'default', count: 5 }])
  t.match(report.clients[0], { client: 'Game/1.2', count: 4, rules: ['target-space', 'target-unsafe'] })
  t.match(report.refusals, { length: 1, 0: { reason: 'nul-in-target', count: 1 } })
  t.equal(
    report.history.reduce((sum, step) => sum + step.repaired, 0),
    4,
  )
  t.match(report.examples, { length: 5, 0: { observed: ['target-bracket'] }, 1: { status: 404 } })
  t.match(
    proxy.logs.find(({ msg }) => msg === 'repaired'),
    {
      rules: ['target-space', 'target-unsafe'],
      method: 'GET',
      path: '/a%20b%7C',
      client: 'Game/1.2',
      status: 200,
    },
  )
})

t.test('log lines are limited by rule and say how many were left out, while counters miss none', async (t) => {
  const proxy = await postel(t, await recorder(t))
  await sendAll(proxy.port, [...Array(300).fill(get('/a b')), get('/rare|')])
  const lines = (rule) => proxy.logs.filter(({ rules }) => rules?.includes(rule)).length
  const leftOut = () => proxy.logs.reduce((sum, { suppressed = 0 }) => sum + suppressed, 0)
  await eventually(() => lines('target-space') + leftOut() === 300)
  t.ok(leftOut() > 0)
  t.equal(lines('target-unsafe'), 1)
  t.equal(await proxy.metric('postel_repairs_total', { rule: 'target-space' }), 300)
})

t.test('a flood of clients and paths grows no series and no list', async (t) => {
  const proxy = await postel(t, await recorder(t))
  const flood = (from) =>
    Array.from({ length: 1000 }, (_, index) => get(`/p ${from + index}`, `User-Agent: c/${from + index}`))
  await sendAll(proxy.port, flood(0))
  const series = (await proxy.metrics()).length
  await sendAll(proxy.port, flood(1000))
  t.equal((await proxy.metrics()).length, series)
  const { clients, examples } = await proxy.report()
  t.match(clients, { length: 101, 0: { client: 'other', count: 1900 } })
  t.ok(examples.length <= 50)
})

t.test('the admin port answers only reads', async (t) => {
  const { admin } = await postel(t, await recorder(t))
  for (const path of ['/', '/metrics', '/healthz', '/readyz', '/api/repairs']) {
    t.equal((await fetch(admin + path)).status, 200)
    for (const method of ['POST', 'PUT', 'DELETE']) t.equal((await fetch(admin + path, { method })).status, 405)
  }
  const climbing = message('GET /../package.json HTTP/1.1', ['Host: localhost'])
  t.equal((await ask(Number(new URL(admin).port), climbing)).status, 404)
})
