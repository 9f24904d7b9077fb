// The operator's loop before real applications: an app version loses its orders, and each of them arrives in the end, once.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { parse } from 'yaml'
import { linesIn } from '../keep/support.mjs'
import { cli, postel } from '../support/postel.mjs'
import { pythonWith, scratch } from '../support/processes.mjs'
import { APPLICATIONS, buildGo, gunicorn, SOURCES, serve } from '../support/servers.mjs'
import { needsTcpdump, record } from '../support/tcpdump.mjs'
import { ask, eventually, JSON_TYPE, post } from '../support/wire.mjs'

const order = (agent, sku, qty) => post('/orders/', JSON.stringify({ sku, qty }), JSON_TYPE, `User-Agent: ${agent}`)
const old = (n) => order('Shop/3.4.0 okhttp/4.9.0', `old${n}`, `${n} pcs`)
const current = (n) => order('Shop/4.2.0 okhttp/4.9.0', `new${n}`, n)
const row = (name, n) => `order ${name}${n} ${n} false`

/** The old version sends each order a second time when it is rejected. */
async function traffic(port, numbers) {
  for (const n of numbers) {
    await ask(port, current(n))
    if ((await ask(port, old(n))).status >= 400) await ask(port, old(n))
  }
}

const fixWith = (body) => ({
  scripts: { 'plain-quantity': { body } },
  routes: [{ path: '/orders/', rules: { 'plain-quantity': 'repair' } }],
})
const CARELESS = fixWith('json.qty = parseInt(json.qty); json.paid = false')
const FIX = fixWith('if (/^\\d+ pcs$/.test(json?.qty)) json.qty = parseInt(json.qty)')

/** The operator's commands on a recording that holds three lost orders. */
function operator(t, server, file) {
  const config = join(scratch(t), 'postel.json')
  const run = (settings, command, ...flags) => {
    writeFileSync(config, JSON.stringify({ upstream: server.url, ...settings }))
    return cli([command, '--config', config, file, ...flags])
  }
  const counts = async (...args) => JSON.parse((await run(...args, '--json')).stdout)
  return {
    async lookAndProve() {
      const { stdout } = await run({}, 'explain')
      t.match(stdout, /"qty":"3 pcs".*400 Bad Request\n\n {2}not an order\n.*One that worked.*Shop\/4.2.0.*"qty":3\}/s)
      t.has(await run(CARELESS, 'scan', '--strict'), { code: 3 }, 'a script that touches working orders fails')
      t.has(await run(FIX, 'scan', '--strict'), { code: 0 })
      const { statuses, strict } = await counts(FIX, 'scan', '--strict')
      t.strictSame([statuses['plain-quantity'], strict.changed], [{ 400: 6 }, 0], 'the fix changes only the lost ones')
      t.ok(strict.worked >= 3)
    },
    async replay() {
      t.has(await counts(FIX, 'replay'), { sent: 0, pending: 3 })
      t.has(await counts(FIX, 'replay', '--send'), { sent: 3, accepted: 3, skippedBecause: { retry: 3 } })
      t.has(await counts(FIX, 'replay', '--send'), { sent: 0 }, 'a second run sends nothing')
    },
  }
}

const tableOf = (names) => Object.entries(names).flatMap(([name, numbers]) => numbers.map((n) => row(name, n)))

async function withKeep(t, server) {
  const capture = { file: join(scratch(t), 'lost.jsonl') }
  const proxy = await postel(t, server)
  await traffic(proxy.port, [9])
  const { rejections } = await (await fetch(`${proxy.admin}/api/rejections`)).json()
  t.has(rejections, [{ client: 'Shop/3.4.0', method: 'POST', path: '/orders/', statuses: { 400: 2 } }])
  server.takeLines()

  const [{ parts }] = (await (await fetch(`${proxy.admin}/api/page`)).json()).rejections
  const offered = parse(parts.find(({ title }) => title === 'Next step').blocks[0].snippet)
  t.has(offered, { capture: { file: 'lost.jsonl' }, routes: [{ keep: true }] }, 'the page offers keep')
  const { routes } = offered
  proxy.reload({ capture, routes })
  await traffic(proxy.port, [1, 2, 3])
  await eventually(() => linesIn(capture.file).length === 9)
  const { lookAndProve, replay } = operator(t, server, capture.file)
  await lookAndProve()

  proxy.reload({ capture, ...FIX, routes: [...FIX.routes, ...routes] })
  await traffic(proxy.port, [4])
  await replay()
  t.strictSame(server.takeLines(), tableOf({ new: [1, 2, 3, 4], old: [4, 1, 2, 3] }), 'the table is complete')
}

async function withTcpdump(t, server) {
  const finish = await record(t, server.port, 'the-last-request', '-i', 'lo')
  await traffic(server.port, [1, 2, 3])
  await ask(server.port, post('/the-last-request', ''))
  const file = join(scratch(t, { 'before.pcap': await finish() }), 'before.pcap')
  const { lookAndProve, replay } = operator(t, server, file)
  await lookAndProve()
  await replay()
  t.strictSame(server.takeLines(), tableOf({ new: [1, 2, 3], old: [1, 2, 3] }), 'the table is complete')
}

const SERVERS = {
  async Go(t) {
    const binary = await buildGo(t, join(SOURCES, 'orders'))
    return serve(t, (address) => [binary, address])
  },
  'Django under gunicorn': (t) => gunicorn(t, pythonWith('django, gunicorn'), 'orders_app'),
}

for (const [name, start] of Object.entries(SERVERS)) {
  t.test(name, APPLICATIONS[name].options(), async (t) => {
    const server = await start(t)
    await t.test('with keep', (t) => withKeep(t, server))
    await t.test('from a packet capture that was made before Postel came', needsTcpdump(), (t) =>
      withTcpdump(t, server),
    )
  })
}
