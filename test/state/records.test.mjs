// What is stored is input: it may be damaged, or come from another release.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { atOnce } from '../../dist/collections/steps.js'
import { validate } from '../../dist/config/checks/validate.js'
import { Policy } from '../../dist/repair/routes/policy.js'
import { RECORD_LIMIT } from '../../dist/state/store.js'
import { ROOT } from '../support/processes.mjs'
import { DAY_MS, instance, memoryStore, withClock } from '../support/state.mjs'

// These files are what format 1 looks like. Never make them anew: every later release must open them as they are.
const FOLDER = join(ROOT, 'test/fixtures/state-format-1')
const SAMPLE = readdirSync(FOLDER).map((name) => [name, readFileSync(join(FOLDER, name), 'utf8')])
const [SUM, INCREMENT] = [true, false].map((isSum) => SAMPLE.find(([name]) => name.includes('.sum.') === isSum)[0])
const NEXT_NOON = Date.parse(SUM.split('.')[1]) + 1.5 * DAY_MS
const policy = new Policy(validate({}))

async function opened(change = () => {}) {
  const records = new Map(SAMPLE)
  change((name, edit) => records.set(name, edit(records.get(name))), records)
  const one = instance(withClock(memoryStore(records), () => NEXT_NOON - Date.now()))
  await one.state.write()
  const found = async () => {
    const { totals, discoveries } = await one.state.coverage()
    const { suggestions } = atOnce(discoveries.report(policy))
    const rows = totals.findings.of('repaired', 'refused')
    return Object.fromEntries([
      ...[...rows, ...suggestions].map(({ rule, count }) => [rule, count]),
      ...atOnce(discoveries.failures()).map(({ client, failed }) => [client, failed]),
    ])
  }
  return { ...one, records, found }
}

const ALL = { 'target-space': 3, 'bad-method': 3, 'json-syntax': 3, 'request-params': 15, 'Shop/3.4.0': 15 }
const IN_SUM = { 'target-space': 2, 'bad-method': 2, 'request-params': 10, 'Shop/3.4.0': 10 }

t.test('format 1 opens, and is the same once it is folded', async (t) => {
  const one = await opened()
  t.same(await one.found(), ALL)
  const { fleet, totals, discoveries } = await one.state.coverage()
  t.match(fleet, { running: 1, ended: 3 })
  t.same(fleet.warnings, [])
  t.match(totals.findings.of('repaired')[0].example, { method: 'GET', params: ['q'] })
  t.match(atOnce(discoveries.failures())[0].differences, [{ kind: 'param-name', name: 'product_id', healthy: 'sku' }])
  await one.state.tidy()
  t.notOk(one.records.has(INCREMENT))
  t.same(await one.found(), ALL)
})

t.test('a damaged record costs only itself, with a warning and a metric', async (t) => {
  const damages = {
    empty: () => '',
    zeros: (text) => '\0'.repeat(text.length),
    'no JSON': () => 'hello\n',
    null: () => 'null\n',
    'cut in its first line': (text) => text.slice(0, 50),
    'cut after it': (text) => text.slice(0, text.indexOf('\n') + 20),
    'another serial': (text) => text.replace(/"serial":\d+/, '"serial":0'),
    'deeply nested': () => '['.repeat(200_000),
  }
  for (const [what, damage] of Object.entries(damages)) {
    const one = await opened((edit) => edit(INCREMENT, damage))
    t.same(await one.found(), IN_SUM, what)
    t.match(await one.warnings(), new RegExp(`damaged.*${INCREMENT}`))
    await one.state.tidy()
    t.same([await one.found(), await one.warnings(), one.errors('damaged'), one.logs.length], [IN_SUM, '', 1, 1])
  }
})

t.test('a damaged row costs only itself', async (t) => {
  const rowEdits = [
    ['"count":1', '"count":-1'],
    ['"count":1', '"count":"1"'],
    ['"count":1', '"count":1e999'],
    [/"last":\d+/, '"last":1e300'],
    ['"route":"default"', '"route":"\\u001b[2J"'],
    ['"route":"default"', `"route":"${'a'.repeat(2000)}"`],
    ['{', ''],
  ]
  for (const [from, to] of rowEdits) {
    const inRow = (text) => text.replace(/^\["finding".*"repaired".*/m, (row) => row.replace(from, to))
    const one = await opened((edit) => edit(INCREMENT, inRow))
    t.same([await one.found(), one.errors('damaged')], [{ ...ALL, 'target-space': 2 }, 1], to.slice(0, 30))
  }
})

t.test('stored options choose no mode, and no key reaches a prototype', async (t) => {
  const edits = [
    ['"options":{}', '"options":{"mode":"repair"}'],
    ['"options":{}', '"options":{"params":7}'],
    ['"reached":{', '"reached":{"constructor":1,"x":1},"was":{'],
  ]
  const { 'json-syntax': _, ...others } = ALL
  for (const [from, to] of edits) {
    const one = await opened((edit) => edit(INCREMENT, (text) => text.replaceAll(from, to)))
    t.same([await one.found(), one.errors('damaged')], [others, 1], to)
  }
})

t.test('keys, rows, rules and options of a later release are tolerated', async (t) => {
  const later = (text) =>
    text
      .replace(/"rows":(\d+)\}\n/, (_, rows) => `"rows":${Number(rows) + 1},"zone":"a"}\n["latency",{"ms":3}]\n`)
      .replaceAll('"count":', '"colour":"red","count":')
      .replaceAll('"rule":"target-space"', '"rule":"target-smile"')
      .replaceAll('"options":{}', '"options":{"comments":true}')
  const one = await opened((edit) => edit(INCREMENT, later))
  await one.state.tidy()
  const { 'json-syntax': _, ...others } = ALL
  t.same(await one.found(), { ...others, 'target-space': 2, 'target-smile': 1 })
  t.same(one.logs, [])
  t.match([...one.records.values()].join(), '"comments":true', 'the option stays for the release that knows it')
})

t.test('a record of a newer format is named and left alone, as is a file that is no record', async (t) => {
  const strangers = ['2.2001-01-01.sum.1.jsonl', 'notes.txt']
  const one = await opened((edit, records) => {
    for (const name of strangers) records.set(name, 'something else')
    edit(INCREMENT, (text) => text.replace('"format":1', '"format":2'))
  })
  one.state.born -= 3_600_001
  await one.state.tidy()
  t.same(await one.found(), IN_SUM)
  t.match(await one.warnings(), new RegExp(`newer Postel.*${strangers[0]}, ${INCREMENT}`))
  t.same([one.errors('newer'), one.errors('damaged')], [2, 0])
  t.ok([...strangers, INCREMENT].every((name) => one.records.has(name)))
})

t.test('a record is bounded, however much was found, and keeps the repairs before all else', async (t) => {
  const store = memoryStore()
  const one = instance(store)
  const [, source] = JSON.parse(new Map(SAMPLE).get(INCREMENT).match(/^\["source".*json-syntax.*/m)[0])
  const faults = [{ ...source.faults[0], message: 'a'.repeat(4000) }]
  const totals = Array.from({ length: 1000 }, (_, index) => ({ ...source, path: `/p${index}`, faults }))
  one.add({ sampled: [{ totals }] })
  one.repair(7)
  await one.state.write()
  const [text] = store.records.values()
  t.ok(text.length > RECORD_LIMIT / 2 && text.length <= RECORD_LIMIT)
  const reader = instance(store)
  t.equal(await reader.repaired(), 7)
  t.equal((await reader.state.coverage()).discoveries.exact, false)
})
