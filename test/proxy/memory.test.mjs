// What Postel does as it nears `limits.memory`. How much memory it then really takes is for bench/limits.mjs.
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import tls from 'node:tls'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { capacityOf, memoryLimitOf, shortfallOf } from '../../dist/config/memory.js'
import { textIn } from '../../dist/http/bytes.js'
import { free } from '../../dist/http/free.js'
import { TLS_BYTES } from '../../dist/proxy/client/footprint.js'
import { Lent } from '../../dist/proxy/exchange/lent.js'
import { certificate, WITH_OPENSSL } from '../support/certificates.mjs'
import { cli, postel } from '../support/postel.mjs'
import { handler, recorder } from '../support/upstreams.mjs'
import { ask, CHUNKED, Client, chunks, eventually, FORM, framed, get, JSON_TYPE, post } from '../support/wire.mjs'

const MIB = 2 ** 20
const SMALLEST = { memory: '128MiB' }
const CAPACITY = capacityOf({ bytes: 128 * MIB }, 1)
const PLUS = { 'literal-plus': { params: '*' } }
const SIZE = 512 * 1024
/** Twice as many bodies of `SIZE` as fit. */
const CROWD = Math.ceil((2 * CAPACITY) / SIZE)

const form = (size = SIZE) => `a=${randomBytes(size / 2 - 1).toString('hex')}`
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index))
const pressure = (proxy) => proxy.metric('postel_memory_pressure_ratio')

function connected(t, to) {
  const client = new Client(to)
  t.teardown(() => client.close())
  return client
}

/** An upstream that answers with the body that it got. It keeps the answers to /slow back until `open` is called. */
async function gated(t) {
  let held = []
  const upstream = await recorder(t, ({ target, body }, response) => {
    const answer = () => response.writeHead(body.endsWith(',}') ? 400 : 200).end(body, 'latin1')
    if (held !== undefined && target === '/slow') held.push(answer)
    else answer()
  })
  const open = () => {
    for (const answer of held) answer()
    held = undefined
  }
  return { ...upstream, open }
}

/** Sends requests with large heads, which stay in memory until they are answered, until the pressure passes `level`. */
async function fill(t, proxy, upstream, level, size = 60_000) {
  const clients = []
  for (let now = await pressure(proxy); now <= level; now = await pressure(proxy)) {
    const before = upstream.seen.length
    const count = Math.max(1, Math.floor(((level - now) * CAPACITY) / (4 * size + 64 * 1024)))
    clients.push(...times(count, () => connected(t, proxy.port).send(get('/slow', `X: ${'a'.repeat(size)}`))))
    await eventually(() => upstream.seen.length === before + count)
  }
  return clients
}

t.test('the limit is the setting, or else that of the container', async (t) => {
  t.strictSame(memoryLimitOf(200 * MIB, 300 * MIB), { bytes: 200 * MIB, source: 'limits.memory' })
  t.equal(capacityOf(undefined, 1), Number.POSITIVE_INFINITY)
  t.ok(capacityOf({ bytes: 512 * MIB }, 2) < capacityOf({ bytes: 512 * MIB }, 1) / 2, 'workers share it')
  t.equal(shortfallOf({ bytes: 256 * MIB }, 2), undefined)

  const upstream = await recorder(t)
  const started = async (bytes) => {
    const { restore } = t.capture(process, 'constrainedMemory', () => bytes)
    const { logs, port } = await postel(t, upstream)
    restore()
    t.equal((await ask(port, get('/'))).status, 200)
    return logs
  }
  t.match((await started(256 * MIB))[0], { msg: 'listening', memory: { bytes: 256 * MIB, source: 'container' } })
  t.match((await started(64 * MIB))[0].msg, /^the container's memory limit: 64MiB is too small/, 'it starts even so')
  t.match((await started(128 * MIB))[0].msg, /128MiB leaves no room .* large bodies.* at least 169MiB/)
  for (const none of [0, undefined, 2 ** 64]) t.equal((await started(none))[0].memory, undefined)
})

t.test('a limit that is too small to start in is a config error', async (t) => {
  const check = (...flags) => cli(['check', '--upstream', 'http://127.0.0.1:1', '--limits-memory', ...flags])
  t.match(await check('64MiB'), { code: 2, stderr: /limits.memory: 64MiB is too small. Postel needs at least \d+MiB/ })
  t.match(await check('256MiB', '--workers', '4'), { code: 2, stderr: /Postel with 4 workers needs at least/ })
  t.match(await check('256MiB'), { code: 0, stdout: /memory: 256MiB/ })
})

const UPLOADS = {
  gathered: [{}, (body) => post('/slow', body, FORM)],
  'held for a rule': [{ rules: PLUS }, (body) => post('/slow', body, FORM)],
  'chunked and held for a rule': [{ rules: PLUS }, (body) => framed('/slow', [FORM, CHUNKED], chunks(body))],
  measured: [{ edge: true, rules: { 'length-mismatch': 'repair' } }, (body) => post('/slow', body, FORM)],
}

for (const [name, [settings, request]] of Object.entries(UPLOADS)) {
  t.test(`more uploads than fit take turns, and all arrive whole: ${name}`, async (t) => {
    const upstream = await gated(t)
    const proxy = await postel(t, upstream, { ...settings, rescue: true, limits: SMALLEST })
    const bodies = times(CROWD, () => form())
    const clients = bodies.map((body) => connected(t, proxy.port).send(request(body)))
    await eventually(async () => upstream.seen.length > 0 && (await proxy.metric('postel_waiting_uploads')) > 0)
    t.equal((await ask(proxy.port, post('/', 'a=1', FORM))).body, 'a=1', 'a small request does not wait for them')
    t.ok((await pressure(proxy)) < 0.85)
    upstream.open()
    const answers = await Promise.all(clients.map((client) => client.response()))
    t.equal(answers.filter(({ body }, index) => body === bodies[index]).length, CROWD)
    for (const client of clients) client.close()
    await eventually(async () => (await proxy.metric('postel_connections')) === 0)
    t.equal(await proxy.metric('postel_waiting_uploads'), 0)
  })
}

t.test('uploads take turns under TLS too, and the connection is then used again', WITH_OPENSSL, async (t) => {
  const upstream = await gated(t)
  const { files } = await certificate(t)
  const proxy = await postel(t, upstream, { tls: files, rules: PLUS, limits: SMALLEST })
  const body = form()
  const secure = () => tls.connect({ port: proxy.port, host: '127.0.0.1', rejectUnauthorized: false })
  const clients = times(CROWD / 2, () => connected(t, secure()).send(post('/slow', body, FORM) + get('/')))
  await eventually(async () => (await proxy.metric('postel_waiting_uploads')) > 0)
  upstream.open()
  const both = async (client) => (await client.response()).body === body && (await client.response()).status === 200
  t.notOk((await Promise.all(clients.map(both))).includes(false))
})

t.test('what a stalled upload has passed on is freed, and the rest still follows it', async (t) => {
  const proxy = await postel(t, await gated(t), { limits: { ...SMALLEST, gatheredBody: '1KiB' } })
  const body = form()
  const request = post('/', body, FORM)
  const lent = t.capture(Lent.prototype, 'add', Lent.prototype.add)
  // This is one read, which has to wait while Postel connects to the upstream.
  const client = connected(t, proxy.port).send(request.slice(0, 40_000))
  await eventually(() => lent.calls[0]?.args[0].length === 0)
  t.ok((await client.send(request.slice(40_000)).response()).body === body)
})

t.test('while little is held, a chunked body does not wait for the answer to another', async (t) => {
  const upstream = await gated(t)
  const proxy = await postel(t, upstream, { rules: PLUS, limits: SMALLEST })
  const body = form(100_000)
  for (const count of [1, 2, 3]) {
    connected(t, proxy.port).send(framed('/slow', [FORM, CHUNKED], chunks(body)))
    await eventually(() => upstream.seen.length === count)
  }
  t.ok(upstream.seen.every((one) => one.body === body))
})

t.test('one large body on the thread gets no other request refused', async (t) => {
  const upstream = await gated(t)
  const scripts = { slow: { body: 'for (const end = Date.now() + 500; Date.now() < end; );' } }
  const routes = [{ path: '/script', rules: { slow: 'repair' } }]
  const proxy = await postel(t, upstream, { scripts, routes, limits: SMALLEST })
  const large = form(2 * Math.floor(CAPACITY / 20))
  let answer
  ask(proxy.port, post('/script', large, FORM)).then((one) => (answer = one))
  const statuses = new Set()
  while (answer === undefined) statuses.add((await ask(proxy.port, post('/', form(100_000), FORM))).status)
  t.strictSame([...statuses], [200])
  t.ok(answer.body === large)
})

t.test('with a slow upstream, an upload that need not be held streams in the end', async (t) => {
  const upstream = await gated(t)
  const proxy = await postel(t, upstream, { limits: SMALLEST })
  const body = form()
  for (let count = 0; count < CROWD; count++) connected(t, proxy.port).send(post('/slow', body, FORM))
  await eventually(() => upstream.seen.length === CROWD)
  t.ok(upstream.seen.every((one) => one.body === body))
})

for (const [name, settings] of Object.entries({ gathered: {}, 'held for a rule': { rules: PLUS } })) {
  t.test(`stalled clients do not keep another from its turn: ${name}`, async (t) => {
    const proxy = await postel(t, await gated(t), { ...settings, limits: SMALLEST })
    const body = form()
    const request = post('/', body, FORM)
    const stalled = times(CROWD / 2, () => connected(t, proxy.port).send(request.slice(0, -10)))
    await eventually(async () => (await proxy.metric('postel_waiting_uploads')) > 0)
    t.ok((await ask(proxy.port, request)).body === body)
    const answers = await Promise.all(stalled.map((client) => client.send(request.slice(-10)).response()))
    const lost = answers.filter((answer) => answer.body !== body)
    t.ok(lost.every(({ headers }) => headers['postel-refused'] === 'memory-full'))
    t.ok(lost.length <= (settings.rules ? stalled.length - 1 : 0), 'only a body that cannot stream may be refused')
  })
}

t.test('rescue and discovery are passed up, then uploads are refused, and then any new request', async (t) => {
  const upstream = await gated(t)
  const proxy = await postel(t, upstream, { rescue: true, limits: SMALLEST })
  const broken = (size) => post('/', `{"a":"${'a'.repeat(size)}",}`, JSON_TYPE)
  const status = async (request) => (await ask(proxy.port, request)).status
  t.equal(await status(broken(20_000)), 200)
  const begun = connected(t, proxy.port).send(post('/', form(), FORM).slice(0, 100))

  const waiting = await fill(t, proxy, upstream, 0.55)
  t.equal(await status(broken(20_000)), 400)
  t.ok((await proxy.metric('postel_skipped_total', { reason: 'busy' })) > 0)
  t.equal(await status(broken(10)), 200, 'a small rescue costs next to nothing')
  const body = form()
  t.ok((await ask(proxy.port, post('/', body, FORM))).body === body)
  t.equal(await proxy.metric('postel_refusals_total'), 0)
  begun.close()

  waiting.push(...(await fill(t, proxy, upstream, 0.9, 20_000)))
  const refused = { status: 503, headers: { 'postel-refused': 'memory-full', 'retry-after': '2' } }
  t.match(await ask(proxy.port, post('/', body, FORM)), refused)
  t.equal(await status(get('/')), 200)

  for (let answer; answer === undefined; ) {
    const before = upstream.seen.length
    const client = connected(t, proxy.port).send(get('/slow', `X: ${'a'.repeat(20_000)}`))
    await eventually(() => upstream.seen.length > before || client.text !== '')
    if (client.text === '') waiting.push(client)
    else answer = t.match(await client.response(), refused)
  }
  upstream.open()
  const answers = await Promise.all(waiting.map((client) => client.response()))
  t.notOk(
    answers.some((one) => one.status !== 200),
    'all that had begun are finished',
  )
  t.equal(await status(post('/', body, FORM)), 200)
})

t.test('clients that stall in their heads make room for an upload', async (t) => {
  const proxy = await postel(t, await gated(t), { limits: SMALLEST })
  const unfinished = get('/', `X: ${'a'.repeat(60_000)}`).slice(0, -4)
  for (let sent = 0; sent < CAPACITY; sent += 60_000) connected(t, proxy.port).send(unfinished)
  await eventually(() => proxy.metric('postel_refusals_total', { reason: 'memory-full' }))
  await eventually(async () => (await ask(proxy.port, post('/', form(), FORM))).status === 200)
  t.ok((await pressure(proxy)) < 0.95)
})

t.test('idle connections cannot take the room that requests need', WITH_OPENSSL, async (t) => {
  const { files } = await certificate(t)
  const proxy = await postel(t, await gated(t), { tls: files, limits: SMALLEST })
  const first = connected(t, tls.connect({ port: proxy.port, host: '127.0.0.1', rejectUnauthorized: false }))
  // An exchange that is under way keeps this connection from making room for the others.
  await first.send(framed('/', ['Expect: 100-continue', 'Content-Length: 1'], '')).response()
  const crowd = times(Math.ceil((0.8 * CAPACITY) / TLS_BYTES), () => connected(t, proxy.port))
  await Promise.all(crowd.map(({ socket }) => once(socket, 'connect')))
  await eventually(async () => (await pressure(proxy)) > 0.7)
  const late = connected(t, tls.connect({ port: proxy.port, host: '127.0.0.1', rejectUnauthorized: false }))
  await late.send(get('/')).response()
  const turnedAway =
    (await proxy.metric('postel_refusals_total')) + (await proxy.metric('postel_connections_shed_total'))
  t.ok(turnedAway > 0, 'a connection is refused or makes room, long before limits.connections')
  await first.send('a').response()
  t.equal((await first.send(get('/')).response()).status, 200)
})

t.test('while memory is short, a large answer still arrives whole', async (t) => {
  const upstream = await gated(t)
  const proxy = await postel(t, upstream, { limits: SMALLEST })
  await fill(t, proxy, upstream, 0.55)
  const body = form(4 * MIB)
  const client = connected(t, proxy.port)
  for (const _ of [1, 2]) t.ok((await client.send(post('/', body, FORM)).response()).body === body)
})

t.test('a body is inflated only as far as the limit allows', async (t) => {
  const upstream = await gated(t)
  const proxy = await postel(t, upstream, { rules: { decompress: 'repair' }, limits: SMALLEST })
  const gzip = (size) => post('/', gzipSync(Buffer.alloc(size, 'a')).toString('latin1'), 'Content-Encoding: gzip')
  t.equal((await ask(proxy.port, gzip(MIB))).body.length, MIB)
  t.match((await ask(proxy.port, gzip(15 * MIB))).headers['postel-refused'], /body-too-large|memory-full/)
})

t.test('all that was counted is given back, however a request ends', async (t) => {
  const upstream = await handler(t, (request, response) => {
    if (request.url === '/early') response.end()
    else if (request.url === '/reset') request.socket.resetAndDestroy()
    else request.resume().on('end', () => response.end(Buffer.alloc(MIB)))
  })
  const proxy = await postel(t, upstream, { rescue: true, discover: false, limits: SMALLEST })
  const body = form()
  const requests = ['/', '/early', '/reset'].flatMap((path) => [
    post(path, body),
    framed(path, [CHUNKED], chunks(body)),
  ])
  await Promise.all(requests.map((request) => ask(proxy.port, request)))
  for (const request of requests) {
    for (const length of [10, 100_000, request.length]) {
      const { socket } = connected(t, proxy.port)
      await once(socket, 'connect')
      socket.write(request.slice(0, length), () => socket.resetAndDestroy())
    }
  }
  await eventually(async () => (await proxy.metric('postel_connections')) === 0)
  t.equal(await pressure(proxy), 0)
})

t.test('a large text that is read in pieces is the same text', async (t) => {
  const valid = Buffer.from('é€😀ab'.repeat(110_000))
  for (const bytes of [valid, valid.map((byte, at) => (at % 7 === 0 ? 0xe2 : byte))]) {
    for (let start = 0; start < 11; start++) {
      const end = bytes.length - start
      for (const as of ['utf8', 'latin1']) t.ok(textIn(bytes, as, start, end) === bytes.toString(as, start, end))
    }
  }
})

t.test('free empties a whole buffer, and leaves a part of one alone', async (t) => {
  const whole = Buffer.alloc(MIB)
  free(whole.subarray(1))
  t.equal(whole.length, MIB)
  free(whole)
  t.equal(whole.length, 0)
})
