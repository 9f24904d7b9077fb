// Small bodies are read whole before the upstream is called, but never at another request's cost.
import t from 'tap'
import { postel } from '../support/postel.mjs'
import { handler, recorder } from '../support/upstreams.mjs'
import { ask, CHUNKED, Client, chunks, eventually, FORM, framed, get, post } from '../support/wire.mjs'

/** Sends a head and part of its body, and waits until Postel has read them. */
async function begin(t, port, target, length, part) {
  const client = new Client(port)
  t.teardown(() => client.close())
  await client.send(framed(target, [FORM, 'Expect: 100-continue', `Content-Length: ${length}`], part)).response()
  return client
}

/** An upstream that notes each target as soon as its head is there, and echoes the body. */
async function eager(t) {
  const begun = []
  const upstream = await handler(t, (request, response) => {
    begun.push(request.url)
    request.pipe(response)
  })
  return { ...upstream, begun }
}

t.test('a body up to limits.gatheredBody is gathered, and a larger one streams', async (t) => {
  const upstream = await eager(t)
  const { port } = await postel(t, upstream, { limits: { gatheredBody: 6 } })
  const small = await begin(t, port, '/small', 6, 'abc')
  const large = await begin(t, port, '/large', 7, 'abc')
  await large.until((text) => text.includes('abc'))
  await ask(port, get('/other'))
  t.strictSame(upstream.begun, ['/large', '/other'])
  t.equal((await (await small.drip('def')).response()).body, 'abcdef')
  t.equal((await large.send('defg').response()).body, 'abcdefg')
})

t.test('a body is gathered in order from large and small reads', async (t) => {
  const client = new Client((await postel(t, await eager(t))).port)
  const parts = [1, 20_000, 3, 5000, 5000, 70_000, 9000, 2].map((size, index) => String(index).repeat(size))
  client.send(framed('/', [`Content-Length: ${parts.join('').length}`], ''))
  for (const part of parts) await new Promise((sent) => client.socket.write(part, () => setTimeout(sent, 2)))
  t.ok((await client.response()).body === parts.join(''))
  client.close()
})

t.test('a gathered body streams when memory is short, and its room comes back', async (t) => {
  const upstream = await eager(t)
  const { port } = await postel(t, upstream, { limits: { bufferedTotal: 100 } })
  const first = await begin(t, port, '/first', 61, 'a'.repeat(60))
  const second = await begin(t, port, '/second', 61, 'b'.repeat(30))
  second.send('c'.repeat(30))
  await eventually(() => upstream.begun.length > 0)
  t.equal((await second.send('d').response()).body, `${'b'.repeat(30)}${'c'.repeat(30)}d`)
  t.strictSame(upstream.begun, ['/second'])
  await first.send('a').response()
  await begin(t, port, '/third', 101, 'a'.repeat(100))
  await ask(port, get('/other'))
  t.strictSame(upstream.begun, ['/second', '/first', '/other'])
})

t.test('gathered and observed bodies take no room from one that a rule must act on', async (t) => {
  const routes = ['repair', 'observe'].map((mode) => ({
    path: `/${mode}`,
    rules: { 'literal-plus': { mode, params: '*' } },
  }))
  const upstream = await recorder(t, ({ body }, response) => response.end(body))
  const proxy = await postel(t, upstream, { routes, limits: { bufferedTotal: 100 } })
  const start = `a=+${'b'.repeat(46)}`
  const held = [await begin(t, proxy.port, '/observe', 50, start), await begin(t, proxy.port, '/gather', 50, start)]
  const value = 'c'.repeat(90)
  t.equal((await ask(proxy.port, post('/repair', `a=+${value}`, FORM))).body, `a=%2B${value}`)
  for (const client of held) t.equal((await client.send('b').response()).body, `${start}b`)
  t.equal(await proxy.metric('postel_observed_total'), 1)
})

t.test('a request with no body still gets the 100 that it asks for', async (t) => {
  const client = new Client((await postel(t, await recorder(t))).port).send(post('/', '', 'Expect: 100-continue'))
  t.strictSame([(await client.response()).status, (await client.response()).status], [100, 200])
  client.close()
})

t.test('dropped trailers are counted, once a request', async (t) => {
  const routes = [{ path: '/held', rules: { 'buffer-chunked': 'repair' } }]
  const proxy = await postel(t, await recorder(t), { routes })
  for (const path of ['/', '/held']) {
    for (const body of ['1\r\na\r\n0\r\nA: 1\r\nB: 2\r\n\r\n', chunks('a')]) {
      t.equal((await ask(proxy.port, framed(path, [CHUNKED], body))).status, 200)
    }
  }
  t.equal(await proxy.metric('postel_trailers_dropped_total'), 2)
})
