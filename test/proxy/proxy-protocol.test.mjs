import net from 'node:net'
import tls from 'node:tls'
import t from 'tap'
import { certificate, WITH_OPENSSL } from '../support/certificates.mjs'
import { postel } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, Client, get, LOOPBACK, listen } from '../support/wire.mjs'

const BEHIND = { proxyProtocol: true, trustedProxies: [LOOPBACK] }
const V1 = 'PROXY TCP4 192.0.2.7 192.0.2.1 50000 80\r\n'
const v2 = (hex) => `\r\n\r\n\0\r\nQUIT\n${Buffer.from(hex.replaceAll(' ', ''), 'hex').toString('latin1')}`
const sayAddress = ({ headers }, response) => response.end(headers['x-forwarded-for'])

t.test('the peer is the address that the header names', async (t) => {
  const { port } = await postel(t, await recorder(t, sayAddress), BEHIND)
  const headers = [
    [V1, '192.0.2.7'],
    ['PROXY TCP6 2001:db8::7 2001:db8::1 65535 0\r\n', '2001:db8::7'],
    ['PROXY TCP6 ::ffff:192.0.2.7 ::1 1 2\r\n', '192.0.2.7'],
    ['PROXY UNKNOWN\r\n', LOOPBACK],
    ['PROXY UNKNOWN anything at all\r\n', LOOPBACK],
    [v2('21 11 000c c0000207 c0000201 c350 0050'), '192.0.2.7'],
    [v2('21 11 0011 c0000207 c0000201 c350 0050 04 0002 0000'), '192.0.2.7'],
    [v2(`21 21 0024 20010db8${'0'.repeat(23)}7 ${'0'.repeat(31)}1 c350 0050`), '2001:db8::7'],
    [v2('20 00 0000'), LOOPBACK],
    [v2('20 11 000c c0000207 c0000201 c350 0050'), LOOPBACK],
    [v2(`21 31 00d8 ${'00'.repeat(216)}`), LOOPBACK],
  ]
  for (const [header, address] of headers) {
    t.equal((await ask(port, header + get('/a b'))).body, address)
    const client = await new Client(port).drip(header + get('/'))
    t.equal((await client.response()).body, address, 'a byte at a time')
    client.close()
  }
})

t.test("forwarding fields are judged by the named peer, not the balancer's address", async (t) => {
  const { port } = await postel(t, await recorder(t, sayAddress), {
    ...BEHIND,
    trustedProxies: [LOOPBACK, '192.0.2.9'],
  })
  const request = get('/', 'X-Forwarded-For: 198.51.100.1')
  t.equal((await ask(port, V1 + request)).body, '192.0.2.7')
  t.equal((await ask(port, V1.replace('.7', '.9') + request)).body, '198.51.100.1, 192.0.2.9')
})

t.test('behind a header that names no client, no forwarding field is believed', async (t) => {
  const proxy = await postel(t, await recorder(t, sayAddress), BEHIND)
  for (const header of ['PROXY UNKNOWN\r\n', v2('20 00 0000'), v2(`21 31 00d8 ${'00'.repeat(216)}`)]) {
    t.equal((await ask(proxy.port, header + get('/', 'X-Forwarded-For: 198.51.100.1'))).body, LOOPBACK)
  }
  t.notMatch(JSON.stringify(proxy.logs), 'replaced forwarding fields', 'and nobody is told to trust it')
})

t.test('a missing, broken or untrusted header closes the connection and is counted', async (t) => {
  const upstream = await recorder(t)
  const proxy = await postel(t, upstream, { ...BEHIND, timeouts: { head: '500ms' } })
  const closes = async (bytes) => t.equal(await new Client(proxy.port).send(bytes).rest(), '')
  const broken = [
    V1.replace('\r', ''),
    V1.replace('TCP4', 'TCP6'),
    V1.replace('192.0.2.7', '192.0.2.07'),
    V1.replace('50000', '65536'),
    V1.replace('50000', '050'),
    V1.replace(' 80', '  80'),
    V1.replace(' 80', ''),
    `PROXY UNKNOWN ${'x'.repeat(100)}\r\n`,
    v2('11 11 000c c0000207 c0000201 c350 0050'),
    v2('22 11 000c c0000207 c0000201 c350 0050'),
    v2('21 41 000c c0000207 c0000201 c350 0050'),
    v2('21 11 0004 c0000207'),
  ]
  for (const header of broken) await closes(header + get('/'))
  await closes('PROXY TCP4')
  await closes(get('/'))
  await closes('')
  proxy.reload({ proxyProtocol: true, trustedProxies: ['192.0.2.0/24'] })
  await closes(V1 + get('/'))
  const counted = (fault) => proxy.metric('postel_refusals_total', { reason: `proxy-header-${fault}` })
  t.strictSame(await Promise.all(['invalid', 'missing', 'untrusted'].map(counted)), [broken.length + 1, 2, 1])
  t.strictSame(upstream.seen, [])
})

t.test('the header comes before TLS, in the same packet or not', WITH_OPENSSL, async (t) => {
  const own = await certificate(t)
  const { port } = await postel(t, await recorder(t, sayAddress), { ...BEHIND, tls: own.files })
  for (const together of [true, false]) {
    const balancer = net.createServer((from) => {
      const to = net.connect(port, LOOPBACK).on('error', () => {})
      if (!together) to.write(V1)
      from.on('error', () => {})
      from.once('data', (hello) => {
        to.write(Buffer.concat([Buffer.from(together ? V1 : ''), hello]))
        from.pipe(to).pipe(from)
      })
    })
    const socket = tls.connect({ port: (await listen(balancer, t)).port, host: LOOPBACK, ca: own.cert })
    t.equal((await ask(socket, get('/a b'))).body, '192.0.2.7')
  }
})
