import net from 'node:net'
import { Duplex } from 'node:stream'
import tls from 'node:tls'
import fc from 'fast-check'
import t from 'tap'
import { ClientHelloReader } from '../../dist/http/client-hello.js'
import { WITH_OPENSSL } from '../support/certificates.mjs'
import { postel } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { Client, eventually, get, LOOPBACK } from '../support/wire.mjs'
import { named, visit } from './support.mjs'

/** The first bytes of a real client. */
const helloOf = (options) =>
  new Promise((resolve) => tls.connect({ ...options, socket: new Duplex({ read() {}, write: resolve }) }))

/** The same handshake bytes in records of at most `size`. */
function inRecords(hello, size) {
  const records = []
  for (let at = 5; at < hello.length; at += size) {
    const part = hello.subarray(at, at + size)
    records.push(hello.subarray(0, 3), Buffer.from([part.length >> 8, part.length]), part)
  }
  return Buffer.concat(records)
}

function readInPieces(bytes, size) {
  const reader = new ClientHelloReader()
  for (let at = 0; at < bytes.length; at += size) {
    const hello = reader.read(bytes.subarray(at, at + size))
    if (hello !== undefined) return hello
  }
}

t.test('the name is found however the hello is cut into records and reads', async (t) => {
  for (const options of [{ servername: 'A.test' }, { servername: 'a.test', maxVersion: 'TLSv1.2' }, {}]) {
    const hello = await helloOf(options)
    for (const [record, read] of [
      [9999, 9999],
      [9999, 1],
      [1, 7],
      [100, 9999],
    ]) {
      const rest = inRecords(hello, record)
      t.strictSame(readInPieces(rest, read), { serverName: options.servername ? 'a.test' : '', rest })
    }
  }
})

t.test('a damaged hello never throws, and an endless one is given up', async (t) => {
  const hello = await helloOf({ servername: 'a.test' })
  const change = fc.tuple(fc.nat(Math.min(hello.length, 260) - 1), fc.nat(255))
  const padding = Buffer.from(`\x16\x03\x01\x00\x00`.repeat(7000), 'latin1')
  const ends = fc.property(fc.array(change), (changes) => {
    const damaged = Buffer.concat([hello, padding])
    for (const [at, byte] of changes) damaged[at] = byte
    return typeof readInPieces(damaged, 4096).serverName === 'string'
  })
  t.doesNotThrow(() => fc.assert(ends, { seed: 1, numRuns: 1000 }))
})

t.test('the certificate is chosen by the server name', WITH_OPENSSL, async (t) => {
  const pairs = await Promise.all([
    named(t, 'first'),
    named(t, 'wildcard', 'DNS:*.b.test,DNS:C.test'),
    named(t, 'rsa', 'DNS:api.b.test,DNS:c.test', { rsa: true }),
    named(t, 'old.test', ''),
  ])
  const list = pairs.map(({ files }) => files).with(2, { ...pairs[2].files, minVersion: 'TLSv1.3' })
  const listeners = [{ listen: 0, tls: list, proxyProtocol: true }]
  const settings = { tls: list, listeners, trustedProxies: [LOOPBACK] }
  const proxy = await postel(t, await recorder(t), settings)
  const served = {
    '': 'first',
    'app.test': 'first',
    'WWW.b.test': 'wildcard',
    'www.b.test.': 'wildcard',
    'c.test': 'wildcard',
    'api.b.test': 'rsa',
    'old.test': 'old.test',
    'b.test': 'first',
    'a.www.b.test': 'first',
    wildcard: 'first',
  }
  for (const [servername, name] of Object.entries(served)) {
    t.has(await visit(proxy.port, { servername }), { name, status: 200 }, `"${servername}"`)
  }
  const older = async (servername) => (await visit(proxy.port, { servername, maxVersion: 'TLSv1.2' })).status
  t.strictSame([await older('c.test'), await older('api.b.test')], [200, undefined], 'each pair has its own minVersion')

  await t.test('also behind a PROXY header, in one write with the hello or before it', async (t) => {
    const header = Buffer.from('PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\n')
    for (const together of [true, false]) {
      const tcp = net.connect(proxy.proxy.addresses[1].port, LOOPBACK)
      if (together) tcp.cork()
      tcp.write(header)
      if (!together)
        await eventually(async () => tcp.bytesWritten > 0 && (await proxy.metric('postel_connections')) > 0)
      const socket = new Duplex({ read() {}, write: (chunk, _, done) => tcp.write(chunk, done) && tcp.uncork() })
      tcp.on('data', (chunk) => socket.push(chunk))
      t.has(await visit(undefined, { socket, servername: 'api.b.test' }), { name: 'rsa', status: 200 })
      tcp.destroy()
    }
  })

  await t.test('a failed or stalled hello is closed and counted, and a mere hang-up is not', async (t) => {
    const strict = await postel(t, await recorder(t), { tls: list, timeouts: { head: '500ms' } })
    const [probe, plain, stalled] = [1, 2, 3].map(() => new Client(strict.port))
    probe.socket.end()
    await Promise.all([probe.rest(), plain.send(get('/')).rest(), stalled.send('\x16\x03').rest()])
    await eventually(async () => (await strict.metric('postel_connections')) === 0)
    t.equal(await strict.metric('postel_refusals_total', { reason: 'tls-handshake' }), 2)
  })
})
