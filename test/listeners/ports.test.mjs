import t from 'tap'
import { ListenError, startProxy } from '../../dist/index.js'
import { WITH_OPENSSL } from '../support/certificates.mjs'
import { freePort } from '../support/ports.mjs'
import { BIN, postel, postelProcess } from '../support/postel.mjs'
import { launch } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { accepts, ask, eventually, get, LOOPBACK } from '../support/wire.mjs'
import { named, visit } from './support.mjs'

const scheme = (t) => recorder(t, ({ headers }, response) => response.end(headers['x-forwarded-proto']))
const portOf = ({ listen }) => Number(listen.split(':').at(-1))
const V1 = 'PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\n'
const BEHIND_BALANCER = { proxyProtocol: true, trustedProxies: [LOOPBACK] }

const field = (type, value) => `${String.fromCharCode(type, value.length >> 8, value.length & 255)}${value}`
function v2(fields, command = '\x21') {
  const block = `\xC0\0\x02\x01\xC0\0\x02\x02\0\x01\0\x02${fields}`
  return `\r\n\r\n\0\r\nQUIT\n${command}${field(0x11, block)}`
}

for (const workers of [1, 2]) {
  t.test(`with ${workers} workers each port has its own settings, and all drain`, WITH_OPENSSL, async (t) => {
    const upstream = await scheme(t)
    const listeners = [
      { listen: 0, tls: (await named(t, 'own')).files },
      { listen: 0, proxyProtocol: true, scheme: 'https' },
    ]
    const proxy = await postelProcess(t, upstream, { workers, listeners, trustedProxies: [LOOPBACK] })
    const line = await proxy.logged('listening')
    t.hasStrict(line, { tls: false, listeners: [{ listen: line.listen }, { tls: true }, { proxyProtocol: true }] })
    const ports = line.listeners.map(portOf)
    t.equal((await ask(ports[0], get('/a b'))).body, 'http')
    t.has(await visit(ports[1]), { name: 'own', status: 200 })
    t.equal((await ask(ports[2], V1 + get('/'))).body, 'https')
    t.equal(await ask(ports[2], get('/')), undefined)
    await proxy.stop()
    t.equal(await proxy.exited, 0)
  })
}

t.test('a repeated --listen serves each address', async (t) => {
  const flags = ['--upstream', (await scheme(t)).url, '--admin', 'off', '--scheme', 'https']
  const { output } = launch(t, process.execPath, [BIN, ...flags, '--listen', '0', '--listen', '0'])
  await eventually(() => output.stdout.endsWith('\n'))
  const ports = new Set(JSON.parse(output.stdout).listeners.map(portOf))
  t.equal(ports.size, 2)
  for (const port of ports) t.equal((await ask(port, get('/'))).body, 'https')
})

t.test('a port that is taken is named, and those bound before it are let go', async (t) => {
  const [upstream, first] = [await recorder(t), await freePort()]
  const settings = { upstream: 'unix:/app', admin: 'off', listen: first, listeners: [{ listen: upstream.port }] }
  const error = await startProxy(settings).catch((thrown) => thrown)
  t.type(error, ListenError)
  t.match(error.message, /already in use\. Choose another in listeners\[0\]\.listen\.$/)
  t.notOk(await accepts(first))
})

t.test('the SSL field of PROXY v2 gives the scheme', async (t) => {
  const upstream = await scheme(t)
  const proxy = await postel(t, upstream, BEHIND_BALANCER)
  const read = async (header) => (await ask(proxy.port, header + get('/')))?.body
  const ssl = (client) => field(0x20, `${client}\0\0\0\0${field(0x21, 'TLSv1.3')}`)
  t.equal(await read(v2(ssl('\x01'))), 'https')
  t.equal(await read(v2(field(0x04, '') + field(0xea, 'x'.repeat(300)) + ssl('\x07'))), 'https', 'behind other fields')
  t.equal(await read(v2(ssl('\0'))), 'http', 'as HAProxy sends it for a plain client')
  t.equal(await read(v2(field(0x05, ssl('\x01')))), 'http', 'inside another field')
  t.equal(await read(v2(ssl('\x01'), '\x20')), 'http', "in the balancer's own connection")
  for (const broken of [ssl('\x01').slice(0, -1), field(0x20, ''), '\x20']) t.equal(await read(v2(broken)), 'http')
  proxy.reload({ ...BEHIND_BALANCER, scheme: 'http' })
  t.equal(await read(v2(ssl('\x01'))), 'http', 'the setting beats it')
})

t.test('a reload matches listeners by address, and a port that the config has lost goes on', async (t) => {
  const [a, b] = [await freePort(), await freePort()]
  const proxy = await postel(t, await scheme(t), { listen: undefined, listeners: [{ listen: a }, { listen: b }] })
  const schemes = () => Promise.all([a, b].map(async (port) => (await ask(port, get('/'))).body))
  const warnings = () => proxy.logs.filter(({ ignored }) => ignored).map(({ msg }) => msg)
  t.strictSame([proxy.port, ...proxy.proxy.addresses.map(({ port }) => port)], [a, a, b])
  proxy.reload({ listen: undefined, listeners: [{ listen: b, scheme: 'https' }, { listen: a }] })
  t.strictSame(await schemes(), ['http', 'https'])
  t.strictSame(warnings(), [])
  proxy.reload({ listen: undefined, listeners: [{ listen: a, scheme: 'https' }, { listen: 1 }] })
  t.strictSame(await schemes(), ['https', 'https'])
  t.strictSame(warnings(), ['a change of listeners needs a restart'])
})

t.test('a reload cannot make Postel its own upstream', async (t) => {
  const upstream = await recorder(t)
  const listeners = [{ listen: 0 }]
  const proxy = await postel(t, upstream, { listeners })
  const [first, second] = proxy.proxy.addresses.map(({ port }) => port)
  const loops = [
    { listen: upstream.port, upstream: `http://${LOOPBACK}:${first}` },
    { listeners, upstream: `http://localhost:${second}` },
    { routes: [{ path: '/', repairedUpstream: `http://0.0.0.0:${second}` }] },
    { admin: upstream.port, upstream: proxy.admin },
  ]
  for (const next of loops) {
    t.throws(() => proxy.reload(next), { name: 'ConfigError', message: /Postel's own address/ })
    t.equal((await ask(first, get('/a b'))).body, 'ok')
  }
  const state = () => proxy.metric('postel_last_reload_successful', { source: 'config' })
  t.equal(await proxy.metric('postel_reload_failures_total', { source: 'config' }), loops.length)
  t.equal(await state(), 0)
  proxy.reload({ listeners, routes: [{ path: '/healthz', upstream: proxy.admin }] })
  t.equal(await state(), 1, 'a route to the admin port is no loop')
})

t.test('on SIGHUP that holds for a name that is looked up, too', async (t) => {
  const fakeDns = `import dns from 'node:dns'; import { syncBuiltinESMExports } from 'node:module'
    dns.promises.lookup = async () => [{ address: '${LOOPBACK}' }]; syncBuiltinESMExports()`
  const nodeFlags = ['--import', `data:text/javascript,${encodeURIComponent(fakeDns)}`]
  const proxy = await postelProcess(t, await recorder(t), {}, { nodeFlags })
  proxy.configure({ upstream: `http://app.test:${proxy.port}` })
  proxy.child.kill('SIGHUP')
  t.match(await proxy.logged('reload failed'), { cause: /app\.test:\d+ is Postel's own address/ })
  t.equal((await ask(proxy.port, get('/'))).body, 'ok')
})
