import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { byTarget, keeping } from '../keep/support.mjs'
import { sloppy, strict } from '../rescue/support.mjs'
import { certificate, WITH_OPENSSL } from '../support/certificates.mjs'
import { postel } from '../support/postel.mjs'
import { needs, ROOT, run, scratch, which } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, eventually, freePort, get, JSON_TYPE, post } from '../support/wire.mjs'
import { alerts, inRange, panels, queriesOf } from './dashboard.mjs'

const withPromtool = needs({ prometheus: which('promtool') })

const rules = { 'target-bracket': 'observe', 'json-to-form': 'repair' }
const proxy = await postel(t, { url: `http://127.0.0.1:${await freePort()}` }, { rules })
await ask(proxy.port, post('/a b[]', '[', JSON_TYPE))
await ask(proxy.port, get('/\0'))

t.test('the dashboard and the alerts use only metrics and labels that exist', WITH_OPENSSL, async (t) => {
  const secure = await postel(t, { url: 'http://127.0.0.1:9' }, { tls: (await certificate(t)).files })
  const rescuing = await postel(t, await strict(t), { rescue: true })
  await ask(rescuing.port, sloppy())
  const shop = await postel(
    t,
    await recorder(t, ({ target }, response) => response.writeHead(/sku/.test(target) ? 200 : 400).end()),
  )
  for (let count = 0; count < 6; count++) {
    await ask(shop.port, get('/orders?sku=1', 'User-Agent: Shop/2'))
    await ask(shop.port, get('/orders?id=1', 'User-Agent: Shop/1'))
  }
  const full = await keeping(t, await byTarget(t), { capture: { maxSize: 1 } })
  await ask(full.port, get('/400'))
  await eventually(full.missed)
  const roomy = await keeping(t, await byTarget(t))
  await ask(roomy.port, get('/400'))
  await eventually(() => roomy.metric('postel_kept_total'))
  const series = [
    ...(await full.metrics()),
    ...(await roomy.metrics()),
    ...(await shop.metrics()),
    ...(await proxy.metrics()),
    ...(await secure.metrics()),
    ...(await rescuing.metrics()),
  ]
  for (const { expr, legendFormat = '' } of [...panels, ...alerts]) {
    const names = expr.match(/postel_\w+/g)
    const real = series.filter(({ name }) => names.includes(name))
    const labels = new Set(['job', 'instance', ...real.flatMap((one) => Object.keys(one.labels))])
    const used = [...`${expr} ${legendFormat}`.matchAll(/by \(([^)]*)\)|(\w+)(?:=~?|![=~])"|\{\{(\w+)/g)]
    const unknown = [
      ...names.filter((name) => !real.some((one) => one.name === name)),
      ...used.flatMap((match) => match.slice(1).join('').split(', ')).filter((label) => !labels.has(label)),
    ]
    t.strictSame(unknown, [], expr.slice(0, 70))
  }
})

t.test('the build is named', async (t) => {
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json')))
  t.equal(await proxy.metric('postel_build_info', { version }), 1)
})

t.test("a panel's bars count a new series and a reset, and bridge failed scrapes", withPromtool, async (t) => {
  const series = 'postel_rescues_total{job="p", rule="a", result="accepted"}'
  const expr = inRange(queriesOf('Second tries')[0].expr, 60)
  const bars = { 1: 4, 2: 0, 3: 2, 10: 1, 11: 3 }
  const promql_expr_test = Object.entries(bars).map(([minute, value]) => ({
    eval_time: `${minute}m`,
    expr,
    exp_samples: [{ labels: '{rule="a", result="accepted"}', value }],
  }))
  const tests = [{ interval: '1m', input_series: [{ series, values: '_ 4 4 6 stale _x5 7 3' }], promql_expr_test }]
  const folder = scratch(t, { 'suite.yaml': JSON.stringify({ tests }) })
  t.match(await run('promtool', ['test', 'rules', join(folder, 'suite.yaml')]), { code: 0, stderr: /^$/ })
})

t.test('promtool', withPromtool, async (t) => {
  const passes = async (name, args, input) => t.match(await run('promtool', args, { input }), { code: 0 }, name)
  const suites = ['alerts.yaml', 'alerts-daily.yaml'].map((name) => join(ROOT, 'test/observe', name))
  await passes('the alerts fire when they should', ['test', 'rules', ...suites])
  await passes(
    'the metrics follow the conventions',
    ['check', 'metrics'],
    await (await fetch(`${proxy.admin}/metrics`)).text(),
  )
  const records = panels.map(({ expr }, index) => ({ record: `panel${index}`, expr: inRange(expr, 300) }))
  const folder = scratch(t, { 'panels.yaml': JSON.stringify({ groups: [{ name: 'panels', rules: records }] }) })
  await passes("the dashboard's queries parse", ['check', 'rules', join(folder, 'panels.yaml')])
})

const HOUR = 3600
const DAY = 24

/** Hourly samples of one replica, up from hour `from` to before `to`. `repairs` maps a client to the hours of its repairs. */
function replica(job, instance, [from, to], repairs = {}, code = 200) {
  const series = (name, labels, valueAt) => ({
    series: `${name}{job="${job}", instance="${instance}"${labels}}`,
    values: Array.from({ length: to }, (_, hour) => (hour < from ? '_' : (valueAt(hour) ?? '_'))).join(' '),
  })
  const ofClient = ([client, hours]) => {
    const labels = `, rule="target-space", route="default", client="${client}"`
    const past = (hour) => hours.filter((one) => one <= hour)
    return [
      series('postel_repairs_total', labels, (hour) => past(hour).length || undefined),
      series('postel_repair_last_seen_timestamp_seconds', labels, (hour) =>
        past(hour)
          .map((one) => one * HOUR)
          .at(-1),
      ),
    ]
  }
  return [
    series('postel_connections', '', () => 1),
    series('postel_responses_total', `, code="${code}"`, (hour) => 100 * (hour - from)),
    ...Object.entries(repairs).flatMap(ofClient),
  ]
}

t.test('rare clients, across a restart and three replicas', withPromtool, async (t) => {
  const END = 31 * DAY
  const input_series = [
    ...replica('p', 'a', [0, END], { 'old/1': [1, 2] }),
    ...replica('p', 'b', [0, 10 * DAY], { 'rare/1': [9 * DAY] }),
    ...replica('p', 'b-restarted', [10 * DAY, END], { 'rare/1': [15 * DAY] }),
    ...replica('p', 'c', [0, END], { 'new/2': [13 * DAY, 13 * DAY + 5, 14 * DAY] }),
    ...replica('upstream-down', 'a', [0, END], {}, 502),
    ...replica('just-started', 'a', [20 * DAY, END]),
  ]
  const at = (day, expr, samples) => ({
    eval_time: `${day}d`,
    expr,
    exp_samples: Object.entries(samples).map(([labels, value]) => ({ labels, value })),
  })
  const row = (client) => `{client="${client}", route="default", rule="target-space"}`
  const [lastSeen, counts] = queriesOf('Clients to fix').map(({ expr }) => inRange(expr, 10 * DAY * HOUR))
  const sinceLast = inRange(panels.find(({ expr }) => expr.startsWith('time()')).expr, 0)
  const canGo = alerts.find(({ alert }) => alert === 'PostelNoLongerNeeded').expr
  const promql_expr_test = [
    at(16, 'sum(increase(postel_repairs_total{client="rare/1"}[10d]))', { '{}': 0 }),
    at(16, counts, { [row('rare/1')]: 2, [row('new/2')]: 3 }),
    at(16, lastSeen, { [row('rare/1')]: 15 * DAY * HOUR * 1000, [row('new/2')]: 14 * DAY * HOUR * 1000 }),
    at(16, sinceLast, { '{}': DAY * HOUR }),
    ...[5, 16, 28].map((day) => at(day, canGo, {})),
    at(30, `count by (job) (${canGo})`, { '{job="p"}': 1 }),
  ]
  const suite = { evaluation_interval: '1d', tests: [{ interval: '1h', input_series, promql_expr_test }] }
  const folder = scratch(t, { 'suite.yaml': JSON.stringify(suite) })
  t.match(await run('promtool', ['test', 'rules', join(folder, 'suite.yaml')]), { code: 0, stderr: /^$/ })
  t.match(readFileSync(join(ROOT, 'docs/observing.md'), 'utf8'), canGo, 'the manual gives the same test')
})
