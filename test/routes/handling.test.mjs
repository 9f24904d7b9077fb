import t from 'tap'
import { createRepairer } from '../../dist/index.js'
import { strict } from '../rescue/support.mjs'
import { postel } from '../support/postel.mjs'
import { handler, recorder } from '../support/upstreams.mjs'
import { ask, Client, framed, get, JSON_TYPE, post } from '../support/wire.mjs'

const sloppyOf = (target, size) => post(target, `{"a":"${'x'.repeat(size)}",}`, JSON_TYPE)

t.test('a route outwaits the top-level timeouts, and the others do not', async (t) => {
  const waiting = {}
  const upstream = await handler(t, ({ url }, response) => {
    waiting[url] = response
    if (url.endsWith('quiet')) response.write('first ')
  })
  const routes = [{ path: '/watch', timeouts: { response: '1h', body: '1h' } }]
  const { port } = await postel(t, upstream, { timeouts: { response: '200ms', body: '200ms' }, routes })
  const patient = [ask(port, get('/watch/late')), ask(port, get('/watch/quiet'))]
  t.equal((await ask(port, get('/late'))).status, 504)
  t.equal(await ask(port, get('/quiet')), undefined, 'cut off')
  waiting['/watch/late'].end('late')
  waiting['/watch/quiet'].end('last')
  t.match(await Promise.all(patient), [{ body: 'late' }, { body: 'first last' }])
})

t.test("an overlay sets one timeout, and leaves its route's other", async (t) => {
  const routes = [
    { path: '/a', timeouts: { body: '50ms' } },
    { path: '/a', overlay: true, timeouts: { response: '50ms' } },
  ]
  const { port } = await postel(t, await handler(t, () => {}), { routes })
  t.equal((await ask(port, get('/a'))).status, 504)
  const stalled = new Client(port).send(framed('/a', ['Content-Length: 2'], 'x'))
  t.equal((await stalled.response()).headers['postel-refused'], 'body-timeout')
  stalled.close()
})

t.test('a body of 2.5 MB is rescued only on the route that gathers it', async (t) => {
  const upstream = await strict(t)
  const routes = [{ path: '/photos', limits: { gatheredBody: '3MiB' } }]
  const { port } = await postel(t, upstream, { rules: { 'json-syntax': 'rescue' }, routes })
  t.equal((await ask(port, sloppyOf('/photos', 2_500_000))).status, 201)
  t.equal((await ask(port, sloppyOf('/other', 2_500_000))).status, 400)
})

t.test("a route's bufferedBody is larger or smaller, in the proxy and the library alike", async (t) => {
  const settings = {
    rules: { 'json-syntax': 'repair' },
    limits: { bufferedBody: '2KiB' },
    routes: [
      { path: '/large', limits: { bufferedBody: '8KiB' } },
      { path: '/small', limits: { bufferedBody: 100 } },
    ],
  }
  const { port } = await postel(t, await recorder(t), settings)
  const repair = createRepairer(settings)
  for (const [path, size, status] of [
    ['/large', 4000, 200],
    ['/large', 9000, 413],
    ['/other', 4000, 413],
    ['/other', 500, 200],
    ['/small', 500, 413],
  ]) {
    t.equal((await ask(port, sloppyOf(path, size))).status, status, `${path} ${size}`)
    t.equal(repair(Buffer.from(sloppyOf(path, size))).status ?? 200, status)
  }
})

t.test("an answer is held up to its route's bufferedBody", async (t) => {
  const upstream = await handler(t, (_, response) => response.write('x'.repeat(4000), () => response.end()))
  const routes = [{ path: '/large', limits: { bufferedBody: '8KiB' } }]
  const settings = { rules: { 'buffer-response': 'repair' }, limits: { bufferedBody: '2KiB' }, routes }
  const { port } = await postel(t, upstream, settings)
  t.equal((await ask(port, get('/large'))).headers['content-length'], '4000')
  t.equal((await ask(port, get('/other'))).headers['content-length'], undefined)
})

t.test('what a route cannot set is named', async (t) => {
  const withRoute = (route) => () => createRepairer({ routes: [{ path: '/a', ...route }] })
  t.throws(withRoute({ timeouts: { idle: '1s' } }), /routes\[0\].timeouts.idle: unknown setting.*body, response/)
  t.throws(withRoute({ timeouts: { body: 30 } }), /routes\[0\].timeouts.body: expected a duration with a unit/)
  t.throws(withRoute({ limits: { bufferedBody: '1GiB' } }), /routes\[0\].limits.bufferedBody: expected a size/)
})
