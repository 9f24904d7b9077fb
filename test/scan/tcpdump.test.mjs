// Real traffic, as tcpdump records it on this test's own port. tshark is the second opinion.
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import tls from 'node:tls'
import t from 'tap'
import { reportLines } from '../../dist/cli/scan/report.js'
import { BIN, cli } from '../support/postel.mjs'
import { launch, must, scratch, which } from '../support/processes.mjs'
import { needsTcpdump, record, tcpdumpArgs } from '../support/tcpdump.mjs'
import { handler } from '../support/upstreams.mjs'
import { ask, Client, eventually, get, JSON_TYPE, LOOPBACK, message, post } from '../support/wire.mjs'
import { faultsOf, scanPackets, spotsOf } from './support.mjs'

const TOOLS = needsTcpdump({ tshark: which('tshark') })
const LAST = 'the-last-answer'
const [OLD, NEW] = ['User-Agent: Shop/3.4.0 okhttp/4.9.0', 'User-Agent: Shop/4.2.0 okhttp/4.9.0']

function statusFor(text) {
  try {
    return 'sku' in JSON.parse(text) ? 201 : 422
  } catch {
    return 400
  }
}

const shop = (t) =>
  handler(t, async (request, response) => {
    const text = Buffer.concat(await request.toArray()).toString()
    if (request.method === 'POST') response.statusCode = statusFor(text)
    response.end(request.url === '/last' ? LAST : 'x'.repeat(request.url === '/large' ? 200_000 : 5))
  })

/** 25 valid requests, a TLS hello, and one request with a space, which tshark also takes for one. */
async function traffic(port) {
  const orders = [
    [NEW, '{"sku":1}'],
    [OLD, '{"product_id":1}'],
    ['User-Agent: Till/1.0', '{"sku":1,}'],
  ]
  await Promise.all(
    orders.flatMap(([agent, body]) =>
      Array.from({ length: 6 }, () => ask(port, post('/orders', body, JSON_TYPE, agent))),
    ),
  )
  const client = new Client(port)
  await client.send(get('/large') + get('/search?q=a|b')).response()
  await client.response()
  const upload = post('/upload', `{"sku":"${'x'.repeat(200_000)}"}`, 'Expect: 100-continue')
  const bodyStart = upload.indexOf('{')
  await client.send(upload.slice(0, bodyStart)).response()
  await client.send(upload.slice(bodyStart)).response()
  await (await client.drip(get('/slowly'))).response()
  await client.send(get('/again')).response()
  // It comes last, since tshark takes what follows the answer to a HEAD for its body.
  await client.send(message('HEAD /large HTTP/1.1', ['Host: a'])).response({ head: true })
  client.close()
  await once(tls.connect({ port, host: LOOPBACK }), 'error')
  await ask(port, get('/log?channel=Google Play'))
  await ask(port, get('/last'))
}

t.jobs = 2

t.test('captures of one run', TOOLS, async (t) => {
  const { port } = await shop(t)
  const ways = [
    ['-i', 'lo'],
    ['-i', 'any', '--nano'],
    ['-i', 'any', '-y', 'LINUX_SLL'],
    ['-i', 'lo', '-s', '1000'],
  ]
  const recordings = await Promise.all(ways.map((options) => record(t, port, LAST, ...options)))
  await traffic(port)
  const [loopback, any, cooked, snapped] = await Promise.all(recordings.map((finish) => finish()))
  const folder = scratch(t, { loopback, any, 'config.yaml': 'rules: { request-headers: { set: { Accept: a/b } } }' })
  await must('mergecap', ['-w', 'both', 'loopback', 'any'], { cwd: folder })
  const both = readFileSync(join(folder, 'both'))

  const fields = ['-T', 'fields', '-e', 'http.request.method', '-e', 'http.response.code']
  const found = await must('tshark', ['-n', '-r', 'loopback', '-d', `tcp.port==${port},http`, ...fields], {
    cwd: folder,
  })
  const statuses = found.match(/[2-5]\d\d/g).sort()
  t.equal(found.match(/[A-Z]+/g).length, 26, 'what tshark counts')
  // The hello gets a 400 too.
  statuses.splice(statuses.indexOf('400'), 1)
  for (const [name, bytes] of Object.entries({ loopback, any, cooked, both, snapped })) {
    const report = scanPackets(bytes)
    const got = report.seen.map((line) => line.slice(-3)).sort()
    t.strictSame([report.requests, faultsOf(report)], [26, { 'target-unsafe': 1, 'target-space': 1 }], name)
    if (name === 'snapped') t.match(spotsOf(report), { tls: 1, 'snap-length': Number, 'body-missing': 1 })
    else t.strictSame([got, spotsOf(report)], [statuses, { tls: 1 }])
  }

  const plain = reportLines(scanPackets(any)).join('\n')
  t.match(plain, /Failing clients\n.*Shop\/3\.4\.0.*product_id.*sku/s)
  t.match(plain, /json-syntax on \/orders: 6 requests from Till\/1\.0\n.*Basis: rejected.*json-syntax/s)

  const { stdout } = await cli(['scan', 'both', '--config', 'config.yaml'], { cwd: folder })
  t.match(stdout, /^26 requests\n.*packet capture \(pcapng\).*1 connection: TLS/s)
  t.match(stdout, /13 requests that worked would be changed.*\/orders +6 +6 +repaired +request-headers +Shop\/4\.2\.0/s)
})

t.test('Ctrl-C in a pipeline ends tcpdump, and prints the report', TOOLS, async (t) => {
  const { port } = await shop(t)
  const copy = join(scratch(t), 'copy')
  const dump = [which('tcpdump'), ...tcpdumpArgs(port, '-i', 'any')].map((word) => `'${word}'`).join(' ')
  const script = `trap : INT; ${dump} | tee -i ${copy} | '${process.execPath}' '${BIN}' scan --json`
  const { child, output } = launch(t, 'sh', ['-c', script], { detached: true })
  const closed = once(child, 'close')
  t.teardown(() => child.exitCode ?? process.kill(-child.pid, 'SIGKILL'))
  await eventually(() => output.stderr.includes('listening on'))
  // More than a pipe holds, so the scan has begun when the copy is whole.
  for (const target of ['/large', '/a b', '/last']) await ask(port, get(target))
  await eventually(() => readFileSync(copy).includes(LAST))
  process.kill(-child.pid, 'SIGINT')
  t.strictSame(await closed, [0, null])
  t.has(JSON.parse(output.stdout), {
    requests: 3,
    rules: { 'target-space': 1 },
    interrupted: true,
    errors: { length: 0 },
  })
})
