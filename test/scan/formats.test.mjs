// The readers on sample lines. real-servers.test.mjs has the servers that a test can run.
import fc from 'fast-check'
import t from 'tap'
import { validate } from '../../dist/config/checks/validate.js'
import { limitsOf } from '../../dist/config/resolve.js'
import { Policy } from '../../dist/repair/routes/policy.js'
import { judge, validTargetOf } from '../../dist/scan/judge.js'
import { CLOUDFRONT, COMBINED, ELB, LINE, NGINX, SAMPLES, WRAPPINGS } from './samples.mjs'
import { combined, doubtsOf, faultsOf, formatsOf, gapsOf, readings, scan } from './support.mjs'

const json = JSON.stringify
const IIS = '#Fields: date time cs-method cs-uri-stem cs-uri-query s-port cs(User-Agent) sc-status sc-substatus'

for (const [how, wrap] of Object.entries(WRAPPINGS)) {
  t.test(`every format, wrapped: ${how}`, async (t) => {
    for (const [format, sample] of SAMPLES) {
      const read = readings(sample.split('\n').map(wrap)).filter(({ kind }) => kind !== 'message')
      t.strictSame(read, [{ kind: 'request', format, requestLine: LINE, status: '400', userAgent: 'app/1' }], sample)
    }
  })
}

t.test('JSON is found behind a prefix of any kind', async (t) => {
  for (const prefix of ['access.log:', 'web-5d9 web ', '2026-12-20 10:00:00 INFO [access] ']) {
    t.match(readings(`${prefix}{"request":"${NGINX}","status":400}`), [{ format: 'json', requestLine: LINE }], prefix)
  }
})

t.test('a line that Docker cut into records is one request', async (t) => {
  const line = combined(`GET /a?${'b'.repeat(20_000)} c HTTP/1.1`, 400)
  const records = [line.slice(0, 16_384), line.slice(16_384)].map((log) => json({ log, stream: 'stdout' }))
  t.match(readings(records), { length: 1, 0: { requestLine: /b c HTTP\/1\.1$/ } })
})

t.test('a request whose line was not logged is counted as that', async (t) => {
  const logs = {
    'aws-elb': `http ${ELB} 400 - 0 272 "- http://a.test:80- -" "-" - -`,
    common: '[2026-12-20T10:00:00.000Z] "- - HTTP/1.1" 400 DPE 0 11 0 - "-" "-"',
    haproxy: '192.0.2.1 400 "<BADREQ>"',
    json: '{"request_method":"-","request_uri":"-","status":"400"}',
    'google-cloud': '{"httpRequest":{"status":400},"logName":"projects/p/logs/requests"}',
    httperr: '#Fields: date cs-version cs-method cs-uri sc-status s-reason\n2026-12-20 - - - 400 BadRequest',
    'gunicorn-error':
      "[2026-12-20 10:00:00 +0000] [7] [WARNING] Invalid request from ip=::1: Invalid HTTP header name: 'A B'",
  }
  for (const [format, log] of Object.entries(logs)) {
    t.match(scan(log), { requests: 0, unreadable: 0, unlogged: 1, formats: [{ format, advice: /\w/ }] }, format)
  }
})

t.test('only a line that a server has cut gets a version', async (t) => {
  const faults = (request, status) => faultsOf(scan(combined(request, status)))
  t.strictSame(faults('GET /log?channel=Google Play', 400), { 'target-space': 1 })
  t.strictSame(faults('GET /old', 400), { 'missing-version': 1 })
  t.strictSame(faults('GET /a b', 200), { 'missing-version': 1 })
  t.strictSame(faults('OPTIONS / RTSP/1.0', 400), { 'missing-version': 1 })
  for (const end of ['%E', ' HT', ' HTTP/1.']) t.strictSame(faults(`GET /${'a'.repeat(1020)}${end}`, 200), {}, end)
})

t.test('IIS', async (t) => {
  const report = scan([
    '#Software: Microsoft Internet Information Services 10.0',
    IIS,
    '2026-12-20 10:00:00 GET /my+files/\xE5\xBC\x80 - 80 app/1+(x) 200 0',
    '2026-12-20 10:00:00 GET /a d={"a":1} 80 app/1+(x) 200 0',
    '2026-12-20 10:00:00 GET /a',
    '#Fields: sc-status cs-uri-query cs-uri-stem cs-method',
    '404 q=100% /b GET',
  ])
  t.strictSame([formatsOf(report), faultsOf(report)], [['iis'], { 'target-unsafe': 1, 'target-bare-percent': 1 }])
  t.has(report, {
    clean: 1,
    messages: 3,
    unreadableLines: [{ reason: 'wrong-columns' }],
    clients: [{ client: 'app/1' }],
  })
  t.match(gapsOf(report), 'HTTPERR')
})

t.test("CloudFront's own escapes are no fault of the client's", async (t) => {
  const entry = (query) => `2026-12-20\tFRA2\tGET\t/a\t200\tapp/1%20(x)\t${query}`
  const log = [CLOUDFRONT, entry('q=a%2520b'), entry('q=a%20b'), entry('-')]
  const lines = readings(log).flatMap(({ requestLine }) => requestLine ?? [])
  t.strictSame(lines, ['GET /a?q=a%20b HTTP/1.1', 'GET /a?q=a%20b HTTP/1.1', 'GET /a HTTP/1.1'])
  t.strictSame(doubtsOf(scan(log)), { 'escaped-by-log': 1 })
})

t.test('a line that could be read two ways is not guessed at', async (t) => {
  const statuses = (log) => readings(log).map(({ status }) => status)
  const [either, plain] = [200, 1570].map((size) => `400 "GET /l?c=a b HTTP/1.1" ${size}`)
  t.strictSame(statuses([either, plain, either]), [undefined, '400', '400'], 'until a line rules out a column')
  t.strictSame(doubtsOf(scan(either)), { 'two-statuses': 1 })
  t.has(scan('"GET /a b HTTP/1.1" 400 "app/1" "lib/2"'), {
    clients: [{ client: 'unknown' }],
    doubts: [{ doubt: 'two-clients' }],
  })

  const entry = (status, target) => json({ method: 'GET', ...target, status })
  t.has(scan(entry(200, { uri: '/my files/100%' })), { clean: 1, doubts: [{ doubt: 'decoded-path' }] })
  t.strictSame(faultsOf(scan(entry(200, { request_uri: '/my files' }))), { 'target-space': 1 }, 'this key is raw')
  t.strictSame(faultsOf(scan(entry(400, { uri: '/a?b c' }))), { 'target-space': 1 }, 'so is a query')
  t.has(scan(entry(200, { path: '/graphql', query: '{ user(id: 1) }' })), {
    clean: 1,
    doubts: [{ doubt: 'two-queries' }],
  })
  t.strictSame(faultsOf(scan(entry(400, { path: '/a', args: 'b c' }))), { 'target-space': 1 }, 'this is surely a query')
  t.match(gapsOf(scan(entry(200, { path: '/a' }))), 'No target here has a query')
  t.notMatch(gapsOf(scan(entry(200, { path: '/a', args: 'b=1' }))), 'No target here has a query')
})

t.test('a line that cannot be read has a cause', async (t) => {
  const lines = [
    ['two-paths', '{"method":"GET","uri":"/my files","status":400}'],
    ['two-requests', '"GET /a b HTTP/1.1" "GET /a%20b HTTP/1.0" 200'],
    ['broken-json', '{"request": "GET /'],
    ['broken-json', 'web-1  | {"request":"GET /'],
    ['not-json-lines', '['],
    ['not-json-lines', '    "requestUrl": "https://a.test/",'],
    ['not-json-lines', '[{"request":"GET / HTTP/1.1"}]'],
    ['cut-off', COMBINED.slice(0, 52)],
    ['target-too-long', combined(`GET /${'a'.repeat(8000)}`, 414)],
    ['no-request', combined('-', 408)],
    ['no-request', `${ELB} - - 82 305 "- - - " "-" - -`],
    ['unknown-format', '{"job":"backup","path":"nightly","status":200}'],
  ]
  for (const [reason, line] of lines) t.strictSame(readings(line), [{ kind: 'unreadable', reason }], line.slice(0, 60))
})

t.test('lines that repeat a request, or hold none, are not requests', async (t) => {
  const report = scan([
    json({
      level: 'error',
      logger: 'http.log.error',
      msg: 'dial',
      request: { method: 'GET', uri: '/a|' },
      status: 502,
    }),
    json({ level: 'info', ts: 1, msg: 'serving initial configuration' }),
    '2026/12/20 10:00:00 [error] 7#7: *5 open() "/x" failed, client: 192.0.2.1, server: , request: "GET /x| HTTP/1.1"',
    '[2026-12-20 10:00:00 +0000] [7] [DEBUG] GET /x|',
  ])
  t.has(report, { requests: 0, unreadable: 0, messages: 4 })
})

t.test('a line that skips the rules is one that they find clean', async (t) => {
  const settings = validate({})
  const [policy, limits] = [new Policy(settings), limitsOf(settings)]
  const bytes = Array.from({ length: 256 }, (_, byte) => String.fromCharCode(byte))
  const targets = bytes.flatMap((byte) => [
    `/${byte}`,
    `/a?b=${byte}`,
    `/%${byte}0`,
    `/?%u00${byte}0`,
    `/${byte}${byte}/`,
  ])
  const lines = [...targets, `/${'a'.repeat(limits.requestLine)}`].map((target) => `GET ${target} HTTP/2.0`)
  const skipped = lines.filter((line) => validTargetOf(line, limits) !== undefined)
  const differs = (requestLine) => {
    const { request, refusal } = judge({ requestLine }, policy, limits)
    return refusal || request.rulings.repairs.length > 0 || request.target !== validTargetOf(requestLine, limits)
  }
  t.ok(skipped.length > 200)
  t.strictSame(skipped.filter(differs), [])
  const merging = { rules: { 'merge-slashes': 'repair' } }
  t.strictSame(scan(combined('GET //a HTTP/1.1'), merging).rules, { 'merge-slashes': 1 }, 'an intent rule sees it')
})

t.test('a damaged line never throws, and is counted once', async (t) => {
  const lines = SAMPLES.map(([, sample]) => sample).filter((sample) => !sample.includes('\n'))
  const damage = fc.tuple(
    fc.nat(250),
    fc.nat(20),
    fc.constantFrom('', '"', '\\', '{', '}', ' ', '\t', '=', '#', '\xff', 'null'),
  )
  const property = fc.property(fc.constantFrom(...lines), fc.array(damage, { maxLength: 3 }), (line, changes) => {
    const damaged = changes.reduce((text, [at, cut, put]) => text.slice(0, at) + put + text.slice(at + cut), line)
    const { requests, unlogged, unreadable, messages } = scan(damaged)
    return requests + unlogged + unreadable + messages === (damaged.trim() === '' ? 0 : 1)
  })
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 1000 }))
})
