// Clients misbehave while others are served. Those others must notice nothing, and nothing may be left behind.
import { setImmediate as turn } from 'node:timers/promises'
import t from 'tap'
import { postel, postelProcess } from '../support/postel.mjs'
import { needs, which } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, CHUNKED, Client, chunks, eventually, FORM, framed, get, post, settled } from '../support/wire.mjs'
import { load } from './load.mjs'

const LARGE = Buffer.alloc(8_000_000)
const echoing = (t) =>
  recorder(t, ({ target, body }, response) => {
    if (target !== '/never') response.end(target === '/large' ? LARGE : body || 'x'.repeat(2000))
  })

/** Runs `misbehave` while well-behaved clients are at work. */
function amidLoad(name, settings, misbehave) {
  t.test(name, async (t) => {
    const upstream = await echoing(t)
    const proxy = await postelProcess(t, upstream, settings)
    const traffic = load(proxy.port, { pause: () => 25 })
    await traffic.sees('ok', 20)
    await misbehave(t, proxy, upstream)
    await traffic.sees('ok', 20)
    t.strictSame((await traffic.stop()).kinds, ['ok'])
    await eventually(async () => (await proxy.metric('postel_connections')) === 0)
    await eventually(() => upstream.sockets.size === 0)
    t.equal(proxy.output.stderr, '')
    t.notMatch(proxy.output.stdout, 'internal error')
  })
}

const HELD = { routes: [{ path: '/held', rules: { 'buffer-chunked': 'repair' } }] }

amidLoad('clients vanish at every byte of a request', HELD, async (t, proxy, upstream) => {
  const requests = [
    post('/cut', 'whole'),
    ...['/cut', '/held'].map((path) => framed(path, [CHUNKED], chunks('wh', 'ole'))),
  ]
  for (const request of requests) {
    for (let length = 0; length <= request.length; length++) {
      for (const how of ['destroy', 'resetAndDestroy']) {
        const { socket } = new Client(proxy.port)
        await new Promise((sent) => socket.write(request.slice(0, length), sent))
        await turn()
        socket[how]()
      }
    }
  }
  const arrived = upstream.seen.filter(({ target }) => !target.startsWith('/echo'))
  t.ok(
    arrived.length <= 6 && arrived.every(({ body }) => body === 'whole'),
    'no part of a request passes for all of it',
  )
})

amidLoad(
  'clients vanish while they wait, and in mid-response',
  { timeouts: { response: '2s' } },
  async (_, proxy, upstream) => {
    for (const how of ['destroy', 'resetAndDestroy']) {
      const waiting = new Client(proxy.port).send(get('/never', `X-How: ${how}`) + get('/queued'))
      await eventually(() => upstream.seen.some(({ headers }) => headers['x-how'] === how))
      waiting.socket[how]()
      const reading = new Client(proxy.port).send(get('/large'))
      await reading.until((text) => text.length > 0)
      reading.socket[how]()
    }
  },
)

amidLoad('clients trickle, stall and never read', { timeouts: { head: '1s', body: '1s' } }, async (t, proxy) => {
  const crowd = (bytes) => Array.from({ length: 10 }, () => new Client(proxy.port).send(bytes))
  const deaf = crowd(get('/large'))
  for (const { socket } of deaf) socket.pause()
  const stalled = [...crowd('GET / HT'), ...crowd(post('/', 'abc').slice(0, -1))]
  const trickled = await new Client(proxy.port).drip(post('/', 'slowly'))
  t.equal((await trickled.response()).body, 'slowly')
  trickled.close()
  for (const client of stalled) t.equal((await client.response()).status, 408)
  // None of these ever closes its side.
  t.teardown(() => [...deaf, ...stalled].map((client) => client.close()))
})

amidLoad('a client pipelines without end and never reads', { timeouts: { body: '5s' } }, async (t, proxy, upstream) => {
  const client = new Client(proxy.port)
  client.socket.pause()
  client.send(get('/flood').repeat(1_000_000))
  const served = await settled(() => upstream.seen.filter(({ target }) => target === '/flood').length)
  t.ok(served < 100_000, 'it is served no further than it reads')
  t.ok(client.ended || client.socket.writableLength > 0, 'and its requests stay in its own buffer')
  client.close()
})

t.test('a flood past the connection limit leaves those inside alone', async (t) => {
  const proxy = await postel(t, await echoing(t), { limits: { connections: 8 } })
  const traffic = load(proxy.port, { pause: () => 5 })
  await traffic.sees('ok')
  const flood = await Promise.all(Array.from({ length: 100 }, () => ask(proxy.port, get('/'))))
  t.strictSame([...new Set(flood.map((response) => response.status))], [503])
  t.strictSame((await traffic.stop()).kinds, ['ok'])
})

t.test('the file-descriptor limit is reached, and passes', needs({ bash: which('bash') }), async (t) => {
  const upstream = await echoing(t)
  const proxy = await postelProcess(t, upstream, {}, { wrap: ['bash', '-c', 'ulimit -n 256 && exec "$@"', 'bash'] })
  const traffic = load(proxy.port, { pause: () => 5 })
  await traffic.sees('ok')
  const flood = Array.from({ length: 400 }, () => new Client(proxy.port))
  await eventually(() => flood.some((client) => client.ended))
  const statuses = await Promise.all(flood.map(async (client) => (await client.send(get('/')).response())?.status))
  t.ok(statuses.every((status) => [200, 502, undefined].includes(status)) && statuses.includes(undefined))
  // The totals are collected once a second, and that must work with no descriptor to spare.
  await traffic.sees('ok', 1500)
  for (const client of flood) client.close()
  await eventually(async () => (await ask(proxy.port, get('/')))?.status === 200)
  t.notOk((await traffic.stop()).kinds.some((kind) => !['ok', '502'].includes(kind)))
  t.equal(proxy.child.exitCode, null)
})

t.test('past each limit and just below it, a 256 MiB heap is enough', async (t) => {
  const rules = {
    'literal-plus': { params: ['a'] },
    'double-encoding': { params: '*' },
    charset: { from: 'windows-1252' },
    'json-content-type': 'repair',
    'json-to-form': 'repair',
    'buffer-chunked': 'repair',
  }
  const upstream = await recorder(t, (_, response) => response.end(String(upstream.seen.pop().body.length)))
  const proxy = await postelProcess(t, upstream, { rules }, { nodeFlags: ['--max-old-space-size=256'] })
  const LIMIT = 16 * 2 ** 20
  const endless = (start, unit) => start + unit.repeat((2 * LIMIT) / unit.length)
  const past = [
    [endless('GET /', 'a b '), 414],
    [endless('GET / HTTP/1.1\r\nX: ', 'a'), 431],
    [endless('GET / HTTP/1.1\r\n', 'X:\r\n'), 431],
    [endless(framed('/', [CHUNKED], '1;'), 'a'), 400],
    [endless(framed('/', [CHUNKED], '0\r\n'), 'X:\r\n'), 431],
    [endless(framed('/', [CHUNKED], ''), `7a\r\n${'a'.repeat(0x7a)}\r\n`), 413],
    [framed('/', [FORM, `Content-Length: ${LIMIT + 1}`], ''), 413],
  ]
  for (const [request, status] of past) t.equal((await ask(proxy.port, request)).status, status)
  const below = [
    [post('/', 'a=+&'.repeat(LIMIT / 4), FORM), 1.5 * LIMIT],
    [post('/', '\xE9'.repeat(LIMIT / 2), FORM), 3 * LIMIT],
    [post('/', '['.repeat(LIMIT / 2) + ']'.repeat(LIMIT / 2)), LIMIT],
    [post('/', `{"a":[${'1,'.repeat(LIMIT / 2 - 5)}1]}`), 2 * LIMIT - 17],
    [framed('/', [CHUNKED], `${'1\r\na\r\n'.repeat(LIMIT / 4)}0\r\n\r\n`), LIMIT / 4],
  ]
  for (const [request, length] of below) t.equal((await ask(proxy.port, request)).body, String(length))
})
