// The socket that undici is given, through a `Call` with nothing before it.
import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { existsSync, readFileSync } from 'node:fs'
import net from 'node:net'
import { Readable } from 'node:stream'
import { setImmediate as turn } from 'node:timers/promises'
import tls from 'node:tls'
import t from 'tap'
import { validate } from '../../dist/config/checks/validate.js'
import { resolveConfig } from '../../dist/config/resolve.js'
import { Call } from '../../dist/proxy/upstream/call.js'
import { Upstream } from '../../dist/proxy/upstream/upstream.js'
import { certificate, WITH_OPENSSL } from '../support/certificates.mjs'
import { postel } from '../support/postel.mjs'
import { ok, recorder, scripted, targetOf } from '../support/upstreams.mjs'
import { ask, CHUNKED, Client, eventually, get, listen, message, settled } from '../support/wire.mjs'

function upstreamAt(t, { url }, settings = {}) {
  const upstream = new Upstream(url, resolveConfig(validate({ upstream: url, ...settings })))
  t.teardown(() => upstream.close())
  return upstream
}

/** Resolves with how the call ended: its `chunks`, a `socket` or a `fault`. */
const call = (upstream, request = {}, link = undefined) =>
  new Promise((resolve) => {
    const chunks = []
    const sink = {
      onHead() {},
      onData: (chunk) => chunks.push(chunk) > 0,
      onEnd: () => resolve({ chunks, body: Buffer.concat(chunks).toString('latin1') }),
      onUpgrade: (_, socket) => resolve({ socket }),
      onFailure: (fault, cause) => resolve({ fault, cause }),
    }
    new Call(upstream, { method: 'GET', target: '/', fields: [], body: null, chunked: false, ...request }, sink).start(
      link,
    )
  })

const switching = (protocol) =>
  message('HTTP/1.1 101 Switching Protocols', ['Connection: upgrade', `Upgrade: ${protocol}`])
const digest = (text) => createHash('sha1').update(text, 'latin1').digest('hex')

t.test('a call switches to a protocol that it offered, and to no other', async (t) => {
  const server = await scripted(t, (socket, head) =>
    socket.write(`${switching(decodeURI(targetOf(head).slice(1)))}hello`),
  )
  const upstream = upstreamAt(t, server)
  const offering = (upgrade, chosen) =>
    call(upstream, { method: 'POST', target: `/${chosen}`, body: Buffer.from('{}'), upgrade })
  for (const [offer, chosen] of [
    ['tcp', 'tcp'],
    ['websocket, SPDY/3.1', 'spdy/3.1'],
    ['a, b', 'b,%20a'],
  ]) {
    const tunnel = new Client((await offering(offer, chosen)).socket.resume())
    t.equal(await tunnel.until((text) => text), 'hello', `${chosen} of ${offer}`)
    t.match(server.heads.at(-1), `upgrade: ${offer}\r\n`)
    tunnel.close()
  }
  for (const [offer, chosen] of [
    ['tcp', 'h2c'],
    ['tcp', 'tcp,h2c'],
    ['tcp', ''],
    ['SPDY/3.1', 'SPDY'],
    [undefined, 'tcp'],
  ]) {
    t.has(await offering(offer, chosen), { fault: 'bad-response' }, `not "${chosen}" of ${offer}`)
  }
})

t.test('a 101 that comes before the end of the body waits for it', async (t) => {
  let received = ''
  const server = await scripted(t, (socket) =>
    socket.on('data', (part) => (received += part)).write(`${switching('tcp')}early`),
  )
  const upstream = upstreamAt(t, server)
  const link = upstream.take()
  const body = new Readable({ objectMode: true, read() {} })
  body.push(Buffer.from('a'))
  const ended = call(upstream, { method: 'POST', body, chunked: true, upgrade: 'tcp' }, link)
  await eventually(() => link.socket?.stage === 'answered')
  body.push(Buffer.from('b'))
  body.push(null)
  const tunnel = new Client((await ended).socket.resume()).send('next')
  t.equal(await tunnel.until((text) => text), 'early')
  await eventually(() => received.endsWith('next'))
  t.equal(received, '\r\n1\r\nb\r\n0\r\n\r\nnext')
  tunnel.close()
})

t.test('a tunnel is read no faster than its client takes it', async (t) => {
  const flood = randomBytes(32 * 2 ** 20)
  const server = await scripted(t, (socket) => socket.write(switching('tcp')) && socket.end(flood))
  const { socket } = await call(upstreamAt(t, server), { upgrade: 'tcp' })
  const hash = createHash('sha1')
  socket.pipe(hash.setEncoding('hex'))
  hash.cork()
  t.ok((await settled(() => socket.bytesRead, { quietMs: 100 })) < 2 ** 20)
  hash.uncork()
  t.strictSame(await once(hash, 'data'), [digest(flood)])
  socket.destroy()
})

t.test(
  'a quiet stream and a tunnel have TCP keep-alive',
  { skip: !existsSync('/proc/net/tcp') && 'needs Linux' },
  async (t) => {
    const stream = message('HTTP/1.1 200 OK', ['Content-Type: text/event-stream', CHUNKED])
    const server = await scripted(t, (socket, head) =>
      socket.write(head.includes('upgrade') ? switching('websocket') : stream),
    )
    const { port } = await postel(t, server)
    const hex = (number) => number.toString(16).toUpperCase().padStart(4, '0')
    for (const request of [get('/'), get('/', 'Connection: upgrade', 'Upgrade: websocket')]) {
      const client = new Client(port).send(request)
      await client.until((text) => text.includes('\r\n\r\n'))
      // After the addresses come the state, the queues and the running timer, of which kind 2 is keep-alive.
      const row = new RegExp(`:${hex([...server.sockets].at(-1).remotePort)} \\w+:${hex(server.port)} 01 \\S+ 02:`)
      t.ok(await eventually(() => row.test(readFileSync('/proc/net/tcp', 'latin1'))))
      client.close()
    }
  },
)

t.test('what arrives before a request has left is not its answer, and any method is then sent anew', async (t) => {
  const server = await scripted(t, (socket, head) => socket.write(ok(targetOf(head))))
  const upstream = upstreamAt(t, server)
  for (const spoil of [(socket) => socket.write(ok('poison')), (socket) => socket.destroy()]) {
    await call(upstream)
    const link = upstream.take()
    const { socket } = link
    // The request stays gathered until the stray bytes or the close have been read.
    socket.flush = () => {}
    const ended = call(upstream, { method: 'POST', target: '/mine', body: Buffer.from('a') }, link)
    while (socket.stage !== 'gathered') await turn()
    spoil([...server.sockets].at(-1))
    t.has(await ended, { body: '/mine' })
  }
  t.strictSame(server.heads.map(targetOf), ['/', '/mine', '/', '/mine'])
})

t.test('small and large writes leave in order, with every byte as it was', async (t) => {
  const server = await recorder(t)
  const upstream = upstreamAt(t, server)
  const sizes = [1, 3000, 1000, 200, 5000, 1, 4096, 4097, 20_000, 7]
  const parts = sizes.map((size) => Buffer.from(Array.from({ length: size }, (_, at) => (size + at) % 256)))
  const request = { method: 'POST', fields: ['X-Name', 'Ren\xe9'] }
  for (const body of parts) await call(upstream, { ...request, body })
  await call(upstream, { ...request, body: Readable.from(parts), chunked: true })
  t.strictSame(
    server.seen.map(({ headers, body }) => [headers['x-name'], digest(body)]),
    [...parts, Buffer.concat(parts)].map((body) => ['Ren\xe9', digest(body)]),
  )
})

t.test('tiny parts are taken no faster than the upstream reads them', async (t) => {
  const server = await scripted(t, (socket) => socket.pause())
  const most = 2 ** 26
  let taken = 0
  async function* parts() {
    for (; taken < most; taken += 2000) yield await turn(Buffer.alloc(2000))
  }
  const request = { method: 'POST', target: '/', fields: [], body: Readable.from(parts()), chunked: true }
  const upload = new Call(upstreamAt(t, server), request, {})
  t.teardown(() => upload.abort())
  upload.start()
  await eventually(() => server.heads.length === 1)
  await settled(() => taken)
  t.ok(taken < most, `${taken} bytes were taken`)
})

t.test('a connection is not used again while the end of a request is still gathered', async (t) => {
  const server = await scripted(t, () => {})
  const upstream = upstreamAt(t, server)
  const link = upstream.take()
  const body = new Readable({ read() {} })
  const ended = call(upstream, { method: 'POST', body, chunked: true }, link)
  body.push('a')
  await eventually(() => server.heads.length === 1)
  const { socket } = link
  socket.flush = () => {}
  body.push(null)
  await eventually(() => !socket.midBody)
  for (const accepted of server.sockets) accepted.write(ok('early'))
  t.has(await ended, { body: 'early' })
  t.equal(socket.destroyed, true)
})

t.test('a whole body that is given up before it has all been written ends in a reset', async (t) => {
  const server = await scripted(t, (socket) => socket.pause())
  const request = { method: 'POST', target: '/', fields: [], body: Buffer.alloc(48 * 2 ** 20), chunked: false }
  const upload = new Call(upstreamAt(t, server), request, {})
  upload.start()
  await eventually(() => server.heads.length === 1)
  const [socket] = server.sockets
  upload.abort()
  t.match(await new Promise((resolve) => socket.write('x', resolve)), { code: 'ECONNRESET' })
})

t.test('a chunk stays as it is for a sink that does not say that it is done with it', async (t) => {
  const bodies = [1, 2, 3].map(() => randomBytes(500_000).toString('latin1'))
  const upstream = upstreamAt(
    t,
    await scripted(t, (socket, head) => socket.write(ok(bodies[targetOf(head).slice(1)]), 'latin1')),
  )
  const ends = await Promise.all(bodies.map((_, index) => call(upstream, { target: `/${index}` })))
  t.strictSame(
    ends.map(({ chunks }) => digest(Buffer.concat(chunks))),
    bodies.map(digest),
  )
})

t.test('clients that are behind keep their own bytes while others pass', async (t) => {
  const bodies = [12e6, 12e6, 1e6, 1e6].map((size) => randomBytes(size).toString('latin1'))
  const server = await scripted(t, (socket, head) => socket.write(ok(bodies[targetOf(head).slice(1)]), 'latin1'))
  const { port } = await postel(t, server)
  const behind = [0, 1].map((index) => new Client(port).send(get(`/${index}`, 'Connection: close')))
  for (const { socket } of behind) socket.pause()
  await eventually(() => server.heads.length === 2)
  const passed = []
  for (let round = 0; round < 6; round++)
    passed.push((await ask(port, get(`/${2 + (round % 2)}`))).body === bodies[2 + (round % 2)])
  for (const [index, client] of behind.entries()) {
    client.socket.resume()
    passed.push((await client.rest()).endsWith(bodies[index]))
  }
  t.strictSame(passed, Array(8).fill(true))
})

t.test('TLS to an upstream resumes its session, and carries a large answer', WITH_OPENSSL, async (t) => {
  const { cert, key, files } = await certificate(t)
  const body = randomBytes(3e6).toString('latin1')
  const resumed = []
  const answer = (socket) => {
    resumed.push(socket.isSessionReused())
    socket.on('error', () => {}).once('data', () => socket.end(`HTTP/1.0 200 OK\r\n\r\n${body}`, 'latin1'))
  }
  const { port } = await listen(tls.createServer({ cert, key }, answer), t)
  const proxy = await postel(t, { url: `https://localhost:${port}` }, { upstreamCa: files.cert })
  for (const _ of [1, 2]) t.ok((await new Client(proxy.port).send(message('GET / HTTP/1.0')).rest()).endsWith(body))
  t.strictSame(resumed, [false, true])
})

t.test('a handshake that never ends is given up at timeouts.connect', async (t) => {
  const server = await listen(
    net.createServer((socket) => socket.resume()),
    t,
  )
  const upstream = upstreamAt(t, { url: server.url.replace('http', 'https') }, { timeouts: { connect: '50ms' } })
  t.match(await call(upstream), { fault: 'unreachable', cause: /timeouts.connect/ })
  await eventually(() => server.sockets.size === 0)
})
