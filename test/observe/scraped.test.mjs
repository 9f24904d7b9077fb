// The dashboard's queries and the alerts, in a real Prometheus that scrapes a real Postel.
import { join } from 'node:path'
import t from 'tap'
import { sloppy, strict } from '../rescue/support.mjs'
import { postel } from '../support/postel.mjs'
import { needs, ROOT, scratch, which } from '../support/processes.mjs'
import { serve } from '../support/servers.mjs'
import { ask, eventually, get, post } from '../support/wire.mjs'
import { dashboard, inRange, queriesOf } from './dashboard.mjs'

/** Prometheus takes five seconds to find its targets, and a busy machine may stall a scrape. */
const PATIENCE_MS = 60_000

async function prometheusFor(t, { admin }) {
  const config = {
    global: { scrape_interval: '1s', evaluation_interval: '1s' },
    rule_files: [join(ROOT, 'config/alerts.yaml')],
    scrape_configs: [{ job_name: 'shop', static_configs: [{ targets: [new URL(admin).host] }] }],
  }
  const folder = scratch(t, { 'config.yaml': JSON.stringify(config) })
  const flags = [`--config.file=${folder}/config.yaml`, `--storage.tsdb.path=${folder}/data`]
  const { url } = await serve(t, (address) => [which('prometheus'), ...flags, `--web.listen-address=${address}`])
  await eventually(async () => (await fetch(`${url}/-/ready`)).ok)
  return async (path, params) => {
    const answer = await (await fetch(`${url}/api/v1/${path}?${new URLSearchParams(params)}`)).json()
    if (answer.status !== 'success') throw new Error(`${params?.query}: ${answer.error}`)
    return answer.data
  }
}

t.test('Prometheus before Postel', needs({ prometheus: which('prometheus') }), async (t) => {
  const upstream = await strict(t)
  const proxy = await postel(t, upstream, { rescue: true })
  const api = await prometheusFor(t, proxy)
  const instant = async (query) => (await api('query', { query })).result
  const until = (probe) => eventually(probe, undefined, PATIENCE_MS)
  const active = async () => (await api('alerts')).alerts.map(({ labels }) => labels.alertname)
  const start = Math.floor(Date.now() / 1000)
  await until(async () => (await instant('postel_build_info')).length > 0)

  for (let count = 0; count < 4; count++) await ask(proxy.port, sloppy('/', 'User-Agent: Shop/2'))
  for (let count = 0; count < 3; count++) await ask(proxy.port, post('/413', 'photo', 'User-Agent: Camera/1'))
  await ask(proxy.port, get('/200?tags[]=a', 'User-Agent: Mozilla/5.0 Chrome/140.0'))
  // Eight requests, as of a whole second, so that the last bar holds the last of them.
  const end = await until(async () => {
    const time = Math.floor(Date.now() / 1000)
    const { result } = await api('query', { query: 'sum(postel_requests_total) == 8', time })
    return result.length > 0 && time
  })

  /** The sum of a panel's bars, by legend. */
  async function totalsOf(title) {
    const totals = {}
    for (const { expr, legendFormat } of queriesOf(title)) {
      const { result } = await api('query_range', { query: inRange(expr, 1), start, end, step: 1 })
      for (const { metric, values } of result) {
        const legend = legendFormat.replace(/\{\{(\w+)\}\}/g, (_, label) => metric[label])
        totals[legend] = values.reduce((sum, [, value]) => sum + Number(value), 0)
      }
    }
    return totals
  }
  const [lead] = await instant(inRange(dashboard.panels[0].targets[0].expr, 3600))
  t.strictSame(
    [lead.metric.client, lead.metric.code, lead.value[1]],
    ['Camera/1', '413', '3'],
    'it leads with what is lost',
  )
  t.strictSame(await totalsOf('Rejected requests by client'), { 'Camera/1': 3 })
  t.strictSame(await totalsOf('Requests'), { 'served, repaired': 5, 'lost, clean': 3 })
  t.strictSame(await totalsOf('Answers by status'), { 200: 1, 201: 4, 413: 3 })
  t.strictSame(await totalsOf('Second tries'), { 'json-syntax: accepted': 4 }, 'a burst shows')
  for (const { title, targets } of dashboard.panels) {
    await t.resolves(Promise.all(targets.map(({ expr }) => instant(inRange(expr, 60)))), `${title} can be computed`)
  }

  const news = await until(async () => {
    const found = await instant('ALERTS{alertname="PostelNewRepair"}')
    return found.length > 0 && found.map(({ metric }) => metric.client)
  })
  t.strictSame(news, ['Shop/2'], "Chrome's brackets are no new repair")

  upstream.stop()
  const failing = async () => (await ask(proxy.port, get('/'))) && (await active()).includes('PostelUpstreamFailing')
  await t.resolves(until(failing), 'a dead upstream is noticed')
  await proxy.proxy.close()
  await t.resolves(
    until(async () => (await active()).includes('PostelDown')),
    'a dead Postel is noticed',
  )
})
