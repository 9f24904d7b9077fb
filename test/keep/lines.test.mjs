import { once } from 'node:events'
import { connect } from 'node:net'
import { join } from 'node:path'
import { brotliCompressSync, gzipSync } from 'node:zlib'
import t from 'tap'
import { createRepairer } from '../../dist/index.js'
import { sloppy, strict } from '../rescue/support.mjs'
import { ROOT } from '../support/processes.mjs'
import { handler, recorder, scripted } from '../support/upstreams.mjs'
import { ask, CHUNKED, Client, chunks, framed, freePort, get, JSON_TYPE, post } from '../support/wire.mjs'
import { byTarget, keeping } from './support.mjs'

const targetsOf = (lines) => lines.map(({ request }) => request.split(' ')[1])
const EVERY_BYTE = String.fromCharCode(...Array(256).keys())

t.test("a lost request is kept byte for byte, beside the server's complaint", async (t) => {
  const upstream = await recorder(t, (_, response) => response.writeHead(422).end('x'.repeat(5000)))
  const proxy = await keeping(t, upstream, { accessLog: true, trustedProxies: ['127.0.0.1'], scheme: 'https' })
  const request = post('/a b?pin=1234', EVERY_BYTE, 'User-Agent: Till/2', 'Cookie:s=1', 'X-Request-Id: r1')
  t.equal((await ask(proxy.port, request)).body.length, 5000)
  const [{ time, id, answer, ...line }] = await proxy.all()
  t.match(
    { time, id, answer },
    { time: /^20.*Z$/, id: /^[\da-f-]{36}$/, answer: /^HTTP\/1.1 422 [\w ]+\r\n\r\nx{2048}$/ },
  )
  const from = { peer: '127.0.0.1', client: 'Till/2', trusted: true, secure: true, requestId: 'r1' }
  t.strictSame(line, { whole: true, status: 422, repairs: ['target-space'], ...from, request })
})

t.test('a signed request arrives as it does without keep, and is kept with its signature', async (t) => {
  const upstream = await byTarget(t)
  const proxies = [await keeping(t, upstream), await keeping(t, upstream, { keep: false })]
  const targets = ['/200?b=%2f&sig=0a1b', '/422?b=%2f&sig=0a1b']
  const requests = targets.map((target) => post(target, EVERY_BYTE, 'X-Signature: 0a1b', 'X-Request-Id: r1'))
  for (const [index, request] of requests.entries()) {
    for (const { port } of proxies) await ask(port, request)
    const [on, off] = upstream.seen.splice(0)
    t.has(on, { target: targets[index], body: EVERY_BYTE, headers: { 'x-signature': '0a1b' } })
    t.strictSame(on.rawHeaders, off.rawHeaders)
  }
  t.strictSame((await proxies[0].all()).map(({ request }) => request).sort(), requests)
})

t.test('which statuses are lost, and where keep holds', async (t) => {
  const routes = [
    { path: '/on', keep: true },
    { path: '/list', keep: [401, 404] },
    { path: '/on/secret', overlay: true, keep: false },
    { path: '/off', overlay: true, client: 'Till', keep: true },
  ]
  const proxy = await keeping(t, await byTarget(t), { keep: false, routes })
  for (const path of ['/on', '/list', '/on/secret', '/off']) {
    for (const status of [400, 401, 403, 404, 429, 500]) await ask(proxy.port, get(`${path}/${status}`))
  }
  await ask(proxy.port, get('/off/415', 'User-Agent: Till/2'))
  t.equal(await proxy.missed(), 0)
  t.same(targetsOf(await proxy.all()), ['/on/400', '/on/500', '/list/401', '/list/404', '/off/415'])
})

t.test('keep needs a file, and statuses of failure', async (t) => {
  t.throws(() => createRepairer({ routes: [{ keep: true }] }), /routes\[0\].keep: needs a file.*capture: \{ file/)
  t.throws(() => createRepairer({ keep: [400] }), /keep: needs a file/)
  t.throws(
    () => createRepairer({ keep: [200], capture: { file: 'x' } }),
    /keep\[0\]: expected a status from 400 to 599/,
  )
  t.doesNotThrow(() => createRepairer({ keep: false }))
})

t.test('the first five that work are kept, of each client and endpoint, and a reload adds none', async (t) => {
  const proxy = await keeping(t, await byTarget(t))
  const send = async () => {
    for (let id = 1000; id < 1007; id++) {
      for (const agent of ['A/1', 'A/2']) await ask(proxy.port, post(`/orders/${id}`, 'a', `User-Agent: ${agent}`))
      await ask(proxy.port, get('/stock', 'User-Agent: A/1'))
    }
  }
  await send()
  await proxy.lines(15)
  proxy.reload(proxy.settings)
  await send()
  await ask(proxy.port, post('/307', 'not accepted'))
  t.equal(await proxy.metric('postel_kept_total', { kind: 'worked' }), 15)
  const lines = await proxy.all()
  t.equal(lines.length, 15)
  t.match(lines[0], { status: 200, whole: true, answer: 'HTTP/1.1 200 OK\r\n\r\nwhy' })
  t.equal(new Set(lines.map(({ id }) => id)).size, 15)
})

t.test('each request of a pipeline has its own bytes, however they arrive', async (t) => {
  const proxy = await keeping(t, await byTarget(t))
  const requests = [framed('/400', [CHUNKED], chunks('ab', 'cde')), get('/422'), post('/500', 'x=1')]
  for (const how of ['send', 'drip']) {
    const client = await new Client(proxy.port)[how](requests.join(''))
    for (const _ of requests) await client.response()
    client.close()
  }
  t.same(
    (await proxy.all()).map(({ whole, request }) => whole && request),
    [...requests, ...requests],
  )
})

t.test('a body that comes after an early answer is still kept whole', async (t) => {
  const upstream = await scripted(t, (socket) => socket.write('HTTP/1.1 411 No\r\nContent-Length: 0\r\n\r\n'))
  const body = 'x'.repeat(200_000)
  for (const [request, settings, reason] of [
    [framed('/', [CHUNKED], chunks('first', body))],
    [post('/', body), { limits: { gatheredBody: 0 } }],
    [post('/a b', body), { rules: { 'target-space': 'reject' } }, 'target-space'],
    [framed('/a b', [CHUNKED], chunks(body)), { rules: { 'target-space': 'reject' } }, 'target-space'],
    [post('/', body, JSON_TYPE), { rules: { 'json-syntax': 'repair' }, limits: { bufferedBody: 9 } }, 'body-too-large'],
  ]) {
    const proxy = await keeping(t, upstream, settings)
    const client = new Client(proxy.port).send(request.slice(0, 200))
    const { status } = await client.response()
    client.send(request.slice(200))
    const [line] = await proxy.lines(1)
    client.close()
    t.same([line.status, line.reason, line.whole, line.request === request], [status, reason, true, true])
  }
})

t.test('a request that never ends is kept as far as it came, and is not whole', async (t) => {
  const proxy = await keeping(t, await byTarget(t))
  const requests = [
    framed('/', ['Content-Length: 9'], 'half'),
    framed('/\0', ['Content-Length: 9'], 'half'),
    framed('/', [CHUNKED], '2\r\nab\r\nzz\r\n0\r\n\r\n'),
    framed('/', ['Content-Length: many'], 'a'),
    'POST / HTTP/1.1\r\nHost: a',
  ]
  for (const [index, request] of requests.entries()) {
    const client = new Client(proxy.port).send(request)
    client.socket.end()
    await client.rest()
    const line = (await proxy.lines(index + 1))[index]
    t.same([line.whole, line.cut, line.request, line.status], [false, 'unfinished', request, 400])
  }
  t.equal(await proxy.missed('unfinished'), requests.length)
})

t.test('the bytes behind too short a length are kept with their request', async (t) => {
  const proxy = await keeping(t, await byTarget(t), { keep: false, routes: [{ path: '/400', keep: true }] })
  const request = framed('/400', ['Content-Length: 8'], '{"a":"\xc3\xa9"}')
  await ask(proxy.port, request)
  t.equal((await proxy.lines(1))[0].request, request)
})

t.test("a plugin's bytes are not taken for the client's", async (t) => {
  const plugins = [join(ROOT, 'config/plugins/modem-greeting.mjs')]
  const proxy = await keeping(t, await byTarget(t), { edge: true, plugins, rules: { 'modem-greeting': 'repair' } })
  const request = `REG:861234567890123${post('/400', 'a=1&b=2')}`
  for (const how of ['send', 'drip']) {
    const client = await new Client(proxy.port)[how](request)
    await client.response()
    client.close()
  }
  t.same(
    (await proxy.all()).map((line) => [line.whole, line.request]),
    [
      [true, request],
      [true, request],
    ],
  )
})

t.test('a refusal has one line: unmasked where keep is on, and masked where it is or may be off', async (t) => {
  const proxy = await keeping(t, await byTarget(t), { routes: [{ path: '/login', keep: false }] })
  const twoHosts = (path) => get(`${path}?pin=1234`, 'Host: other.test')
  for (const request of [twoHosts('/pay'), twoHosts('/login'), 'GET /login?pin=1234 HTTP/9.0\r\n\r\n']) {
    await ask(proxy.port, request)
  }
  const lines = await proxy.all()
  t.match(lines[0], { reason: 'conflicting-hosts', whole: true, answer: /^HTTP\/1.1 400 .*Host headers that differ/s })
  t.same(
    lines.map((line) => [line.request.includes('1234'), 'whole' in line]),
    [
      [true, true],
      [false, false],
      [false, false],
    ],
  )
})

t.test('a failed rescue is kept once, as it was sent, and one that worked is not kept', async (t) => {
  const upstream = await strict(t)
  const proxy = await keeping(t, upstream, { rules: { 'json-syntax': 'rescue' } })
  for (const target of ['/', '/400/422', '/400/500']) await ask(proxy.port, sloppy(target))
  t.equal(upstream.seen.length, 6)
  const lines = await proxy.all()
  t.same(
    lines.map(({ request }) => request),
    [sloppy('/400/422'), sloppy('/400/500')],
  )
  t.match(lines, [
    { status: 400, answer: /first/, repairs: undefined },
    { status: 500, answer: /second/, repairs: ['json-syntax'] },
  ])
})

t.test('a large body is kept as it was sent, whether it was gathered, streamed, repaired or tried again', async (t) => {
  const upstream = await strict(t)
  const request = post('/400/422', `{"a":"${'0123456789'.repeat(60_000)}",}`, JSON_TYPE)
  const repairing = (mode) => ({ rules: { 'json-syntax': mode } })
  for (const settings of [{}, { limits: { gatheredBody: 0 } }, repairing('repair'), repairing('rescue')]) {
    const proxy = await keeping(t, upstream, settings)
    await ask(proxy.port, request)
    t.same(
      (await proxy.all()).map((line) => [line.whole, line.request === request]),
      [[true, true]],
    )
  }
  t.equal(upstream.seen.length, 5)
})

t.test('a 502 or 504 says whether the upstream may have run the request', async (t) => {
  const upstream = await handler(t, ({ url, socket }) => url === '/lost' && socket.destroy())
  const routes = [
    { path: '/down', upstream: `http://127.0.0.1:${await freePort()}` },
    { path: '/slow', timeouts: { response: '50ms' } },
  ]
  const proxy = await keeping(t, upstream, { routes })
  for (const path of ['/down', '/lost', '/slow']) await ask(proxy.port, post(path, 'a'))
  t.same(
    (await proxy.all()).map(({ status, fault, whole }) => `${status} ${fault} ${whole}`),
    ['502 unreachable true', '502 connection-lost true', '504 timeout true'],
  )
})

t.test('a refusal that comes after the upstream was called does not pass for a request that never ran', async (t) => {
  let calls = 0
  const upstream = await handler(t, ({ url }, response) => {
    calls++
    if (url === '/answered') response.writeHead(200).write('done')
  })
  const proxy = await keeping(t, upstream, { timeouts: { body: '200ms' } })
  const request = (path) => framed(path, [CHUNKED], chunks('{}'))
  for (const [index, path] of ['/waiting', '/answered'].entries()) {
    const socket = connect({ port: proxy.port, host: '127.0.0.1', allowHalfOpen: true }).resume()
    socket.write(request(path).slice(0, -5))
    await once(socket, 'end')
    socket.end(request(path).slice(-5))
    await proxy.lines(index + 1)
  }
  t.equal(calls, 2)
  t.same(
    (await proxy.all()).map(({ status, reason, fault, whole }) => `${status} ${reason} ${fault} ${whole}`),
    ['408 body-timeout broken-off true', '200 undefined undefined true'],
  )
})

t.test('a compressed complaint is kept readable', async (t) => {
  const text = Array.from({ length: 9000 }, (_, n) => (n * 7919) % 10_007).join()
  const bodies = { gzip: gzipSync(text), br: brotliCompressSync(text), deflate: 'broken' }
  const upstream = await recorder(t, ({ target }, response) =>
    response.writeHead(400, { 'Content-Encoding': target.slice(1) }).end(bodies[target.slice(1)]),
  )
  const proxy = await keeping(t, upstream)
  for (const coding of Object.keys(bodies)) await ask(proxy.port, get(`/${coding}`))
  t.same(
    (await proxy.all()).map(({ answer }) => answer.split('\r\n\r\n')[1]),
    [text.slice(0, 2048), text.slice(0, 2048), 'broken'],
  )
})
