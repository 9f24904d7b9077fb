// A client that has closed and one that has only stopped sending look the same, until they are sent something.
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import tls from 'node:tls'
import t from 'tap'
import { certificate, WITH_OPENSSL } from '../support/certificates.mjs'
import { postel } from '../support/postel.mjs'
import { recorder, scripted } from '../support/upstreams.mjs'
import { ask, Client, eventually, get, LOOPBACK } from '../support/wire.mjs'

const ANSWERS = { small: 'ok', large: 'x'.repeat(300_000) }

async function leaves(t, settings, connect, prefix = '') {
  const waiting = []
  const upstream = await recorder(t, ({ target }, response) =>
    target === '/now' ? response.end() : waiting.push(response),
  )
  const proxy = await postel(t, upstream, settings)
  const counted = (code) => proxy.metric('postel_responses_total', { code })
  const outcomes = []
  for (const [size, body] of Object.entries(ANSWERS)) {
    for (const how of ['destroy', 'end']) {
      const client = new Client(connect(proxy.port)).send(prefix + get('/later'))
      const response = await eventually(() => waiting.pop())
      await once(client.socket[how](), how === 'end' ? 'finish' : 'close')
      // Postel has seen the end of this client once it has served a later one.
      await ask(connect(proxy.port), prefix + get('/now'))
      response.end(body)
      if (how === 'end') t.ok((await client.response()).body === body, `a half-closed client gets a ${size} answer`)
      outcomes.push(how)
      await eventually(async () => (await proxy.metric('postel_requests_total')) === 2 * outcomes.length)
      t.equal(await counted('499'), outcomes.filter((one) => one === 'destroy').length)
    }
  }
  t.equal(await counted('200'), 6)
}

t.test('a client that closes before its answer is 499, and one that half-closes is not', (t) =>
  leaves(t, {}, (port) => port),
)

t.test('also from afar', (t) =>
  leaves(
    t,
    { proxyProtocol: true, trustedProxies: [LOOPBACK] },
    (port) => port,
    'PROXY TCP4 192.0.2.7 192.0.2.1 1 2\r\n',
  ),
)

t.test('also over TLS', WITH_OPENSSL, async (t) => {
  const { files, cert } = await certificate(t)
  await leaves(t, { tls: files }, (port) => tls.connect({ port, host: LOOPBACK, ca: cert, allowHalfOpen: true }))
})

t.test('an event stream has TCP keep-alive', { skip: process.platform !== 'linux' && 'reads /proc' }, async (t) => {
  const upstream = await scripted(t, (socket, head) =>
    socket.write(`HTTP/1.1 200 OK\r\nContent-Type: text/${/\/(\S+)/.exec(head)[1]}\r\n\r\n`),
  )
  const { port } = await postel(t, upstream)
  const hex = (number) => number.toString(16).toUpperCase().padStart(4, '0')
  const timers = {}
  for (const type of ['plain', 'event-stream']) {
    const client = new Client(port).send(get(`/${type}`))
    await client.until((text) => text.includes('\r\n\r\n'))
    // The sixth column is the running timer: 01 awaits an acknowledgement, and 02 is keep-alive.
    const row = new RegExp(`:${hex(port)} \\w+:${hex(client.socket.localPort)} \\w+ \\S+ (0[02]):`)
    timers[type] = await eventually(() => row.exec(readFileSync('/proc/net/tcp', 'latin1'))?.[1])
    client.close()
  }
  t.strictSame(timers, { plain: '00', 'event-stream': '02' })
})
