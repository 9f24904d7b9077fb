import t from 'tap'
import { reportLines } from '../../dist/cli/scan/report.js'
import { postel } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, bytesOf, eventually, get } from '../support/wire.mjs'
import { faultsOf, formatsOf, gapsOf, scan } from './support.mjs'

const BURST = 40
const linesOf = (logs) => logs.map((line) => bytesOf(JSON.stringify(line)))

/** The log of a clean request, a refused one, and more repairs than the rate limit lets through. */
async function logOf(t, settings) {
  const { port, logs } = await postel(t, await recorder(t), settings)
  await ask(port, get('/fine'))
  await ask(port, get('/old', 'Host: other.test'))
  const request = get('/log?channel=Google Play|', bytesOf('User-Agent: 天气/2.4'))
  await Promise.all(Array.from({ length: BURST }, () => ask(port, request)))
  const about = (rule) => (line) => (line.msg === 'repaired' ? 1 : line.about === rule ? line.suppressed : 0)
  const told = (rule) => logs.map(about(rule)).reduce((sum, count) => sum + count) === BURST
  await eventually(() => told('target-space') && told('target-unsafe'))
  return linesOf(logs)
}

const FAULTS = { 'target-space': BURST, 'target-unsafe': BURST, 'conflicting-hosts': 1 }

t.test('its repairs are counted, with the lines that it left out', async (t) => {
  const report = scan(await logOf(t, {}))
  t.strictSame([formatsOf(report), faultsOf(report)], [['postel'], FAULTS])
  t.has(report, { clean: 0, repaired: BURST, refused: 1, unreadable: 0, paths: [{ path: '/log' }] })
  t.equal(report.clients[0].client, '天气/2.4')
  t.match(gapsOf(report), 'Without accessLog it holds no clean request')
})

t.test('with accessLog, each request counts once', async (t) => {
  const report = scan(await logOf(t, { accessLog: true }))
  t.strictSame([formatsOf(report), faultsOf(report), report.leftOut], [['postel'], FAULTS, {}])
  t.has(report, { clean: 1, repaired: BURST, refused: 1, unreadable: 0, paths: [{ path: '/log', count: BURST }] })
  t.strictSame(report.statuses['target-space'], { 200: BURST })
  t.notMatch(gapsOf(report), 'accessLog')
})

t.test('a rule that repairs on one route and observes on another has statuses for each', async (t) => {
  const upstream = await recorder(t, ({ target }, response) =>
    response.writeHead(target.includes('+') ? 400 : 200).end(),
  )
  const rules = (mode) => ({ 'literal-plus': { mode, params: ['a'] } })
  const routes = ['repair', 'observe'].map((mode) => ({ path: `/${mode}`, rules: rules(mode) }))
  const { port, logs } = await postel(t, upstream, { routes, accessLog: true })
  for (const path of ['/repair', '/repair', '/observe']) await ask(port, get(`${path}?a=b+c`))
  await eventually(() => logs.filter(({ msg }) => msg === 'request').length === 3)
  const text = reportLines(scan(linesOf(logs))).join('\n')
  t.match(text, /Rule .*\n +literal-plus +2 +200 \(2\)\n.*Observed rule .*\n +literal-plus +1 +400 \(1\)\n/s)
})

t.test('lines that were left out count only as far as the lines before tell', async (t) => {
  const line = (msg, more, time = 1000) => ({
    level: 30,
    time,
    route: 'default',
    path: '/a',
    status: 200,
    ...more,
    msg,
  })
  const leftOut = (about, suppressed, time = 2000) => ({ level: 30, time, about, suppressed, msg: 'left out' })
  const report = scan(
    linesOf([
      line('repaired', { rules: ['target-space', 'target-hash'] }),
      line('observed', { rules: [], observed: ['literal-plus', 'target-hash'] }),
      line('upstream failed', { reason: 'timeout', method: 'GET' }),
      { level: 40, time: 1000, reason: 'too-many-connections', msg: 'connection closed' },
      ...['target-space', 'literal-plus', 'target-hash', 'bare-lf', 'timeout', 'too-many-connections'].map((about) =>
        leftOut(about, 10),
      ),
      leftOut('target-space', 5, 3000),
    ]),
  )
  t.has(report, { clean: 1, repaired: 16, refused: 0, unreadable: 0 })
  t.strictSame(report.rules, { 'target-space': 16, 'target-hash': 1 })
  t.strictSame(report.observed, { 'literal-plus': 11, 'target-hash': 1 })
  t.strictSame(report.leftOut, { 'target-space': 15, 'literal-plus': 10, 'target-hash': 10, 'bare-lf': 10 })
})

t.test('text in the log stays text', async (t) => {
  const line = {
    time: 1,
    route: 'a',
    path: '/\x1b[2J',
    client: '\x9b1m',
    rules: ['constructor', '\x07'],
    msg: 'repaired',
  }
  t.has(scan(linesOf([line])), { rules: { constructor: 1 }, paths: [{ path: '/_[2J' }], clients: [{ client: '_1m' }] })
})
