import { once } from 'node:events'
import t from 'tap'
import { postel } from '../support/postel.mjs'
import { handler, recorder } from '../support/upstreams.mjs'
import { ask, CHUNKED, Client, eventually, framed, get, message, post } from '../support/wire.mjs'

const echoTarget = (request, response) => response.end(request.target)

t.test('keep-alive reuses both connections', async (t) => {
  const upstream = await recorder(t, echoTarget)
  const client = new Client((await postel(t, upstream)).port)
  for (const target of ['/1', '/2 b', '/3'])
    t.equal((await client.send(get(target)).response()).body, encodeURI(target))
  t.equal(new Set(upstream.seen.map(({ port }) => port)).size, 1)
  t.equal((await client.send(get('/4', 'Connection: close')).response()).headers.connection, 'close')
  t.equal(await client.rest(), '')
})

t.test('pipelined requests are answered in order, up to a refusal', async (t) => {
  const upstream = await recorder(t, ({ target }, response) =>
    setTimeout(() => response.end(target), target === '/0' ? 30 : 0),
  )
  const client = new Client((await postel(t, upstream)).port)
  const targets = Array.from({ length: 200 }, (_, index) => `/${index}`)
  client.send(
    targets.map((one, index) => (index % 2 ? post(one, 'body') : get(one))).join('') + get('/\0') + get('/no'),
  )
  const bodies = []
  for (const _ of targets) bodies.push((await client.response()).body)
  t.strictSame(bodies, targets)
  t.equal((await client.response()).status, 400)
  t.equal(await client.rest(), '')
  t.equal(upstream.seen.length, 200)
})

t.test('HTTP/1.0 clients', async (t) => {
  const upstream = await handler(t, (request, response) => {
    response.writeEarlyHints({ link: '</a.css>; rel=preload' })
    if (request.url === '/stream') response.write('a')
    response.end('b')
  })
  const { port } = await postel(t, upstream)
  const client = new Client(port)
  const kept = await client.send(message('GET / HTTP/1.0', ['Connection: Keep-Alive'])).response()
  t.match(kept, { status: 200, headers: { connection: 'keep-alive' }, body: 'b' }, 'no 103, and keep-alive on request')
  const streamed = await client.send(message('GET /stream HTTP/1.0', ['Connection: keep-alive'])).response()
  t.match(streamed, { headers: { connection: 'close', 'transfer-encoding': undefined }, body: 'ab' })
  client.close()
})

t.test('a half-closed client gets every answer', async (t) => {
  const proxy = await postel(t, await recorder(t, (seen, response) => setTimeout(() => echoTarget(seen, response), 20)))
  const client = new Client(proxy.port)
  client.socket.end(`${post('/1', 'abc')}${get('/2')}\r\n`)
  t.equal((await client.response()).body, '/1')
  t.equal((await client.response()).body, '/2')
  t.equal(await client.rest(), '', 'a stray CRLF is no request')
})

t.test('a request that ends early is refused and does not arrive', async (t) => {
  const upstream = await recorder(t)
  const { port } = await postel(t, upstream)
  for (const partial of [
    'GET / HTTP/1.1\r\nHo',
    post('/', 'abc').slice(0, -1),
    framed('/', [CHUNKED], '1\r\na\r\n0\r\n'),
  ]) {
    const client = new Client(port)
    client.socket.end(partial)
    t.equal((await client.response()).headers['postel-refused'], 'incomplete-request')
    client.close()
  }
  t.strictSame(upstream.seen, [])
})

t.test('a bad chunk after good ones aborts the upstream request', async (t) => {
  const events = []
  const upstream = await handler(t, (request) => {
    request.on('data', () => events.push('data')).on('close', () => events.push(`complete: ${request.complete}`))
  })
  const client = new Client((await postel(t, upstream)).port).send(framed('/', [CHUNKED], '1\r\na\r\n'))
  await eventually(() => events.length === 1)
  t.equal((await client.send('zz\r\n').response()).status, 400)
  await eventually(() => events.length === 2)
  t.equal(events[1], 'complete: false')
  client.close()
})

t.test('a refusal is still readable after a large upload', async (t) => {
  const client = new Client((await postel(t, await recorder(t))).port)
  client.socket.pause()
  await new Promise((sent) => client.socket.write(post('/\0', 'x'.repeat(20_000_000)), sent))
  client.socket.resume()
  t.equal((await client.response()).status, 400)
  t.equal(client.error, undefined)
  client.close()
})

t.test('a refused HEAD has no body', async (t) => {
  const client = new Client((await postel(t, await recorder(t))).port)
  t.equal((await client.send(message('HEAD /\0 HTTP/1.1', ['Host: a'])).response({ head: true })).status, 400)
  t.equal(await client.rest(), '')
})

t.test('an answer before the upload ends is relayed, and the rest of the body never runs', async (t) => {
  const targets = []
  const upstream = await handler(t, (request, response) => {
    targets.push(request.url)
    response.writeHead(413).end('too large')
  })
  const { port } = await postel(t, upstream)
  const client = new Client(port).send(framed('/early', ['Content-Length: 5000000'], 'a'))
  t.match(await client.response(), { status: 413, body: 'too large', headers: { connection: 'close' } })
  t.equal(await client.send(get('/inside')).rest(), '')
  await ask(port, get('/later'))
  t.strictSame(targets, ['/early', '/later'])
})

t.test('a pipeline that Postel answers itself gets one request in each turn of the loop', async (t) => {
  const client = new Client((await postel(t, await recorder(t))).port)
  const count = 500
  let turns = 0
  let ticking = setImmediate(function tick() {
    if (client.text !== '') turns++
    ticking = setImmediate(tick)
  })
  client.socket.end(message('OPTIONS * HTTP/1.1', ['Host: a']).repeat(count))
  t.equal((await client.rest()).split('200 OK').length - 1, count)
  clearImmediate(ticking)
  t.ok(turns > count / 2, `the answers took ${turns} turns`)
})

t.test('pacing a burst bounds no concurrency', async (t) => {
  const waiting = []
  const { port } = await postel(
    t,
    await recorder(t, (seen, response) => waiting.push(() => echoTarget(seen, response))),
  )
  const clients = Array.from({ length: 300 }, () => new Client(port))
  await Promise.all(clients.map(({ socket }) => once(socket, 'connect')))
  for (const [index, { socket }] of clients.entries()) socket.end(get(`/${index}`))
  await eventually(() => waiting.length === clients.length)
  for (const answer of waiting) answer()
  const bodies = await Promise.all(clients.map(async (client) => (await client.response()).body))
  t.strictSame(
    bodies,
    clients.map((_, index) => `/${index}`),
  )
})

t.test('bytes that are dropped behind a request show on the page, and an unread next request does not', async (t) => {
  const proxy = await postel(t, await recorder(t))
  const source = (name) => message('SOURCE /live HTTP/1.0', ['Content-Type: audio/mpeg', `User-Agent: ${name}/1`])
  const AUDIO = '\xff\xfb\x90d'.repeat(100)
  const closing = get('/x', 'Connection: close', 'User-Agent: Healthy/1')
  for (const [early, late] of [
    [closing + get('/next'), 'more'],
    [`${closing}\r\nGE`, get('/next').slice(2)],
    [closing, '\r\n'],
    [source('Early') + AUDIO, AUDIO],
    [source('Late'), AUDIO],
  ]) {
    const client = new Client(proxy.port).send(early)
    t.equal((await client.response()).status, 200)
    client.send(late).socket.end()
    await once(client.socket, 'close')
  }
  const rows = await eventually(async () => {
    const { findings } = await (await fetch(`${proxy.admin}/api/findings`)).json()
    const dropped = findings.filter(({ action }) => action.includes('bytes-dropped'))
    return dropped.some(({ client }) => client === 'Late/1') && dropped
  })
  t.strictSame(rows.map(({ client, count }) => `${client} ${count}`).sort(), ['Early/1 1', 'Late/1 1'])
  t.equal(await proxy.metric('postel_skipped_total', { reason: 'bytes-dropped' }), 2)
  t.equal(await proxy.metric('postel_requests_total'), 5)
})
