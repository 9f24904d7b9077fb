import t from 'tap'
import { BusiestLabels } from '../../dist/observe/totals/busiest-labels.js'
import { postel } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, bytesOf, get } from '../support/wire.mjs'
import { api, sendAll } from './traffic.mjs'
import { USER_AGENTS } from './user-agents.mjs'

const from = (userAgent) => get('/a b', `User-Agent: ${userAgent}`)
const many = (count, make) => Array.from({ length: count }, (_, index) => make(index))
const GAUGE = 'postel_repair_last_seen_timestamp_seconds'

t.test('after a crowd of one-off bots a real client gets its label', async (t) => {
  const proxy = await postel(t, await recorder(t))
  await sendAll(
    proxy.port,
    many(150, (index) => from(`bot${index}/1`)),
  )
  await proxy.metrics()
  await sendAll(
    proxy.port,
    many(20, () => from('Dalvik/2.1.0 (Linux; U; Android 11) MyApp/3.1.0')),
  )
  t.ok((await proxy.metric('postel_repairs_total', { client: 'MyApp/3.1.0' })) >= 19)
  t.equal(await proxy.metric('postel_repairs_total'), 170, 'the one that made room is counted as other')
  for (const name of ['postel_repairs_total', GAUGE]) {
    t.equal((await proxy.metrics()).filter((one) => one.name === name).length, 101)
  }
  const { findings } = await api(proxy, 'findings')
  t.strictSame([findings.length, findings.reduce((sum, { count }) => sum + count, 0)], [101, 170])
})

t.test('a place is kept by weight, and old weight fades', async (t) => {
  const lost = []
  const places = new BusiestLabels(2, (label) => lost.push(label))
  const HOUR = 3_600_000
  t.ok(places.admit('busy', 1000, 0) && places.admit('bot', 1, 0))
  t.notOk(many(2500, (index) => places.admit(`flood${index}`, 1, 0)).includes(true), 'one-off names take no place')
  t.ok(places.admit('rare', 1, HOUR), 'an hour later even one request does')
  t.strictSame(lost, ['bot'])
  t.ok(places.admit('rare', 5, 12 * HOUR) && places.admit('new', 1, 12 * HOUR))
  t.strictSame(lost, ['bot', 'busy'])
})

t.test('a product that a route names comes first and always has a label, within bounds', async (t) => {
  const proxy = await postel(t, await recorder(t), { routes: [{ path: '/elsewhere', client: 'Sdk' }] })
  await sendAll(
    proxy.port,
    many(110, (index) => from(`bot${index}/1`)),
  )
  await sendAll(
    proxy.port,
    many(110, (index) => from(`Shop/1.0 Sdk/1.${index}`)),
  )
  const labels = (await proxy.report()).clients.filter(({ client }) => client.startsWith('Sdk'))
  t.match(labels, { length: 101, 0: { client: 'Sdk', count: 10 }, 1: { client: 'Sdk/1.0', count: 1 } })
})

t.test("every label selects its client as a route's condition", async (t) => {
  const upstream = await recorder(t)
  const proxy = await postel(t, upstream)
  for (const [userAgent, label] of USER_AGENTS) {
    proxy.reload({ routes: [{ path: '/', client: label, rules: { 'literal-plus': { params: '*' } } }] })
    await ask(proxy.port, get('/?a=+', `User-Agent: ${userAgent}`))
    t.equal(upstream.seen.at(-1).target, '/?a=%2B', label)
  }
})

t.test('the last-seen gauge is the time of the last repair', async (t) => {
  const proxy = await postel(t, await recorder(t))
  await ask(proxy.port, from(bytesOf('天气/2.4')))
  await proxy.metrics()
  const before = Date.now()
  await ask(proxy.port, from(bytesOf('天气/2.4')))
  const seen = await proxy.metric(GAUGE, { rule: 'target-space', route: 'default', client: '天气/2.4' })
  t.ok(seen >= before / 1000 && seen <= Date.now() / 1000)
})
