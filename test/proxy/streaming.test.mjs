import { createHash, randomBytes } from 'node:crypto'
import http from 'node:http'
import { Readable } from 'node:stream'
import { Worker } from 'node:worker_threads'
import t from 'tap'
import { postel } from '../support/postel.mjs'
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
  post,
  settled,
} from '../support/wire.mjs'

const BLOCK = randomBytes(65_536)
const BLOCKS = 1024

function source() {
  const progress = { blocks: 0 }
  function* blocks() {
    for (; progress.blocks < BLOCKS; progress.blocks++) yield BLOCK
  }
  return { progress, stream: Readable.from(blocks(), { objectMode: false }) }
}

async function digest(stream) {
  const hash = createHash('sha1')
  for await (const part of stream) hash.update(part)
  return hash.digest('hex')
}

const WHOLE = await digest(source().stream)

for (const headers of [{}, { 'Content-Length': BLOCKS * BLOCK.length }]) {
  const framing = headers['Content-Length'] ? 'with a length' : 'chunked'

  t.test(`an upload ${framing} waits for a slow upstream`, async (t) => {
    const arrived = []
    const { port } = await postel(t, await handler(t, (request, response) => arrived.push({ request, response })))
    const { progress, stream } = source()
    stream.pipe(http.request({ port, host: '127.0.0.1', method: 'PUT', headers, agent: false }, (one) => one.resume()))
    const { request, response } = await eventually(() => arrived[0])
    t.ok((await settled(() => progress.blocks)) < BLOCKS / 2, 'the sender is held back')
    t.equal(await digest(request), WHOLE)
    await new Promise((done) => response.end(done))
    await eventually(() => request.socket.destroyed)
  })

  t.test(`a download ${framing} waits for a slow client`, async (t) => {
    const { progress, stream } = source()
    const { port } = await postel(t, await handler(t, (_, response) => stream.pipe(response.writeHead(200, headers))))
    const response = await new Promise((resolve) => http.get({ port, host: '127.0.0.1', agent: false }, resolve))
    t.ok((await settled(() => progress.blocks)) < BLOCKS / 2, 'the upstream is held back')
    t.equal(await digest(response), WHOLE)
  })
}

const PLUS = { 'literal-plus': { params: '*' } }

t.test('only a body that a rule can read is held', async (t) => {
  const upstream = await handler(t, (request, response) => request.pipe(response))
  const { port } = await postel(t, upstream, { routes: [{ path: '/form', rules: PLUS }] })
  const streaming = [
    ['/other', FORM],
    ['/form', 'Content-Type: multipart/form-data; boundary=b'],
    ['/form', FORM, 'Content-Encoding: br'],
  ]
  for (const [target, ...fields] of streaming) {
    const client = new Client(port).send(framed(target, [...fields, CHUNKED], '3\r\na=+\r\n'))
    t.ok(await client.until((text) => text.includes('a=+')), 'the echo comes before the body ends')
    t.equal((await client.send(chunks('b')).response()).body, 'a=+b')
    client.close()
  }
})

t.test('a held body past its limit gets 413, with a length before it is sent', async (t) => {
  const upstream = await recorder(t)
  const { port } = await postel(t, upstream, { rules: PLUS, limits: { bufferedBody: 10 } })
  t.equal((await ask(port, framed('/', [FORM, 'Expect: 100-continue', 'Content-Length: 11'], ''))).status, 413)
  t.equal((await ask(port, framed('/', [FORM, CHUNKED], chunks('a=1234', '56789')))).status, 413)
  t.equal((await ask(port, post('/', 'a=++++++++', FORM))).status, 200)
  t.match(upstream.seen, { length: 1, 0: { body: `a=${'%2B'.repeat(8)}` } })
})

t.test('held bodies past their total get 503, until room is given back', async (t) => {
  const proxy = await postel(t, await recorder(t), { rules: PLUS, limits: { bufferedTotal: 100 } })
  const request = post('/', `a=${'b'.repeat(60)}`, FORM)
  const slow = new Client(proxy.port).send(post('/', 'a'.repeat(62), FORM, 'Expect: 100-continue').slice(0, -1))
  await slow.response()
  t.equal((await ask(proxy.port, request)).headers['postel-refused'], 'buffers-full')
  slow.socket.resetAndDestroy()
  await eventually(async () => (await ask(proxy.port, request)).status === 200)
})

t.test('a body that is only observed streams on past the limit', async (t) => {
  const upstream = await recorder(t)
  const rules = { 'literal-plus': { mode: 'observe', params: '*' } }
  const proxy = await postel(t, upstream, { rules, limits: { bufferedBody: 10 } })
  const body = `a=${'+'.repeat(30)}`
  await ask(proxy.port, post('/', body, FORM))
  const client = await new Client(proxy.port).drip(framed('/', [FORM, CHUNKED], chunks(body)))
  await client.response()
  await client.send(get('/')).response()
  client.close()
  t.match(upstream.seen, [{ body }, { body }, { body: '' }])
  t.equal(await proxy.metric('postel_skipped_total', { reason: 'too-large' }), 2)
})

t.test('a large body is rewritten as a small one is, each for its own client', async (t) => {
  const upstream = await recorder(t, ({ target, body, headers }, response) =>
    response.end(`${headers['postel-repairs']} ${target} ${body}`),
  )
  const routes = [{ path: '/strict', rules: { 'literal-plus': 'reject' } }]
  const proxy = await postel(t, upstream, { rules: { ...PLUS, 'json-to-form': 'repair' }, routes })
  const large = 'x'.repeat(200_000)
  const rows = [
    [post('/a b?q=+', `d=+${large}`, FORM), `target-space, literal-plus /a%20b?q=%2B d=%2B${large}`],
    [framed('/', [FORM, CHUNKED], chunks('d=', large)), `undefined / d=${large}`],
    [post('/', `{"a":1${' '.repeat(200_000)}}`, JSON_TYPE), 'json-to-form / a=1'],
    [post('/', `["${large}"]`, JSON_TYPE), `undefined / ["${large}"]`],
  ]
  const answers = await Promise.all(rows.map(([request]) => ask(proxy.port, request)))
  for (const [index, { body }] of answers.entries()) t.ok(body === rows[index][1], body.slice(0, 50))
  t.equal((await ask(proxy.port, post('/strict', `d=+${large}`, FORM))).headers['postel-refused'], 'literal-plus')
  t.equal(await proxy.metric('postel_skipped_total', { reason: 'nested-json' }), 1)
})

t.test('while a large body is with the rules others are served, and its client may leave', async (t) => {
  // The body is kept from the rules' thread until this test lets it go.
  const { postMessage } = Worker.prototype
  let release
  Worker.prototype.postMessage = function (...job) {
    // The test runner's module loader is a thread too.
    if (job[0]?.rulings === undefined) postMessage.apply(this, job)
    else release = () => postMessage.apply(this, job)
  }
  t.teardown(() => (Worker.prototype.postMessage = postMessage))
  const upstream = await recorder(t)
  const limits = { bufferedTotal: '1MiB' }
  const proxy = await postel(t, upstream, { rules: { 'double-encoding': { params: '*' } }, limits })
  const slow = new Client(proxy.port).send(post('/slow', 'a=%2520&'.repeat(2 ** 17), FORM))
  const small = async () => (await ask(proxy.port, post('/', 'a=1', FORM))).status
  await eventually(() => release)
  t.equal((await ask(proxy.port, get('/'))).status, 200)
  t.equal(await small(), 503, 'it takes up its room meanwhile')
  slow.socket.resetAndDestroy()
  await eventually(() => proxy.metric('postel_responses_total', { code: '499' }))
  t.equal(await small(), 200, 'its room is given back')
  release()
  t.notOk(upstream.seen.some(({ target }) => target === '/slow'))
})
