import t from 'tap'
import { postel } from '../support/postel.mjs'
import { handler, ok, scripted } from '../support/upstreams.mjs'
import { ask, Client, eventually, freePort, get, message } from '../support/wire.mjs'

const saying = async (t, bytes, after = () => {}) =>
  postel(t, await scripted(t, (socket) => socket.write(bytes, 'latin1', () => after(socket))))

t.test('status, fields and bytes pass as they are, without hop-by-hop fields', async (t) => {
  const kept = [
    'Set-Cookie: a=1',
    'x-MIXED: \xE9\xA0',
    'X-Empty: ',
    'Set-Cookie: b=2',
    'constructor: 1',
    '__proto__: 2',
    'Content-Length: 2',
  ]
  const dropped = ['Connection: X-Hop, content-length', 'X-Hop: 1', 'Keep-Alive: timeout=9', 'Upgrade: h2']
  const { port } = await saying(t, message('HTTP/1.1 299 Fine Then', [...dropped, ...kept], '\0\xFF'))
  const response = await ask(port, get('/'))
  t.strictSame([response.line, response.fields, response.body], ['HTTP/1.1 299 Fine Then', kept, '\0\xFF'])
})

t.test('HEAD keeps its length and the client connection', async (t) => {
  const upstream = await handler(t, (_, response) => response.setHeader('Content-Length', 5).end('hello'))
  const client = new Client((await postel(t, upstream)).port).send(message('HEAD / HTTP/1.1', ['Host: a']) + get('/'))
  t.equal((await client.response({ head: true })).headers['content-length'], '5')
  t.equal((await client.response()).body, 'hello')
  client.close()
})

t.test('102 and 103 come before the answer', async (t) => {
  const { port } = await saying(
    t,
    `HTTP/1.1 102 Processing\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n${ok()}`,
  )
  const client = new Client(port).send(get('/'))
  t.equal((await client.response()).status, 102)
  t.match(await client.response(), { status: 103, headers: { link: '</a>' } })
  t.equal((await client.response()).body, 'ok')
  client.close()
})

t.test('trailers pass', async (t) => {
  const head = ['Transfer-Encoding: chunked', 'Trailer: X-Sum', 'Connection: X-Hop']
  const { port } = await saying(t, message('HTTP/1.1 200 OK', head, '2\r\nab\r\n0\r\nX-Sum: 7\r\nX-Hop: 1\r\n\r\n'))
  t.has(await ask(port, get('/')), { body: 'ab', trailer: 'X-Sum: 7\r\n', headers: { trailer: 'X-Sum' } })
})

t.test('a body that ends with the connection is chunked for the client', async (t) => {
  const client = new Client((await saying(t, 'HTTP/1.0 200 OK\r\n\r\nall', (socket) => socket.end())).port)
  for (const _ of [1, 2]) t.equal((await client.send(get('/')).response()).body, 'all')
  client.close()
})

t.test('an event stream arrives as it is written, outlives timeouts.body, and ends with its client', async (t) => {
  const streams = []
  const upstream = await handler(t, (request, response) => {
    response.writeHead(200, { 'Content-Type': request.url === '/events' ? 'text/event-stream' : 'text/plain' })
    response.flushHeaders()
    streams.push(response)
  })
  const { port } = await postel(t, upstream, { timeouts: { body: '100ms' } })
  const client = new Client(port).send(get('/events'))
  await client.until((text) => text.includes('\r\n\r\n'))
  t.equal(await ask(port, get('/plain')), undefined, 'a quiet response of another type is cut off meanwhile')
  streams[0].write('data: 1\n\n')
  t.ok(await client.until((text) => text.includes('data: 1\n\n\r\n')))
  client.close()
  await eventually(() => streams[0].destroyed)
})

t.test('an unreachable upstream gives 502, and the connection lives on', async (t) => {
  const proxy = await postel(t, { url: `http://127.0.0.1:${await freePort()}` })
  const client = new Client(proxy.port)
  for (const _ of [1, 2]) {
    t.match(await client.send(get('/')).response(), { status: 502, headers: { 'postel-refused': undefined } })
  }
  t.equal(await proxy.metric('postel_upstream_errors_total', { reason: 'unreachable' }), 2)
  t.match(proxy.logs.at(-1), { msg: 'upstream failed', cause: /ECONNREFUSED/ })
  client.close()
})

t.test('an answer that is not usable HTTP gives 502', async (t) => {
  const broken = [
    'hello\r\n\r\n',
    'HTTP/1.1 099 Low\r\n\r\n',
    'HTTP/1.1 101 Switching Protocols\r\n\r\n',
    'HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\n',
    'HTTP/1.1 200 OK\r\nContent-Length : 0\r\n\r\n',
    `HTTP/1.1 200 OK\r\nX-A: ${'a'.repeat(200_000)}\r\n\r\n`,
  ]
  for (const bytes of broken) {
    const proxy = await saying(t, bytes)
    t.equal((await ask(proxy.port, get('/'))).status, 502, JSON.stringify(bytes.slice(0, 70)))
    t.equal(await proxy.metric('postel_upstream_errors_total', { reason: 'bad-response' }), 1)
  }
})

t.test('a cut-off response cuts off the client', async (t) => {
  const starts = {
    length: 'HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\npart',
    chunked: 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n4\r\npart\r\n',
    close: 'HTTP/1.1 200 OK\r\n\r\npart',
  }
  const cuts = [
    ['length', 'end'],
    ['length', 'resetAndDestroy'],
    ['chunked', 'end'],
    ['chunked', 'resetAndDestroy'],
    ['close', 'resetAndDestroy'],
  ]
  for (const [framing, how] of cuts) {
    for (const version of ['1.1', '1.0']) {
      let cut
      const { port } = await saying(t, starts[framing], (socket) => (cut = () => socket[how]()))
      const client = new Client(port).send(message(`GET / HTTP/${version}`, ['Host: a']))
      await client.until((text) => text.includes('part'))
      cut()
      t.equal(await client.response(), undefined, `${framing}, ${how}, HTTP/${version}`)
      client.close()
    }
  }
})
