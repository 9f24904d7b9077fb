// What undici does that a proxy must not pass on.
import t from 'tap'
import { postel } from '../support/postel.mjs'
import { ok, recorder, scripted, targetOf } from '../support/upstreams.mjs'
import { ask, Client, eventually, framed, get, message, post, settled } from '../support/wire.mjs'

t.test('requests that undici would reject neither reach it nor use up connections', async (t) => {
  const upstream = await recorder(t)
  const { port } = await postel(t, upstream)
  const awkward = [
    'Keep-Alive: 1',
    'Upgrade: h2c',
    'Expect: magic',
    'Connection: a b,,(',
    'X-A: \x01',
    'Host: app.test',
  ]
  for (let round = 0; round < 5; round++) {
    for (const field of awkward) t.equal((await ask(port, get('/a b', field))).status, 200)
    t.equal((await ask(port, message('GET / HTTP/1.1', ['Host: [::1']))).status, 400)
  }
  t.equal(new Set(upstream.seen.map((one) => one.port)).size, 1)
})

t.test('Expect is answered here, and the upstream never sees it', async (t) => {
  const upstream = await recorder(t)
  const client = new Client((await postel(t, upstream)).port)
  t.equal((await client.send(framed('/', ['Expect: 100-Continue', 'Content-Length: 2'], '')).response()).status, 100)
  t.equal((await client.send('ab').response()).status, 200)
  t.match(upstream.seen, [{ body: 'ab', headers: { expect: undefined } }])
  const old = message('POST / HTTP/1.0', ['Expect: 100-continue', 'Content-Length: 1'], 'a')
  t.equal((await client.send(old).response()).status, 200, 'HTTP/1.0 gets no 100')
  client.close()
})

t.test('OPTIONS * is answered here', async (t) => {
  const upstream = await recorder(t)
  const client = new Client((await postel(t, upstream)).port)
  client.send(message('OPTIONS * HTTP/1.1', ['Host: a', 'Content-Length: 2'], 'ab') + get('/next'))
  t.match(await client.response(), { status: 200, headers: { allow: /GET/ }, body: '' })
  t.equal((await client.response()).body, 'ok')
  t.equal((await client.send(message('OPTIONS http://a HTTP/1.1', ['Host: a'])).response()).body, '')
  t.match(upstream.seen, { length: 1, 0: { target: '/next' } })
  client.close()
})

t.test('a 204 or 304 with a length is complete at its head', async (t) => {
  const upstream = await scripted(t, (socket, head) => {
    const status = targetOf(head).slice(1)
    socket.write(status ? `HTTP/1.1 ${status} X\r\nContent-Length: 20\r\n\r\n` : ok())
  })
  const proxy = await postel(t, upstream)
  const client = new Client(proxy.port).send(get('/304') + get('/204') + get('/'))
  t.match(await client.response(), { status: 304, headers: { 'content-length': '20' } })
  t.match(await client.response(), { status: 204, headers: { 'content-length': undefined } })
  t.equal((await client.response()).body, 'ok')
  t.equal(await proxy.metric('postel_upstream_errors_total'), 0)
  client.close()
})

t.test('a response is whole when the upstream closes while the client is behind', async (t) => {
  // A last chunk that fills the client's socket asks for a pause.
  const upstream = await scripted(t, (socket, head) => socket.end(ok('x'.repeat(Number(targetOf(head).slice(1))))))
  const proxy = await postel(t, upstream)
  const sizes = Array.from({ length: 200 }, (_, index) => 60_000 + index)
  const client = new Client(proxy.port).send(sizes.map((size) => get(`/${size}`)).join(''))
  client.socket.pause()
  // A request that met a closing connection is sent twice, and counts once.
  t.ok((await settled(() => new Set(upstream.heads).size)) < sizes.length, 'the client is behind')
  client.socket.resume()
  const lengths = []
  for (const _ of sizes) lengths.push((await client.response())?.body.length)
  t.strictSame(lengths, sizes)
  t.equal(await proxy.metric('postel_upstream_errors_total'), 0)
  client.close()
})

t.test('paused chunked responses resume side by side, and no empty chunk ends one', async (t) => {
  const piece = `10000\r\n${'x'.repeat(0x10000)}\r\n`
  const whole = message('HTTP/1.1 200 OK', ['Transfer-Encoding: chunked'], `${piece.repeat(100)}0\r\n\r\n`)
  const upstream = await scripted(t, (socket) => socket.write(whole))
  const { port } = await postel(t, upstream)
  const clients = [1, 2, 3].map(() => new Client(port).send(get('/') + get('/', 'Connection: close')))
  for (const { socket } of clients) socket.pause()
  await eventually(() => upstream.heads.length >= 3)
  await settled(() => [...upstream.sockets].reduce((sum, socket) => sum + socket.writableLength, 0))
  for (const { socket } of clients) socket.resume()
  for (const client of clients) {
    await client.until(() => false)
    for (const _ of [1, 2]) t.equal((await client.response()).body.length, 100 * 0x10000)
    t.equal(await client.rest(), '')
  }
})

t.test('when a reused connection dies before any answer', async (t) => {
  const attempts = async (request, die = (socket) => socket.destroy(), always = false) => {
    const upstream = await scripted(t, (socket, head, nth) =>
      targetOf(head) === '/x' && (nth > 1 || always) ? die(socket) : socket.write(ok()),
    )
    const { port } = await postel(t, upstream)
    await ask(port, get('/warm'))
    return [(await ask(port, request)).status, upstream.heads.length - 1]
  }
  const bodiless = (method) => message(`${method} /x HTTP/1.1`, ['Host: a'])
  t.strictSame(await attempts(get('/x')), [200, 2], 'GET is retried')
  t.strictSame(await attempts(bodiless('DELETE'), (socket) => socket.resetAndDestroy()), [200, 2], 'so is DELETE')
  t.strictSame(await attempts(get('/x'), undefined, true), [502, 2], 'but only once')
  t.strictSame(await attempts(bodiless('POST')), [502, 1], 'POST is not')
  t.strictSame(await attempts(post('/x', 'a').replace('POST', 'PUT')), [502, 1], 'nor is a request with a body')
  t.strictSame(await attempts(get('/x'), (socket) => socket.end('HTTP/1.1 2')), [502, 1], 'nor one whose answer began')
})

t.test('a new connection that dies is not retried', async (t) => {
  const upstream = await scripted(t, (socket) => socket.destroy())
  t.equal((await ask((await postel(t, upstream)).port, get('/'))).status, 502)
  t.equal(upstream.heads.length, 1)
})

t.test('a client that leaves takes its upstream request with it', async (t) => {
  const upstream = await scripted(t, () => {})
  const proxy = await postel(t, upstream)
  const client = new Client(proxy.port).send(get('/'))
  await eventually(() => upstream.heads.length === 1)
  client.socket.resetAndDestroy()
  await eventually(() => upstream.sockets.size === 0)
  t.equal(await proxy.metric('postel_responses_total', { code: '499' }), 1)
})

t.test('a status text is whole when it is split, and the standard one when it is not UTF-8', async (t) => {
  const upstream = await scripted(t, (socket, head) => {
    const rest = '\r\nContent-Length: 0\r\n\r\n'
    if (targetOf(head) === '/split')
      socket.write('HTTP/1.1 404 Never F', () => setTimeout(() => socket.write(`ound${rest}`), 30))
    else
      socket.write(
        `HTTP/1.1 404 ${decodeURIComponent(targetOf(head).slice(1))}${rest}`,
        head.includes('%C3%BF') ? 'latin1' : 'utf8',
      )
  })
  const { port } = await postel(t, upstream)
  t.equal((await ask(port, get('/split'))).line, 'HTTP/1.1 404 Never Found')
  t.equal((await ask(port, get('/%C3%BF'))).line, 'HTTP/1.1 404 Not Found')
  t.equal((await ask(port, get('/%C4%8D%C4%8A'))).line, 'HTTP/1.1 404 \xC4\x8D\xC4\x8A', 'U+010D U+010A is no CRLF')
})

t.test('a response head may be larger than 16 KiB', async (t) => {
  const cookie = 'c'.repeat(60_000)
  const upstream = await scripted(t, (socket) =>
    socket.write(message('HTTP/1.1 204 No Content', [`Set-Cookie: ${cookie}`])),
  )
  t.equal((await ask((await postel(t, upstream)).port, get('/'))).headers['set-cookie'], cookie)
})

t.test("the stack traces that are turned off for undici's closing of a connection are turned on again", async (t) => {
  const { stackTraceLimit } = Error
  for (const answer of [ok(), 'HTTP/1.0 200 OK\r\nContent-Length: 2\r\n\r\nok', 'HTTP/1.0 200 OK\r\n\r\nok']) {
    const { port } = await postel(t, await scripted(t, (socket) => socket.end(answer)))
    t.equal((await ask(port, get('/'))).body, 'ok')
    t.equal(Error.stackTraceLimit, stackTraceLimit)
  }
})

t.test('idle upstream connections close, and upstreamIdle: 0 turns reuse off', async (t) => {
  const upstream = await recorder(t)
  const proxy = await postel(t, upstream, { timeouts: { upstreamIdle: '50ms' } })
  await ask(proxy.port, get('/'))
  await eventually(() => upstream.sockets.size === 0)
  proxy.reload({ timeouts: { upstreamIdle: 0 } })
  for (const _ of [1, 2]) await ask(proxy.port, get('/'))
  t.equal(new Set(upstream.seen.map(({ port }) => port)).size, 3)
})
