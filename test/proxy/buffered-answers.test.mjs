// buffer-response
import { once } from 'node:events'
import t from 'tap'
import { postel } from '../support/postel.mjs'
import { scripted } from '../support/upstreams.mjs'
import { ask, Client, chunks, eventually, get, message } from '../support/wire.mjs'

const CHUNKED_HEAD = 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n'
const numbered = (count) => Array.from({ length: count }, (_, n) => n).join()

/** `begin(request)` gives its client, and the upstream's socket on which the test writes the answer. */
async function start(t, { mode = 'repair', ...settings } = {}) {
  const asked = []
  const upstream = await scripted(t, (socket, head) =>
    head.startsWith('GET /other')
      ? socket.end('HTTP/1.1 204 No Content\r\nConnection: close\r\n\r\n')
      : asked.push(socket),
  )
  const proxy = await postel(t, upstream, { rules: { 'buffer-response': mode }, ...settings })
  const begin = async (request = get('/')) => {
    const client = new Client(proxy.port).send(request)
    t.teardown(() => client.close())
    return { client, socket: await eventually(() => asked.pop()) }
  }
  return { ...proxy, upstream, begin }
}

t.test('an answer in parts leaves whole, with a length', async (t) => {
  const proxy = await start(t)
  for (const [first, second] of [
    ['HTTP/1.1 200 OK\r\nTrailer: A\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nab\r\n', '2\r\ncd\r\n0\r\nA: 1\r\n\r\n'],
    ['HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\nab', 'cd'],
    ['HTTP/1.0 200 OK\r\n\r\nab', 'cd'],
  ]) {
    const { client, socket } = await proxy.begin()
    const arrival = once(client.socket, 'data')
    socket.write(first)
    await ask(proxy.port, get('/other'))
    socket.end(second)
    t.strictSame(await arrival, ['HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\nabcd'])
    await once(socket, 'close')
  }
  t.equal(await proxy.metric('postel_repairs_total', { rule: 'buffer-response' }), 3)
  t.notMatch(proxy.upstream.heads.join(), /postel-repairs/i)
})

t.test('a large answer reaches a slow client whole, below the limit and past it', async (t) => {
  const body = numbered(1_000_000)
  for (const [limits, length] of [
    [{}, String(body.length)],
    [{ bufferedBody: '6MiB' }, undefined],
    [{ bufferedTotal: 100_000 }, undefined],
  ]) {
    const proxy = await start(t, { limits })
    const { client, socket } = await proxy.begin(get('/', 'Connection: close'))
    client.socket.pause()
    socket.write(CHUNKED_HEAD + chunks(body))
    await eventually(() => client.socket.readableLength > 0)
    client.socket.resume()
    await client.until(() => false)
    const response = await client.response()
    t.ok(response.body === body)
    t.equal(response.headers['content-length'], length)
    t.equal(await proxy.metric('postel_skipped_total', { reason: 'too-large' }), length ? 0 : 1)
    t.equal(await proxy.metric('postel_repairs_total'), length ? 1 : 0)
  }
})

t.test('room is given back, whether the answer ends or breaks off', async (t) => {
  const { begin } = await start(t, { limits: { bufferedTotal: 100 } })
  for (const whole of [true, false, true]) {
    const { client, socket } = await begin()
    const answer = CHUNKED_HEAD + chunks('a'.repeat(80))
    if (whole) socket.write(answer)
    else socket.end(answer.slice(0, -5))
    t.match(await client.response(), whole ? { headers: { 'content-length': '80' } } : { status: 502 })
  }
})

t.test('event streams, bodiless answers and observed ones are not held', async (t) => {
  const [repairing, observing] = [await start(t), await start(t, { mode: 'observe' })]
  const events = CHUNKED_HEAD.replace('OK\r\n', 'OK\r\nContent-Type: text/event-stream\r\n')
  for (const [proxy, head] of [
    [repairing, events],
    [observing, CHUNKED_HEAD],
  ]) {
    const { client, socket } = await proxy.begin()
    socket.write(`${head}5\r\nfirst\r\n`)
    t.ok(await client.until((text) => text.includes('first')))
    socket.write(chunks())
    await client.response()
  }
  const { client, socket } = await repairing.begin(message('HEAD / HTTP/1.1', ['Host: a']))
  socket.write('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n')
  t.equal((await client.response({ head: true })).headers['content-length'], '9')
  t.equal(await repairing.metric('postel_skipped_total', { reason: 'event-stream' }), 1)
  t.equal(await repairing.metric('postel_repairs_total'), 0)
  t.equal(await observing.metric('postel_observed_total', { rule: 'buffer-response' }), 1)
})
