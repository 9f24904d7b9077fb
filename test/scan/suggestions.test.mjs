import { join } from 'node:path'
import t from 'tap'
import { parse } from 'yaml'
import { reportLines } from '../../dist/cli/scan/report.js'
import { loadSettings } from '../../dist/config/sources/load.js'
import { createRepairer } from '../../dist/index.js'
import { scratch } from '../support/processes.mjs'
import { get, JSON_TYPE, post } from '../support/wire.mjs'
import { combined, scan, scannerFor } from './support.mjs'

const times = (length, make) => Array.from({ length }, (_, index) => make(index))
const got = (target, status, agent) => combined(`GET ${target} HTTP/1.1`, status, agent)
const suggested = (log, settings) => scan(log, settings).suggestions.map(({ path, rule, count }) => [path, rule, count])
const BASE64 = 'data=ab+/cd=='

t.test('paths that differ in an id are one pattern', async (t) => {
  const report = scan(times(300, (id) => got(`/user/${id}/avatar?${BASE64}`)))
  const row = { path: '/user/{id}/avatar', rule: 'literal-plus', options: { params: ['data'] }, count: 300 }
  t.match(report, { exact: true, suggestions: { length: 1, 0: { ...row, message: /base64/, clients: ['app/1.0'] } } })
  const repair = createRepairer(parse(report.suggestedConfig))
  t.strictSame(
    repair(get(`/user/9999/avatar?${BASE64}`, 'User-Agent: app/1.0')).observed,
    ['literal-plus'],
    'which covers a new user',
  )
  t.strictSame(repair(get(`/user/9999/name?${BASE64}`, 'User-Agent: app/1.0')).observed, [])
})

t.test('a path with an = is a fault only where it was rejected', async (t) => {
  t.strictSame(suggested(times(5, () => got('/data/year=2024', 200))), [])
  t.strictSame(suggested([...times(5, () => got('/data/year=2024', 200)), got('/data/year=1900', 404)]), [])
  const lost = times(5, () => got('/search/q=shoes', 404))
  t.strictSame(suggested(lost), [], 'and the mended path is known to work')
  t.strictSame(suggested([...lost, got('/search/?q=hats')]), [['/search/', 'missing-question-mark', 5]])
})

t.test('&amp; is an entity, and no semicolon', async (t) => {
  t.strictSame(suggested(times(3, () => got('/a?x=1&amp;y=2'))), [['/a', 'html-ampersand', 3]])
})

t.test("Apache's index links crowd out nothing", async (t) => {
  const links = times(600, (index) =>
    got(`/pub/${'abcdefghijklmnopqrst'[index % 20]}/?C=${'NMSD'[index % 4]};O=${'AD'[index % 2]}`),
  )
  t.strictSame(suggested([...links, got(`/up?${BASE64}`)]), [['/up', 'literal-plus', 1]])
})

t.test('the route names the clients that have the fault, and a scan with it judges by client', async (t) => {
  const log = [got(`/up?${BASE64}`, 200, 'Old/1.0'), got('/up?data=abc', 200, 'New/2.0')]
  const config = parse(scan(log).suggestedConfig)
  t.has(config, { routes: [{ path: '/up', label: 'Old/1.0' }] })
  t.strictSame(suggested(log, config), [], 'what is dealt with is not suggested again')
  t.strictSame(scan([...log, got('/up?data=a+b', 200, 'New/2.0')], config).observed, { 'literal-plus': 1 })
})

t.test("a log's escapes give the client's bytes back, and only the client can fill a template", async (t) => {
  t.has(scan(got('/hi?p=\\xC4\\xE3\\xBA\\xC3')).suggestions, [{ rule: 'charset', options: { from: 'gbk' } }])
  t.strictSame(suggested(got('/sms?to={msisdn}')), [['/sms', undefined, 1]])
})

t.test('in a long log, harmless escapes do not hide a rare fault', async (t) => {
  const harmless = (index) => got(`/find?q=a%20b+${index}`)
  const faulty = (index) => got(`/find?q=a%20b+${index}&${BASE64}`)
  const report = scan(times(9000, (index) => (index > 5999 && index % 60 === 0 ? faulty : harmless)(index)))
  t.match(report, { exact: false, suggestions: { length: 1, 0: { rule: 'literal-plus', count: 50 } } })
})

t.test('the end of the report can be saved as it is printed, and included or used as the config', async (t) => {
  const log = [
    got(`/user/17/a?${BASE64}`, 200, 'Old/1.0'),
    got('/%E5%BC%80/:x?a=1&amp;b=2', 200, '-'),
    got('/hi?p=\\xC4\\xE3\\xBA\\xC3', 200, '1.0'),
  ]
  const [printed] = /^#.*/ms.exec(reportLines(scan(log)).join('\n'))
  const folder = scratch(t, { 'saved.yaml': printed, 'own.yaml': 'include: [saved.yaml]\nroutes: [{ path: /user }]' })
  for (const file of ['saved.yaml', 'own.yaml']) {
    const { settings } = loadSettings({ config: join(folder, file) }, {})
    const { observed, suggestions } = scan(log, settings)
    t.strictSame([observed, suggestions], [{ 'literal-plus': 1, 'html-ampersand': 1, charset: 1 }, []], file)
  }
})

t.test('a long recording is sampled, which hides no rare client and no rare rejection', async (t) => {
  const scanner = scannerFor()
  const sink = scanner.sinkFor('pcap')
  const add = (text, status) =>
    sink.request({ bytes: Buffer.from(text), extent: 'whole', behind: Buffer.alloc(0), answer: { status } })
  const order = (path, body, agent) => post(path, body, JSON_TYPE, `User-Agent: ${agent}`)
  // The first 5,000 are all looked at. No overlay could name this method, so those looks end at once.
  for (let count = 0; count < 5000; count++) add(get('/').replace('GET', 'A'.repeat(33)), 200)
  t.equal(scanner.report(10).exact, true)
  for (let count = 1; count <= 1000; count++) {
    for (const path of ['/a', '/b']) add(order(path, '{"n":1}', 'App/2.0'), 200)
    if (count % 200 > 0) continue
    add(order('/a', '{"n":1,}', 'App/2.0'), 400)
    add(order('/b', '{"n":1,}', 'Till/1.0'), 200)
  }
  const { requests, exact, suggestions } = scanner.report(10)
  t.strictSame([requests, exact], [7010, false])
  t.strictSame(suggestions.flatMap(({ paths }) => paths).sort(), ['/a', '/b'])
  t.equal(
    suggestions.reduce((all, { count }) => all + count, 0),
    10,
  )
})
