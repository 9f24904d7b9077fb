// The two tries on the wire: the client sees one answer, whatever happens between them.
import t from 'tap'
import { postel, postelProcess } from '../support/postel.mjs'
import { handler, recorder } from '../support/upstreams.mjs'
import {
  ask,
  CHUNKED,
  Client,
  chunks,
  eventually,
  FORM,
  framed,
  get,
  JSON_TYPE,
  message,
  post,
} from '../support/wire.mjs'
import { isStrictJson, sloppy, strict } from './support.mjs'

const RESCUE = { rescue: true }
const rescues = (proxy, result) => proxy.metric('postel_rescues_total', { result })
const skips = (proxy, reason) => proxy.metric('postel_skipped_total', { reason })
const isSecond = ({ headers }) => headers['postel-rescue'] !== undefined
const chunk = (text) => chunks(text).slice(0, -'0\r\n\r\n'.length)

/** A server whose answers the test gives, one by one. */
async function manual(t) {
  const waiting = []
  const server = await recorder(t, (_, response) => waiting.push(response))
  return { ...server, next: () => eventually(() => waiting.shift()) }
}

t.test('which answer the client gets, and how the request is counted', async (t) => {
  const upstream = await strict(t)
  const proxy = await postel(t, upstream, { ...RESCUE, accessLog: true })
  const client = new Client(proxy.port)
  t.teardown(() => client.close())
  const cases = [
    ['/400/201', 201, 'second'],
    ['/422/400', 422, 'first'],
    ['/200', 200, 'first'],
    ['/400/409', 409, 'second'],
    ['/400/500', 500, 'second'],
    ['/400/401', 400, 'first', 'Stripe-Signature: t=1'],
  ]
  client.send(cases.map(([target, , , ...fields]) => sloppy(target, 'User-Agent: Shop/3.1', ...fields)).join(''))
  for (const [target, status, nth] of cases) {
    t.has(await client.response(), { status, body: nth, headers: { 'x-try': nth } }, `pipelined: ${target}`)
  }
  t.equal(upstream.seen.length, 11)
  t.equal(upstream.seen[0].headers['x-request-id'], upstream.seen[1].headers['x-request-id'])
  const labels = { rule: 'json-syntax', route: 'default', client: 'Shop/3.1' }
  t.equal(await proxy.metric('postel_rescues_total', { ...labels, result: 'accepted' }), 1)
  t.equal(await proxy.metric('postel_rescues_total', { ...labels, result: 'rejected' }), 4)
  t.equal(await proxy.metric('postel_repairs_total', labels), 3, 'repaired only where the second answer was given')
  t.equal(await proxy.metric('postel_requests_total'), 6)
  const lines = proxy.logs.filter(({ msg }) => msg === 'request')
  t.strictSame(
    lines.slice(0, 3).map(({ status, outcome, rescue }) => [status, outcome, rescue]),
    [
      [201, 'repaired', { first: 400, second: 201, rules: ['json-syntax'] }],
      [422, 'clean', { first: 422, second: 400, rules: ['json-syntax'] }],
      [200, 'clean', undefined],
    ],
  )
  t.equal(lines.length, 6)
  const { findings } = await (await fetch(`${proxy.admin}/api/findings`)).json()
  t.has(
    findings.find(({ kind }) => kind === 'repaired'),
    { ...labels, count: 3, rescues: { tried: 5, accepted: 1 } },
  )

  const expecting = sloppy('/', 'Expect: 100-continue').split(/(?<=\r\n\r\n)/)
  t.equal((await client.send(expecting[0]).response()).status, 100)
  t.equal((await client.send(expecting[1]).response()).status, 201, 'one 100, and then the answer')
  for (const [second, status] of [
    [200, 200],
    [422, 400],
  ]) {
    client.send(message(`HEAD /400/${second}?a=+14155550123 HTTP/1.1`, ['Host: app.test']))
    t.equal((await client.response({ head: true })).status, status, 'HEAD')
  }
  t.equal((await client.send(framed('/', [JSON_TYPE, CHUNKED], chunks('[1', ',]'))).response()).status, 201)
  client.send(sloppy()).socket.end()
  t.has(await client.response(), { line: 'HTTP/1.1 201 Created' }, 'a client that half-closes')
  t.equal(await client.rest(), '')
})

t.test('a first answer is given as it was, and hints only with their own answer', async (t) => {
  const upstream = await recorder(t, (request, response) => {
    response.writeEarlyHints({ link: `</${isSecond(request) ? 2 : 1}>; rel=preload` })
    response.writeHead(isSecond(request) && request.target === '/' ? 201 : 400, 'No Way', [
      'Set-Cookie',
      'a',
      'Set-Cookie',
      'b',
      'Date',
      'x',
    ])
    response.addTrailers({ 'X-Sum': '7' })
    response.end('x'.repeat(20_000))
  })
  const whole = async (settings, target) => {
    const { port } = await postel(t, upstream, settings)
    const client = new Client(port).send(sloppy(target))
    t.teardown(() => client.close())
    const parts = [await client.response()]
    if (parts[0].status === 103) parts.push(await client.response())
    return parts.map(({ end: _, ...rest }) => rest)
  }
  t.strictSame(await whole(RESCUE, '/stubborn'), await whole({}, '/stubborn'))
  t.strictSame(
    (await whole(RESCUE, '/')).map(({ status }) => status),
    [201],
  )
})

t.test('an interim answer is held back only where a second try may follow', async (t) => {
  const upstream = await manual(t)
  const proxy = await postel(t, upstream, RESCUE)
  const client = new Client(proxy.port)
  t.teardown(() => client.close())
  const hint = (response) => response.writeEarlyHints({ link: '</a>; rel=preload' })
  for (const [bytes, interim, status] of [
    [get('/?q=a+b'), hint, 103],
    [sloppy(), (response) => response.writeProcessing(), 102],
  ]) {
    client.send(bytes)
    const response = await upstream.next()
    interim(response)
    t.equal((await client.response()).status, status, 'it comes before the upstream has answered')
    response.writeHead(400).end()
    t.equal((await client.response()).status, 400)
  }
  t.equal(upstream.seen.length, 2)
  client.send(get('/?a=+14155550123'))
  const first = await upstream.next()
  hint(first)
  first.writeHead(400).end()
  ;(await upstream.next()).end()
  t.equal((await client.response()).status, 200, 'no hint of the first try')
})

t.test('a body that goes on behind its stated end is not made acceptable', async (t) => {
  const upstream = await manual(t)
  const type = 'Content-Type: multipart/form-data; boundary=B'
  const open = '--B\r\nContent-Disposition: form-data; name="a"\r\n\r\n1\r\n--B'
  const rejected = async ({ port }, bytes) => {
    const client = new Client(port).send(bytes)
    t.teardown(() => client.close())
    return { client, first: await upstream.next() }
  }
  for (const settings of [RESCUE, { rules: { 'multipart-syntax': 'rescue', 'form-bare-percent': 'rescue' } }]) {
    const proxy = await postel(t, upstream, settings)
    for (const [bytes, rest] of [
      [post('/', open, type), '\r\nContent-Disposition: form-data; name="b"\r\n\r\n2\r\n--B--\r\n'],
      [post('/', 'rate=5%&amount=25', FORM), '00'],
    ]) {
      const { client, first } = await rejected(proxy, bytes)
      client.send(rest)
      // A whole exchange on another connection shows that Postel has read the rest.
      await ask(proxy.port, 'OPTIONS * HTTP/1.1\r\nHost: a\r\n\r\n')
      first.writeHead(400).end('first')
      t.has(await client.response(), { status: 400, body: 'first' })
    }
    const { client, first } = await rejected(proxy, post('/', open, type))
    const rejectedAt = performance.now()
    first.writeHead(400).end()
    ;(await upstream.next()).writeHead(201).end()
    t.ok(performance.now() - rejectedAt > 200, 'a multipart body is closed only after a silence')
    t.equal((await client.response()).status, 201)
    t.strictSame(
      upstream.seen
        .splice(0)
        .filter(isSecond)
        .map(({ body }) => body),
      [`${open}--\r\n`],
    )
  }
})

t.test('a rejection that comes while the body still arrives', async (t) => {
  let rejected = 0
  const upstream = await handler(t, async (request, response) => {
    if (!isSecond(request)) response.writeHead(411).end('first', () => rejected++)
    else response.writeHead(201).end(String((await request.toArray()).reduce((sum, { length }) => sum + length, 0)))
  })
  const proxy = await postel(t, upstream, { ...RESCUE, limits: { gatheredBody: 300_000 } })
  const early = async ({ port }) => {
    const before = rejected
    const client = new Client(port).send(framed('/', [CHUNKED], chunk('a')))
    t.teardown(() => client.close())
    await eventually(() => rejected > before)
    return client
  }
  const client = await early(proxy)
  t.has(await client.send(chunks('b'.repeat(200_000))).response(), { status: 201, body: '200001' })
  t.equal((await client.send(get('/')).response()).status, 411, 'the connection lives on')
  t.has(await (await early(proxy)).send(chunk('b'.repeat(300_000))).response(), { status: 411, body: 'first' })
  t.equal(await skips(proxy, 'too-large'), 1)
  for (const breakOff of [({ socket }) => socket.end(), (client) => client.send('zz\r\n')]) {
    const broken = await early(proxy)
    // A whole exchange on another connection shows that Postel has read the rejection.
    await ask(proxy.port, get('/'))
    breakOff(broken)
    t.has(await broken.response(), { status: 411, body: 'first' }, 'a body that breaks off')
    t.equal(await broken.rest(), '')
  }
  const impatient = await postel(t, upstream, { ...RESCUE, timeouts: { body: '200ms' } })
  t.has(await (await early(impatient)).response(), { status: 411, body: 'first' }, 'a client that waits for it')
  t.equal(await skips(impatient, 'unfinished'), 1)
})

t.test('past a limit the request runs as with no rule', async (t) => {
  const upstream = await recorder(t, (request, response) => {
    const size = Number(request.headers['x-size'] ?? 1)
    response.writeHead(isStrictJson(request) ? 201 : 400, request.target === '/sized' ? { 'Content-Length': size } : {})
    response.end('x'.repeat(size))
  })
  const rules = { 'json-syntax': 'rescue', 'multipart-syntax': 'rescue' }
  const proxy = await postel(t, upstream, { rules, limits: { gatheredBody: 1000 } })
  const padded = (length) => `${'[1,]'.padEnd(length)}`
  for (const target of ['/sized', '/chunked']) {
    t.equal((await ask(proxy.port, sloppy(target, 'X-Size: 65536'))).status, 201)
    t.has(await ask(proxy.port, sloppy(target, 'X-Size: 65537')), { status: 400, body: 'x'.repeat(65_537) })
  }
  for (const [length, status] of [
    [1000, 201],
    [1001, 400],
  ]) {
    t.equal((await ask(proxy.port, post('/', padded(length), JSON_TYPE))).status, status)
    t.equal((await ask(proxy.port, framed('/', [JSON_TYPE, CHUNKED], chunks(padded(length))))).status, status)
  }
  t.equal(await proxy.metric('postel_skipped_total', { rule: 'json-syntax', reason: 'too-large' }), 4)
  t.equal(await proxy.metric('postel_skipped_total'), 4)
})

t.test('kept bodies count as buffered, give way, and are given back', async (t) => {
  const upstream = await manual(t)
  const routes = [{ path: '/needed', rules: { 'json-syntax': 'repair' } }]
  const proxy = await postel(t, upstream, { ...RESCUE, routes, limits: { bufferedTotal: 1000 } })
  const send = async (target, body) => {
    const answer = ask(proxy.port, post(target, body, JSON_TYPE))
    return { answer, response: await upstream.next() }
  }
  const holder = await send('/', '[1]'.padEnd(900))
  const short = await send('/', '[1,]'.padEnd(400))
  short.response.writeHead(400).end()
  t.equal((await short.answer).status, 400)
  t.equal(await skips(proxy, 'too-large'), 1)
  for (const { answer, response } of [await send('/needed', '[1,]'.padEnd(900)), holder]) {
    response.end()
    t.equal((await answer).status, 200)
  }
  for (const _ of [1, 2, 3]) {
    const { answer, response } = await send('/', '[1,]'.padEnd(400))
    response.writeHead(400).end('x'.repeat(100))
    ;(await upstream.next()).end()
    t.equal((await answer).status, 200)
  }
})

t.test('a client that has left gets no second try, or has it broken off', async (t) => {
  const upstream = await manual(t)
  const proxy = await postel(t, upstream, RESCUE)
  for (const [count, leave] of ['destroy', 'resetAndDestroy'].entries()) {
    const client = new Client(proxy.port).send(sloppy())
    const first = await upstream.next()
    client.socket[leave]()
    // A whole exchange on another connection shows that Postel has seen it leave.
    await ask(proxy.port, 'OPTIONS * HTTP/1.1\r\nHost: a\r\n\r\n')
    first.writeHead(400).end()
    await eventually(async () => (await proxy.metric('postel_responses_total', { code: '499' })) > count)
    t.equal(upstream.seen.length, count + 1, leave)
  }
  const client = new Client(proxy.port).send(sloppy())
  ;(await upstream.next()).writeHead(400).end()
  const second = await upstream.next()
  client.socket.resetAndDestroy()
  await eventually(() => second.destroyed)
  t.equal(await proxy.metric('postel_responses_total', { code: '499', outcome: 'clean' }), 3)
  t.equal(await proxy.metric('postel_rescues_total'), 0)
})

t.test('a second try that fails', async (t) => {
  const upstream = await recorder(t, (request, response) => {
    if (!isSecond(request)) response.writeHead(400).end('first')
    else if (request.target === '/lost') response.destroy()
  })
  const [other, gone] = [await recorder(t), await recorder(t)]
  gone.stop()
  const routes = [
    { path: '/other', repairedUpstream: other.url },
    { path: '/gone', repairedUpstream: gone.url },
  ]
  const proxy = await postel(t, upstream, { ...RESCUE, routes })
  t.equal((await ask(proxy.port, sloppy('/lost'))).status, 502, 'the application may have acted')
  t.equal(upstream.seen.length, 2, 'and is not asked again')
  t.has(await ask(proxy.port, sloppy('/gone')), { status: 400, body: 'first' }, 'it was never sent')
  t.equal((await ask(proxy.port, sloppy('/other'))).status, 200)
  t.strictSame(
    other.seen.map(({ body }) => body),
    ['{"a":1}'],
  )
  await proxy.reload({ ...RESCUE, timeouts: { response: '500ms' } })
  t.equal((await ask(proxy.port, sloppy('/slow'))).status, 504)
  t.strictSame([await rescues(proxy, 'rejected'), await proxy.metric('postel_upstream_errors_total')], [3, 3])
  t.equal(await proxy.metric('postel_repairs_total'), 1)
})

t.test('after 20 failures in a row, one in 20 is tried until one works', async (t) => {
  let works = false
  const upstream = await recorder(t, (request, response) =>
    response.writeHead(works && isSecond(request) ? 201 : 400).end(),
  )
  const proxy = await postel(t, upstream, RESCUE)
  const client = new Client(proxy.port)
  t.teardown(() => client.close())
  const tried = async (count, request = (index) => sloppy(`/orders/${1000 + index}`)) => {
    for (let index = 0; index < count; index++) await client.send(request(index)).response()
    return upstream.seen.splice(0).filter(isSecond).length
  }
  t.strictSame([await tried(20), await tried(19), await tried(21)], [20, 0, 2])
  t.equal(await skips(proxy, 'keeps-failing'), 38)
  t.equal(await tried(1, () => sloppy('/carts/1')), 1, 'another endpoint')
  t.equal(await tried(1, () => sloppy('/orders/1000', 'User-Agent: Shop/1')), 1, 'another client')
  t.equal(await tried(1, () => post('/orders/1000', '{"a":1}')), 1, 'another type')
  works = true
  t.strictSame([await tried(20), await tried(3)], [1, 3])
})

t.test('a request in flight is rescued across a reload, and during the drain', async (t) => {
  const upstream = await manual(t)
  const proxy = await postel(t, upstream, RESCUE)
  const across = async (change) => {
    const answer = ask(proxy.port, sloppy())
    const first = await upstream.next()
    await change()
    first.writeHead(400).end()
    ;(await upstream.next()).writeHead(201).end()
    return answer
  }
  t.equal((await across(() => proxy.reload({}))).status, 201)
  await proxy.reload({ ...RESCUE, timeouts: { drain: '20s' } })
  t.has(await across(() => void proxy.proxy.close()), { status: 201, headers: { connection: 'close' } })
})

t.test('workers add up their rescues', async (t) => {
  const proxy = await postelProcess(t, await strict(t), { ...RESCUE, workers: 2 })
  const answers = await Promise.all(Array.from({ length: 12 }, () => ask(proxy.port, sloppy())))
  t.strictSame(new Set(answers.map(({ status }) => status)), new Set([201]))
  t.ok(await eventually(async () => (await rescues(proxy, 'accepted')) === 12))
})
