// What a Postel says of one fixed run of traffic: its API, its metrics, its stored records and the scan of a log.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { postelProcess } from '../support/postel.mjs'
import { run, scratch } from '../support/processes.mjs'
import { ask, get } from '../support/wire.mjs'
import { DISGUISED, from, order, RENAMED, shop, times } from './shop.mjs'
import { api, sendAll, UPLOADS } from './traffic.mjs'

const SETTINGS = {
  rescue: true,
  routes: [{ path: '/up', rules: { 'json-to-form': 'repair', 'target-bracket': 'observe' } }],
}
const TRAFFIC = [
  ...times(20, order('Shop/4.2.0')),
  ...times(15, RENAMED),
  ...times(4, DISGUISED),
  ...UPLOADS,
  ...times(2, get('/log?channel=Google Play', from('Game/1.2'))),
  order('Game/1.2', '{"sku":{},"qty":1}', '/up?p[]=1'),
]
const logLine = (target, status, client) =>
  `10.0.0.1 - - [20/Dec/2026:10:00:00 +0000] "GET ${target} HTTP/1.1" ${status} 5 "-" "${client}"\n`
const LOG = [
  ...times(20, logLine('/find?sku=a', 200, 'Shop/4.2.0')),
  ...times(15, logLine('/find?product_id=a', 422, 'Shop/3.4.0')),
  ...times(3, logLine('/log?channel=Google Play', 400, 'Game/1.2')),
  ...times(2, logLine('/list?id[]=1', 200, 'Game/1.2')),
].join('')

const VARYING = /^(?:id|version|url|address|name|history|trend|examples|instances|listeners|rules)$/
const nameOf = (one) => ['kind', 'rule', 'reason', 'route', 'client', 'path'].map((key) => one[key] ?? '').join('|')

/** Leaves out what may change: times, ports, wording, and the order of rows. A list of rows becomes a map. */
function steady(value, key = '') {
  if (VARYING.test(key) || /^\d{4}-.*Z$|(?:\S+\s){4}/.test(typeof value === 'string' && value)) return typeof value
  if (typeof value !== 'object' || value === null) return value
  if (!Array.isArray(value)) return Object.fromEntries(Object.entries(value).map(([k, one]) => [k, steady(one, k)]))
  if (!value.some((one) => one.count !== undefined)) return value.map((one) => steady(one))
  return Object.fromEntries(value.map((one) => [nameOf(one), steady(one)]))
}

function seriesOf(metrics) {
  const isMeasured = ({ name }) => /_bytes$|_seconds(?:_sum|_bucket)?$|^postel_connections$/.test(name)
  return Object.fromEntries(
    metrics.map((one) => [`${one.name} ${Object.entries(one.labels).join(' ')}`, isMeasured(one) || one.value]),
  )
}

/** For each kind of stored row, the type under each key. */
function storedKeys(folder) {
  const lines = readdirSync(folder).flatMap((name) => readFileSync(join(folder, name), 'utf8').trim().split('\n'))
  const kinds = {}
  for (const line of lines.map((text) => JSON.parse(text))) {
    const [kind, row] = Array.isArray(line) ? line : ['preface', line]
    kinds[kind] = { ...kinds[kind], ...Object.fromEntries(Object.keys(row).map((key) => [key, typeof row[key]])) }
  }
  return kinds
}

export async function snapshotOf(t, bin) {
  const state = scratch(t)
  const proxy = await postelProcess(t, await shop(t), { ...SETTINGS, state }, { bin })
  await sendAll(proxy.port, TRAFFIC)
  await ask(proxy.port, get('/pay', from('Till/2.4'), 'Content-Length: 1', 'Content-Length: 2'))
  const snapshot = { metrics: seriesOf(await proxy.metrics()) }
  for (const route of ['findings', 'suggestions', 'failures', 'repairs', 'status']) {
    snapshot[route] = steady(await api(proxy, route))
  }
  proxy.child.kill('SIGTERM')
  await proxy.exited
  const log = join(scratch(t, { 'access.log': LOG }), 'access.log')
  const { stdout } = await run(process.execPath, [bin, 'scan', '--json', log])
  return { ...snapshot, stored: storedKeys(join(state, 'default')), scan: steady(JSON.parse(stdout)) }
}
