import { copyFileSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import tls from 'node:tls'
import t from 'tap'
import { certificate, WITH_OPENSSL } from '../support/certificates.mjs'
import { cli, cliHere, postelProcess } from '../support/postel.mjs'
import { ROOT } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { accepts, ask, Client, eventually, get, LOOPBACK, post } from '../support/wire.mjs'

t.test('help, version and wrong arguments', async (t) => {
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json')))
  t.strictSame(await cli(['--version']), { code: 0, stdout: `${version}\n`, stderr: '' })
  t.match(await cliHere(['--help']), { code: 0, stdout: /--upstream.*demo.*explain.*check.*scan/s })
  t.match(await cli(['help', 'scan']), { code: 0, stdout: /^Usage: postel scan/ })
  const wrong = [
    [[], /--upstream URL.*postel demo/],
    [['--upstrem', 'x'], /Did you mean "--upstream"/],
    [['--upstream'], /--upstream: needs a value/],
    [['explian'], /Did you mean "explain"/],
    [['--config', 'absent\x1b.yaml'], /cannot read absent\\x1B\.yaml: there is no such file/],
  ]
  for (const [args, stderr] of wrong) t.match(await cliHere(args), { code: 2, stdout: /^$/, stderr })
})

t.test('a port in use is one line', async (t) => {
  const taken = `${LOOPBACK}:${(await recorder(t)).port}`
  const line = (flag) => `postel: cannot listen on ${taken}: the port is already in use. Choose another with ${flag}.\n`
  const start = (...flags) => cli(['--upstream', 'http://127.0.0.1:9', ...flags])
  t.has(await start('--listen', taken, '--admin', '0'), { code: 1, stderr: line('--listen') })
  t.has(await start('--listen', '0', '--admin', taken), { code: 1, stderr: line('--admin') })
  t.has(await start('--listen', taken, '--admin', 'off', '--workers', '2'), { code: 1, stderr: line('--listen') })
})

for (const workers of [1, 2]) {
  t.test(`SIGTERM with ${workers} workers: not ready, finish what is in flight, exit 0`, async (t) => {
    const waiting = []
    const upstream = await recorder(t, ({ target }, response) =>
      target === '/slow' ? waiting.push(response) : response.end('ok'),
    )
    const proxy = await postelProcess(t, upstream, { workers })
    const [idle, uploading, busy] = [1, 2, 3].map(() => new Client(proxy.port))
    await idle.send(get('/')).response()
    uploading.send(post('/', 'ab').slice(0, -1))
    busy.send(get('/slow') + get('/queued'))
    await eventually(() => waiting.length === 1)
    proxy.child.kill('SIGTERM')
    await eventually(async () => !(await accepts(proxy.port)))
    t.equal((await fetch(`${proxy.admin}/readyz`)).status, 503)
    t.equal((await fetch(`${proxy.admin}/healthz`)).status, 200)
    t.equal(await idle.rest(), '')
    waiting[0].end('late')
    t.equal((await busy.response()).body, 'late')
    t.match(await busy.response(), { body: 'ok', headers: { connection: 'close' } })
    t.match(await uploading.send('b').response(), { body: 'ok', headers: { connection: 'close' } })
    for (const client of [busy, uploading]) await client.rest()
    t.equal(await proxy.exited, 0)
    t.equal(proxy.output.stderr, '')
  })

  t.test(`SIGHUP with ${workers} workers: new rules and certificate, same connections`, WITH_OPENSSL, async (t) => {
    const [old, renewed] = [await certificate(t), await certificate(t)]
    const settings = { workers, tls: old.files }
    const proxy = await postelProcess(t, await recorder(t, ({ target }, response) => response.end(target)), settings)
    const trusting = ({ cert }) => tls.connect({ port: proxy.port, host: LOOPBACK, ca: cert })
    const client = new Client(trusting(old))
    const read = async () => (await client.send(get('/x?d=+')).response()).body
    t.equal(await read(), '/x?d=+')

    for (const part of ['cert', 'key']) copyFileSync(renewed.files[part], old.files[part])
    proxy.configure({
      ...settings,
      listen: '1',
      routes: [{ path: '/x', rules: { 'literal-plus': { params: ['d'] } } }],
    })
    proxy.child.kill('SIGHUP')
    await proxy.logged('listen needs a restart')
    await eventually(async () => (await read()) === '/x?d=%2B')
    await eventually(() => ask(trusting(renewed), get('/')))

    writeFileSync(proxy.file, '{ "rulez": {} }')
    proxy.child.kill('SIGHUP')
    t.match(await proxy.logged('reload failed'), { cause: /rulez.*"rules"/ })
    t.equal(await read(), '/x?d=%2B', 'a bad file keeps the old config')
    client.close()
  })
}

t.test('the warnings about a config are logged at a reload too', async (t) => {
  const proxy = await postelProcess(t, await recorder(t))
  proxy.configure({ routes: [{ path: '/a', methods: ['PSOT'] }] })
  proxy.child.kill('SIGHUP')
  t.has(await proxy.logged('PSOT'), { level: 40 })
})

t.test('what outlasts timeouts.drain is cut off, and the exit is still 0', async (t) => {
  const upstream = await recorder(t, () => {})
  const proxy = await postelProcess(t, upstream, { timeouts: { drain: '100ms' } })
  const client = new Client(proxy.port).send(get('/'))
  await eventually(() => upstream.seen.length === 1)
  proxy.child.kill('SIGTERM')
  t.equal(await client.rest(), '')
  t.equal(await proxy.exited, 0)
  t.match(await proxy.logged('timeouts.drain'), { connections: 1 })
})

t.test('workers add up, and a dead one is replaced without the counters falling', async (t) => {
  const proxy = await postelProcess(t, await recorder(t), { workers: 2 })
  const send = async (count) => {
    for (let sent = 0; sent < count; sent++) t.equal((await ask(proxy.port, get('/a b'))).status, 200)
  }
  await send(10)
  t.equal(await proxy.metric('postel_repairs_total'), 10)
  for (const [index, nth] of [1, 2].entries()) {
    process.kill((await proxy.logged('worker started', nth)).pid, 'SIGKILL')
    await proxy.logged('worker started', nth + 2)
    await send(5)
    t.equal(await proxy.metric('postel_repairs_total'), 15 + 5 * index)
  }
  t.equal((await proxy.report()).requests.repaired, 20)
  t.match(await proxy.logged('worker died'), { cause: 'SIGKILL' })
})
