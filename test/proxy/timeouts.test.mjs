import net from 'node:net'
import t from 'tap'
import { postel } from '../support/postel.mjs'
import { handler, ok, recorder, scripted } from '../support/upstreams.mjs'
import { ask, Client, eventually, framed, get, listen, post } from '../support/wire.mjs'

const refusalOf = async (client) => {
  const { status, headers } = await client.response()
  await client.rest()
  return `${status} ${headers['postel-refused']}`
}

/** Sends a byte every 20 ms until the text or the connection ends. */
function trickle(t, client, text) {
  const bytes = [...text]
  const timer = setInterval(() => bytes.length > 0 && !client.ended && client.send(bytes.shift()), 20)
  t.teardown(() => clearInterval(timer))
  return client
}

t.test('a head that trickles gets 408', async (t) => {
  const { port } = await postel(t, await recorder(t), { timeouts: { head: '500ms' } })
  t.equal(await refusalOf(trickle(t, new Client(port).send('GET /'), 'a'.repeat(5000))), '408 head-timeout')
})

t.test('a body that stalls gets 408', async (t) => {
  const { port } = await postel(t, await recorder(t), { timeouts: { body: '100ms' } })
  for (const sent of ['', 'a']) {
    t.equal(await refusalOf(new Client(port).send(framed('/', ['Content-Length: 2'], sent))), '408 body-timeout')
  }
})

t.test('a slow body that keeps moving outlasts timeouts.body and timeouts.response', async (t) => {
  const { port } = await postel(t, await recorder(t), { timeouts: { body: '1s', response: '1s' } })
  const client = trickle(t, new Client(port).send(framed('/', ['Content-Length: 80'], '')), 'a'.repeat(80))
  t.equal((await client.response()).status, 200)
  client.close()
})

t.test('an idle connection closes without a word', async (t) => {
  const { port } = await postel(t, await recorder(t), { timeouts: { idle: '500ms' } })
  const [used, unused] = [new Client(port), new Client(port)]
  await used.send(`${post('/', 'a')}\r\n`).response()
  t.strictSame([await used.rest(), await unused.rest()], ['', ''])
})

t.test('a silent upstream gives 504, and loses its connection', async (t) => {
  const upstream = await scripted(t, () => {})
  const proxy = await postel(t, upstream, { timeouts: { response: '100ms' } })
  t.equal((await ask(proxy.port, get('/'))).status, 504)
  await eventually(() => upstream.sockets.size === 0)
  t.equal(await proxy.metric('postel_upstream_errors_total', { reason: 'timeout' }), 1)
})

t.test('an upstream that stops reading gives 504', async (t) => {
  const upstream = await listen(net.createServer({ pauseOnConnect: true }), t)
  const { port } = await postel(t, upstream, { timeouts: { body: '500ms' } })
  t.equal((await ask(port, post('/', 'x'.repeat(40_000_000)))).status, 504)
})

t.test('an upstream that never finishes connecting gives 502', async (t) => {
  const silent = await listen(net.createServer(), t)
  const { port } = await postel(t, { url: silent.url.replace('http', 'https') }, { timeouts: { connect: '100ms' } })
  t.equal((await ask(port, get('/'))).status, 502)
})

t.test('a client that stops reading is cut off, and the upstream is freed', async (t) => {
  const upstream = await scripted(t, (socket) => socket.write(ok('x'.repeat(40_000_000))))
  const proxy = await postel(t, upstream, { timeouts: { body: '200ms' } })
  const client = new Client(proxy.port).send(get('/'))
  client.socket.pause()
  await eventually(() => upstream.heads.length === 1 && upstream.sockets.size === 0)
  await eventually(async () => (await proxy.metric('postel_connections')) === 0)
  t.equal(await proxy.metric('postel_upstream_errors_total'), 0, 'and it is not blamed')
  client.close()
})

t.test('past limits.connections a client gets 503, until one leaves', async (t) => {
  const proxy = await postel(t, await handler(t, (_, response) => response.end()), { limits: { connections: 2 } })
  const held = [new Client(proxy.port), new Client(proxy.port)]
  for (const client of held)
    await client.send(framed('/', ['Expect: 100-continue', 'Content-Length: 1'], '')).response()
  t.equal(await refusalOf(new Client(proxy.port).send(get('/'))), '503 too-many-connections')
  t.equal((await held[0].send('a').response()).status, 200)
  for (const client of held) client.close()
  await eventually(async () => (await ask(proxy.port, get('/'))).status === 200)
})

t.test('after a large answer a connection waits for timeouts.idle, not timeouts.body', async (t) => {
  const upstream = await scripted(t, (socket) => socket.write(ok('x'.repeat(60_000))))
  const { port } = await postel(t, upstream, { timeouts: { body: '200ms', head: '600ms' } })
  const client = new Client(port)
  await client.send(get('/')).response()
  await new Client(port).rest()
  t.equal((await client.send(get('/')).response())?.status, 200)
  client.close()
})
