// The end of an answer: the upstream has sent all of it, and the client has yet to read it.
import { once } from 'node:events'
import net from 'node:net'
import t from 'tap'
import { postel } from '../support/postel.mjs'
import { handler, scripted } from '../support/upstreams.mjs'
import { ask, Client, eventually, get, LOOPBACK, settled } from '../support/wire.mjs'

const BEHIND = { proxyProtocol: true, trustedProxies: [LOOPBACK] }
const from = (address) => `PROXY TCP4 ${address} ${LOOPBACK} 1 2\r\n`
const codes = async (proxy) =>
  (await proxy.metrics()).filter(({ name }) => name === 'postel_responses_total').map(({ labels }) => labels.code)

/** Asks for an answer, and reads nothing. The answer ends with the first write that the kernel does not take whole. */
async function withUnreadTail(t, settings) {
  const accepted = new Map()
  const { write } = net.Socket.prototype
  t.capture(net.Socket.prototype, 'write', function (...args) {
    accepted.set(this.remotePort, this)
    return write.apply(this, args)
  })
  let sent = 0
  let answer
  const upstream = await handler(t, ({ url }, response) => {
    if (url === '/large') answer = response
    else response.end()
  })
  const proxy = await postel(t, upstream, { ...BEHIND, ...settings })
  const socket = net.connect(proxy.port, LOOPBACK).on('error', () => {})
  t.teardown(() => socket.destroy())
  await once(socket, 'connect')
  socket.write(from('192.0.2.1') + get('/large'))
  await eventually(() => answer)
  // Each part is under the size at which Postel stops reading, so that it sees the end of the answer.
  while (!accepted.get(socket.localPort)?.writableLength) {
    await new Promise((resolve) => answer.write('x'.repeat(4096), () => setImmediate(resolve)))
    sent += 4096
  }
  answer.end()
  await settled(() => accepted.get(socket.localPort).writableLength, { quietMs: 50 })
  return { proxy, socket, sent }
}

t.test('a client that has the tail of its answer still to read is not idle', async (t) => {
  const { proxy, socket, sent } = await withUnreadTail(t, { limits: { connections: 2 } })
  const idle = new Client(proxy.port).send(from('192.0.2.1') + get('/'))
  await idle.response()
  t.equal((await ask(proxy.port, from('192.0.2.2') + get('/'))).status, 200)
  t.equal(await idle.rest(), '', 'the one that is idle makes room, though it is the younger')
  const parts = []
  socket.on('data', (part) => parts.push(part))
  await eventually(() => Buffer.concat(parts.slice(-2)).toString().endsWith('\r\n0\r\n\r\n'))
  t.equal(Buffer.concat(parts).toString().replace(/[^x]+/g, '').length, sent)
})

t.test('an answer whose tail is never read does not count as its status', async (t) => {
  const { proxy } = await withUnreadTail(t, { timeouts: { body: '500ms' } })
  await eventually(() => proxy.metric('postel_responses_total'))
  t.strictSame(await codes(proxy), ['499'])
})

t.test('nor does one that the upstream breaks off', async (t) => {
  const proxy = await postel(
    t,
    await scripted(t, (socket) => socket.end('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nok')),
  )
  t.equal(await ask(proxy.port, get('/')), undefined)
  t.strictSame(await codes(proxy), ['502'])
})
