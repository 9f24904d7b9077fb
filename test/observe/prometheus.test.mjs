import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { parse } from 'yaml'
import { postel } from '../support/postel.mjs'
import { needs, ROOT, run, scratch, which } from '../support/processes.mjs'
import { ask, freePort, get, JSON_TYPE, post } from '../support/wire.mjs'

const withPromtool = needs({ prometheus: which('promtool') })
const shipped = (name) => parse(readFileSync(join(ROOT, 'config', name), 'utf8'))
const panels = shipped('grafana-dashboard.json').panels.flatMap(({ targets }) => targets)
const alerts = shipped('alerts.yaml').groups[0].rules

const rules = { 'target-bracket': 'observe', 'json-to-form': 'repair' }
const proxy = await postel(t, { url: `http://127.0.0.1:${await freePort()}` }, { rules })
await ask(proxy.port, post('/a b[]', '[', JSON_TYPE))
await ask(proxy.port, get('/\0'))

t.test('the dashboard and the alerts use only metrics and labels that exist', async (t) => {
  const series = await proxy.metrics()
  for (const { expr, legendFormat = '' } of [...panels, ...alerts]) {
    const names = expr.match(/postel_\w+/g)
    const real = series.filter(({ name }) => names.includes(name))
    const labels = new Set(['job', 'instance', ...real.flatMap((one) => Object.keys(one.labels))])
    const used = [...`${expr} ${legendFormat}`.matchAll(/by \(([^)]*)\)|(\w+)(?:=~?|!=)"|\{\{(\w+)/g)]
    const unknown = [
      ...names.filter((name) => !real.some((one) => one.name === name)),
      ...used.flatMap((match) => match.slice(1).join('').split(', ')).filter((label) => !labels.has(label)),
    ]
    t.strictSame(unknown, [], expr.slice(0, 70))
  }
})

t.test('promtool', withPromtool, async (t) => {
  const passes = async (name, args, input) => t.match(await run('promtool', args, { input }), { code: 0 }, name)
  await passes('the alerts fire when they should', ['test', 'rules', join(ROOT, 'test/observe/alerts.yaml')])
  await passes(
    'the metrics follow the conventions',
    ['check', 'metrics'],
    await (await fetch(`${proxy.admin}/metrics`)).text(),
  )
  const records = panels.map(({ expr }, index) => ({ record: `panel${index}`, expr: expr.replace(/\$__\w+/g, '5m') }))
  const folder = scratch(t, { 'panels.yaml': JSON.stringify({ groups: [{ name: 'panels', rules: records }] }) })
  await passes("the dashboard's queries parse", ['check', 'rules', join(folder, 'panels.yaml')])
})
