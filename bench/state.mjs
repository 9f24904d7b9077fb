// The state's size after many restarts, and the page's time over many instances.
import { setTimeout as sleep } from 'node:timers/promises'
import { DAYS_KEPT } from '../dist/state/names.js'
import { openStore } from '../dist/state/shared-state.js'
import { FOLD_AT } from '../dist/state/tidy.js'
import { shop, visit } from '../test/state/traffic.mjs'
import { postel, postelProcess } from '../test/support/postel.mjs'
import { scratch } from '../test/support/processes.mjs'
import { DAY_MS, instance, redis, repairsOf, withClock } from '../test/support/state.mjs'
import { ask, Client, get } from '../test/support/wire.mjs'
import { count, flags, median, printMachine, printTable, someOf, verdict, withScope } from './support.mjs'

const asked = flags('Measures the state: its size after many restarts, and the page over many instances.', {
  stores: someOf(['folder', 'redis'], 'Which stores'),
  restarts: count(1000, 'Runs that each write and stop'),
  instances: count(50, 'Instances that the page covers'),
  endpoints: count(50, 'Endpoints that each instance sees, with 4 clients on each'),
  days: count(DAYS_KEPT, 'Days of history'),
})

/** What discovery makes of real requests, as rows that can be moved to other endpoints. */
async function realSources(scope, upstream) {
  const state = scratch(scope)
  const { port, proxy } = await postel(scope, upstream, { state })
  await visit(port)
  await proxy.close()
  const { discoveries } = await instance(await openStore(state, 'default')).state.coverage()
  return discoveries.sources.all()
}

const wordFor = (number) => `page${String(number).replace(/\d/g, (digit) => 'abcdefghij'[digit])}`

/** One request from each client on each endpoint, 20 clients' repairs, and a rejection on each endpoint. */
function trafficOf(sources, endpoints) {
  const time = Date.now()
  const shape = ['content-type application/json', 'body sku', 'string sku', 'body qty', 'number qty']
  const sampled = Array.from({ length: endpoints }, (_, index) => `/${wordFor(index)}`).flatMap((path, index) =>
    sources.map((source) => {
      const total = { ...source, path, faults: index % 5 === 0 ? source.faults : [] }
      return { ...total, status: total.faults.length > 0 ? 400 : 200, weight: 1, time, shape, totals: [total] }
    }),
  )
  const rejections = sampled
    .filter((_, index) => index % sources.length === 0)
    .map(({ client, method, path }) => ({
      ...{ client, method, path, count: 1, requests: 1, statuses: { 422: 1 }, refused: 0 },
      ...{ first: time, last: time, streak: 0, lastWorked: 0, trend: {} },
    }))
  return { sampled, rejections, clients: Array.from({ length: 20 }, (_, index) => repairsOf(`App/${index}.0`, 1)) }
}

async function sizeOf(store) {
  const names = await store.list()
  let bytes = 0
  for (const name of names) bytes += Buffer.byteLength(await store.read(name))
  return { records: names.length, kiB: Math.round(bytes / 1024) }
}

async function restarts(open, sources) {
  const store = await open('restarts')
  const quarters = [0, 0, 0, 0].map(() => ({ records: 0, kiB: 0 }))
  for (let run = 0; run < asked.restarts; run++) {
    const one = instance(await open('restarts'))
    await one.state.write()
    one.add(trafficOf(sources, 5))
    await one.state.close()
    const most = quarters[Math.floor((4 * run) / asked.restarts)]
    for (const [key, value] of Object.entries(await sizeOf(store))) most[key] = Math.max(most[key], value)
  }
  const rows = quarters.map(({ records, kiB }, at) => [Math.round(((at + 1) * asked.restarts) / 4), records, kiB])
  printTable(['Up to restart', 'Most records', 'Most KiB'], rows)
  verdict((await instance(store).repaired()) === 20 * asked.restarts, 'each repair is counted once')
  verdict(
    quarters[3].records <= FOLD_AT + 1 && quarters[3].kiB <= 1.1 * quarters[1].kiB,
    'the store has stopped growing',
  )

  const later = instance(withClock(store, () => (DAYS_KEPT + 1) * DAY_MS))
  // As if it had run for an hour, which it must before it trusts the clock that far.
  later.state.born -= 3_600_001
  await later.state.write()
  await later.state.tidy()
  verdict((await later.repaired()) === 0 && (await store.list()).length === 1, `all is gone after ${DAYS_KEPT} days`)
}

/** Sends one request after another until `work` is done. Returns its time, and that of the slowest request. */
async function beside(proxy, work) {
  const client = new Client(proxy.port)
  const start = performance.now()
  let [ms, slowest] = [undefined, 0]
  const done = work().finally(() => (ms = performance.now() - start))
  while (ms === undefined) {
    const sent = performance.now()
    await client.send(get('/')).response()
    slowest = Math.max(slowest, performance.now() - sent)
    await sleep(5)
  }
  client.close()
  return { result: await done, ms, slowest }
}

async function page(scope, open, sources, settings, upstream) {
  const store = await open('page')
  for (let day = asked.days - 1; day > 0; day--) {
    const past = instance(withClock(store, () => -day * DAY_MS))
    past.add(trafficOf(sources, asked.endpoints))
    await past.state.write()
  }
  const fleet = Array.from({ length: asked.instances }, () => instance(store))
  const round = async () => {
    for (const one of fleet) {
      one.add(trafficOf(sources, asked.endpoints))
      await one.state.write()
      await one.state.tidy()
    }
  }
  await round()
  const proxy = await postelProcess(scope, upstream, { ...settings, stateKey: 'page' })
  // The first request of all loads the upstream's client, and the first visit the page's server, with or without state.
  await ask(proxy.port, get('/'))
  // An instance reads the days before today as it starts.
  await sleep(3000)
  await fetch(`${proxy.admin}/api/status`)
  const look = () => beside(proxy, async () => (await fetch(`${proxy.admin}/api/page`)).json())
  const [looks, again] = [[await look()], []]
  for (let times = 0; times < 3; times++) {
    await round()
    looks.push(await look())
    again.push(await look())
  }
  const row = (name, some) => [
    name,
    Math.round(median(some.map(({ ms }) => ms))),
    Math.round(Math.max(...some.map(({ slowest }) => slowest))),
  ]
  const rows = [row('The first', looks.slice(0, 1)), row('After all have written', looks.slice(1)), row('Again', again)]
  printTable(['Visit', 'Page, ms', 'Slowest request beside it, ms'], rows)
  const { findings, fleet: covered } = again.at(-1).result
  console.log(`${covered.running} running, ${findings.length} findings, ${(await sizeOf(store)).kiB} KiB stored`)
  const counted = findings.find(({ clients }) => clients[0] === 'App/0.0').count
  verdict(counted === 4 * asked.instances + asked.days - 1, 'the page has every count')
  verdict(
    rows.every(([, ms]) => ms < 1000),
    'it answers within a second',
  )
  verdict(
    rows.every(([, , slowest]) => slowest < 100),
    'no request waits for 100 ms',
  )
}

printMachine()
for (const kind of asked.stores) {
  await withScope(async (scope) => {
    console.log(`\n## ${kind}`)
    const upstream = await shop(scope)
    const sources = await realSources(scope, upstream)
    const state = kind === 'folder' ? scratch(scope) : `redis://127.0.0.1:${(await redis(scope)).port}`
    const open = async (key) => {
      const store = await openStore(state, key)
      scope.teardown(() => store.hangUp())
      return store
    }
    await restarts(open, sources)
    await page(scope, open, sources, { state }, upstream)
  })
}
