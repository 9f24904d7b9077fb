// length-mismatch over a socket, where time and the way that bytes are split come into it.
import t from 'tap'
import { HeldBody } from '../../dist/proxy/exchange/held-body.js'
import { Room } from '../../dist/proxy/exchange/room.js'
import { DocumentCheck } from '../../dist/proxy/rewrite/document-check.js'
import { postel } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, bytesOf, Client, FORM, framed, get, JSON_TYPE, post } from '../support/wire.mjs'

/** With the default wait here, a request that is made to wait fails its test. */
async function start(t, { wait = '10m', mode = 'repair', until, ...settings } = {}) {
  const upstream = await recorder(t, ({ body }, response) => response.end(body, 'latin1'))
  const proxy = await postel(t, upstream, {
    edge: true,
    rules: { 'length-mismatch': { mode, wait, until } },
    ...settings,
  })
  const connect = () => {
    const client = new Client(proxy.port)
    t.teardown(() => client.close())
    return client
  }
  return { ...proxy, upstream, connect }
}

const stating = (length, type, text) => framed('/', [type, `Content-Length: ${length}`], bytesOf(text))
const counted = (type, text) => stating(text.length, type, text)
const ZOE = 'n=Zoë&amount=25'

t.test('a proven length is used at once, however the bytes are split, and the connection closes', async (t) => {
  const { connect, upstream } = await start(t)
  for (const [request, text] of [
    [counted(FORM, ZOE), ZOE],
    [stating(2, JSON_TYPE, '{"a":1}'), '{"a":1}'],
    [framed('/', [JSON_TYPE], '{"a":1}'), '{"a":1}'],
  ]) {
    for (const client of [connect().send(request + get('/queued')), await connect().drip(request)]) {
      t.match(await client.response(), { body: bytesOf(text), headers: { connection: 'close' } })
      t.equal(await client.rest(), '')
    }
  }
  t.strictSame([...new Set(upstream.seen.map(({ headers }) => headers['postel-repairs']))], ['length-mismatch'])
})

t.test('a large body is measured across many reads', async (t) => {
  const { port } = await start(t)
  const text = JSON.stringify(Array(200_000).fill('开发'))
  t.ok((await ask(port, counted(JSON_TYPE, text))).body === bytesOf(text))
})

t.test('large JSON is checked on the thread, with the verdict that a small one gets', async (t) => {
  const routes = [{ path: '/lenient', rules: { 'json-syntax': 'repair' } }]
  const { connect } = await start(t, { routes })
  const items = '1,'.repeat(600_000)
  for (const [target, sent, body] of [
    ['/', `[${items}1]`, `[${items}1]`],
    ['/', `[${items}]`, '['],
    ['/lenient', `[${items}]`, `[${items.slice(0, -1)}]`],
    ['/lenient', `[${items}?]`, '['],
  ]) {
    const client = connect()
    client.socket.end(framed(target, [JSON_TYPE, 'Content-Length: 1'], sent))
    t.ok((await client.response()).body === body)
  }
})

t.test('until: quiet ends a body at silence, and never at a limit', async (t) => {
  const { port } = await start(t, { until: 'quiet', wait: '20ms' })
  t.match(await ask(port, framed('/', [], 'level=42')), { body: 'level=42', headers: { connection: 'close' } })
  for (const [limit, reason] of Object.entries({ bufferedBody: 'body-too-large', bufferedTotal: 'buffers-full' })) {
    const { connect, upstream } = await start(t, { until: 'quiet', limits: { [limit]: 100 } })
    const client = await connect().drip(framed('/', [], 'a'.repeat(150)))
    t.equal((await client.response()).headers['postel-refused'], reason)
    t.strictSame(upstream.seen, [])
  }
})

t.test('a correct request is not changed or delayed, and what follows it is untouched', async (t) => {
  const { connect, upstream } = await start(t)
  const large = bytesOf(JSON.stringify(Array(100_000).fill('é')))
  const bodies = ['a=1', bytesOf('{"n":"Zoë"}'), '', large]
  const client = connect()
  for (const body of bodies) t.ok((await client.send(post('/', body)).response()).body === body)
  const all = [...bodies, bytesOf(ZOE), '{"open":']
  client.send(all.map((body, index) => post('/', body) + (index % 2 ? '\r\n' : '')).join('') + get('/last'))
  for (const body of [...all, '']) t.ok((await client.response()).body === body)
  await client.drip(post('/', bytesOf(ZOE)) + get('/last'))
  t.strictSame([(await client.response()).body, (await client.response()).body], [bytesOf(ZOE), ''])
  t.notOk(upstream.seen.some(({ headers }) => headers['postel-repairs']?.includes('length-mismatch')))
})

t.test('silence settles what the bytes leave open, and so does a half-close', async (t) => {
  const [impatient, patient] = [await start(t, { wait: '30ms' }), await start(t)]
  for (const [request, text, connection] of [
    [stating(50, JSON_TYPE, '{"a":1}'), '{"a":1}', 'close'],
    [post('/', bytesOf(ZOE), FORM), ZOE, undefined],
    [framed('/', [JSON_TYPE], ''), '', undefined],
  ]) {
    const closing = patient.connect()
    closing.socket.end(request, 'latin1')
    for (const client of [impatient.connect().send(request), closing]) {
      const { status, body, headers } = await client.response()
      t.strictSame([status, body, headers.connection], [200, bytesOf(text), connection])
    }
  }
})

t.test('a cut-off upload is never completed', async (t) => {
  const { connect, upstream } = await start(t, { wait: '10ms', timeouts: { body: '100ms' } })
  for (const request of [stating(50, JSON_TYPE, '{"a":1'), stating(50, FORM, ZOE)]) {
    const [quiet, closing] = [connect().send(request), connect()]
    closing.socket.end(request, 'latin1')
    t.equal((await quiet.response()).headers['postel-refused'], 'body-timeout')
    t.equal((await closing.response()).headers['postel-refused'], 'incomplete-request')
  }
  t.strictSame(upstream.seen, [])
})

t.test('reading on ends at the limits, and the stated length stands', async (t) => {
  for (const limits of [{ bufferedBody: 100 }, { bufferedTotal: 100 }]) {
    const { connect } = await start(t, { limits })
    const client = connect().send(stating(6, JSON_TYPE, `{"a":"${'1,'.repeat(100)}`))
    t.match(await client.response(), { status: 200, body: '{"a":"' })
  }
})

t.test('the copy of a large JSON body takes room while the thread has it, or else waits uncopied', async (t) => {
  const text = JSON.stringify(['x'.repeat(100_000)])
  const room = new Room()
  const jobs = []
  const thread = { submit: (_address, _job, moved, done) => void jobs.push({ moved, done }) }
  const checks = [1, 2].map(() => new DocumentCheck({ thread }, '', new HeldBody(room, 150_000), () => {}))
  for (const check of checks) check.isWhole(Buffer.from(text), false)
  t.strictSame([room.bodies, jobs.map(({ moved }) => moved.length)], [text.length, [1, 0]])
  jobs[0].done(true)
  t.equal(room.bodies, 0)

  const { port } = await start(t, { wait: '30ms', limits: { bufferedTotal: 150_000 } })
  t.ok((await ask(port, stating(text.length + 1, JSON_TYPE, text))).body === text)
})

t.test('observing changes and delays nothing, and rejecting forwards nothing', async (t) => {
  const observing = await start(t, { mode: 'observe', limits: { bufferedTotal: 100 } })
  t.equal((await ask(observing.port, counted(FORM, ZOE))).body, bytesOf(ZOE).slice(0, -1))
  t.equal(await observing.metric('postel_observed_total', { rule: 'length-mismatch' }), 1)
  t.equal((await ask(observing.port, post('/', bytesOf(ZOE), FORM))).body, bytesOf(ZOE))
  t.equal((await (await observing.connect().drip(post('/', 'a'.repeat(200)))).response()).body, 'a'.repeat(200))
  const rejecting = await start(t, { mode: 'reject' })
  t.equal((await ask(rejecting.port, counted(FORM, ZOE))).headers['postel-refused'], 'length-mismatch')
  t.strictSame(rejecting.upstream.seen, [])
})
