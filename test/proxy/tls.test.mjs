import { once } from 'node:events'
import http from 'node:http'
import https from 'node:https'
import net from 'node:net'
import { join } from 'node:path'
import tls from 'node:tls'
import t from 'tap'
import { certificate, WITH_OPENSSL } from '../support/certificates.mjs'
import { postel } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { recorder, scripted } from '../support/upstreams.mjs'
import { ask, Client, eventually, get, LOOPBACK, listen, message } from '../support/wire.mjs'

const secure = (port, { cert }, options) =>
  tls.connect({ port, host: LOOPBACK, ca: cert, allowHalfOpen: true, ...options })

t.test('TLS is terminated, with ALPN http/1.1', WITH_OPENSSL, async (t) => {
  const own = await certificate(t)
  const upstream = await recorder(t, (_, response) => setTimeout(() => response.end('ok'), 20))
  const { port } = await postel(t, upstream, { tls: own.files })
  const client = new Client(secure(port, own, { ALPNProtocols: ['h2', 'http/1.1'] }))
  client.socket.end(get('/a b'))
  t.equal((await client.response()).body, 'ok', 'also for a half-closed client')
  t.equal(client.socket.alpnProtocol, 'http/1.1')
  t.match(upstream.seen, [{ target: '/a%20b', headers: { 'x-forwarded-proto': 'https' } }])
  client.close()
})

t.test('an old device gets in only when the minimum version and ciphers allow it', WITH_OPENSSL, async (t) => {
  const own = await certificate(t, undefined, undefined, { rsa: true })
  const old = { minVersion: 'TLSv1', ciphers: 'DEFAULT@SECLEVEL=0' }
  const proxy = await postel(t, await recorder(t), { tls: own.files })
  const asOldDevice = () => ask(secure(proxy.port, own, { ...old, maxVersion: 'TLSv1' }), get('/'))
  t.equal(await asOldDevice(), undefined)
  proxy.reload({ tls: { ...own.files, ...old } })
  t.equal((await asOldDevice()).status, 200)
})

t.test('a failed or stalled handshake is closed and counted, and a mere hang-up is not', WITH_OPENSSL, async (t) => {
  const own = await certificate(t)
  const proxy = await postel(t, await recorder(t), { tls: own.files, timeouts: { head: '500ms' } })
  const probe = new Client(proxy.port)
  probe.socket.end()
  await probe.rest()
  await new Client(proxy.port).send(get('/')).rest()
  await new Client(proxy.port).send('\x16\x03').rest()
  await eventually(async () => (await proxy.metric('postel_connections')) === 0)
  t.equal(await proxy.metric('postel_refusals_total', { reason: 'tls-handshake' }), 2)
})

t.test('garbage after the handshake costs that connection alone', WITH_OPENSSL, async (t) => {
  const own = await certificate(t)
  const proxy = await postel(t, await recorder(t), { tls: own.files })
  const relay = net.createServer((from) =>
    from
      .pipe(inner.on('error', () => {}))
      .pipe(from)
      .on('error', () => {}),
  )
  const inner = net.connect(proxy.port, LOOPBACK)
  const client = new Client(secure((await listen(relay, t)).port, own))
  await client.send(get('/')).response()
  inner.write('\x17\x03\x03\x00\x20'.padEnd(37, 'x'))
  await client.rest()
  t.equal((await ask(secure(proxy.port, own), get('/'))).status, 200)
})

t.test('an https upstream is verified by its own name, whatever the Host', WITH_OPENSSL, async (t) => {
  const [own, other] = [await certificate(t), await certificate(t, 'other.test', 'DNS:other.test')]
  const serve = ({ cert, key }) =>
    listen(
      https.createServer({ cert, key }, ({ socket }, response) =>
        response.end(`${socket.servername} ${socket.remotePort}`),
      ),
      t,
    )
  const [good, misnamed] = [await serve(own), await serve(other)]
  const through = async (host, { port }, upstreamCa) =>
    (await postel(t, { url: `https://${host}:${port}` }, { upstreamCa })).port
  const withHost = (port, host) => ask(port, message('GET / HTTP/1.1', [`Host: ${host}`]))

  const byName = await through('localhost', good, own.files.cert)
  const { body } = await withHost(byName, 'a.test')
  t.match(body, /^localhost \d+$/)
  t.equal((await withHost(byName, 'b.test')).body, body, 'and another Host needs no new connection')
  t.match(
    (await withHost(await through(LOOPBACK, good, own.files.cert), 'a.test')).body,
    /^false /,
    'an address is no SNI',
  )
  t.equal((await withHost(await through('localhost', good), 'localhost')).status, 502, 'an unknown CA')
  for (const host of ['localhost', LOOPBACK]) {
    const port = await through(host, misnamed, other.files.cert)
    for (const _ of [1, 2]) t.equal((await withHost(port, 'other.test')).status, 502, 'a certificate for another name')
  }
})

t.test('a unix socket can be the upstream', async (t) => {
  const path = join(scratch(t), 'app.sock')
  const server = http.createServer(({ url, headers }, response) => response.end(`${headers.host} ${url}`))
  await once(server.listen(path), 'listening')
  t.teardown(() => server.close())
  const { port } = await postel(t, { url: `unix:${path}` })
  t.equal((await ask(port, 'GET /a b HTTP/1.0\r\n\r\n')).body, 'localhost /a%20b')
})

t.test('under TLS too, a cut-off answer is visible and a vanished client is forgotten', WITH_OPENSSL, async (t) => {
  const own = await certificate(t)
  const upstream = await scripted(t, (socket) => socket.write('HTTP/1.1 200 OK\r\nContent-Type: a\r\n\r\npart'))
  const proxy = await postel(t, upstream, { tls: own.files })
  const begin = async () => {
    const tcp = net.connect(proxy.port, LOOPBACK)
    const client = new Client(secure(proxy.port, own, { socket: tcp })).send('GET / HTTP/1.0\r\n\r\n')
    await client.until((text) => text.includes('part'))
    return { tcp, client }
  }
  const { client } = await begin()
  for (const socket of upstream.sockets) socket.resetAndDestroy()
  t.equal(await client.response(), undefined)
  client.close()
  const { tcp } = await begin()
  tcp.resetAndDestroy()
  await eventually(async () => upstream.sockets.size === 0 && (await proxy.metric('postel_connections')) === 0)
})
