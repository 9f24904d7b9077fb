import t from 'tap'
import { certificate } from '../support/certificates.mjs'
import { postel, postelProcess } from '../support/postel.mjs'
import { needs, scratch, which } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, Client, eventually, get } from '../support/wire.mjs'
import { from, times } from './shop.mjs'
import { api, sendAll } from './traffic.mjs'

/** Answers with the status that the query asks for. */
const asked = (t) =>
  recorder(t, ({ target }, response) => response.writeHead(Number(target.split('?')[1] ?? 200)).end())
const station = (target) => get(target, from('Station/1.6'))
const rowsOf = async (proxy) => (await api(proxy, 'rejections')).rejections

t.test('a row counts every rejection, and every request from the first one on', async (t) => {
  const proxy = await postel(t, await asked(t), { discover: false, routes: [{ path: '/weather', name: 'w' }] })
  await sendAll(proxy.port, [station('/weather/7'), ...times(600, (id) => station(`/weather/${id}?404`))])
  await proxy.metrics()
  await sendAll(proxy.port, [
    ...['/weather/1?500', '/weather/2', '/weather/3?302'].map(station),
    ...[station('/weather/today'), get('/weather/4', from('Other/1')), station('/weather/4').replace('GET', 'DELETE')],
  ])
  const { rejections, leftOut, exact } = await api(proxy, 'rejections')
  const row = { client: 'Station/1.6', method: 'GET', path: '/weather/{id}', count: 601, requests: 603 }
  t.matchOnlyStrict(rejections, [{ ...row, statuses: { 404: 600, 500: 1 }, firstSeen: /Z$/, lastSeen: /Z$/ }])
  t.strictSame([leftOut, exact], [{ rows: 0, count: 0 }, true])
  t.equal(await proxy.metric('postel_rejections_total', { route: 'w', client: 'Station/1.6', code: '404' }), 600)
  t.equal(await proxy.metric('postel_rejections_total'), 601)
})

t.test("Postel's own answers count, and a client that left does not", async (t) => {
  const upstream = await recorder(t, () => {})
  const proxy = await postel(t, upstream)
  const leaving = new Client(proxy.port).send(station('/slow'))
  await eventually(() => upstream.seen.length === 1)
  leaving.socket.resetAndDestroy()
  await eventually(() => proxy.metric('postel_responses_total', { code: '499' }))
  await ask(proxy.port, get('/users/ann/pay?key=secret', from('Till/2'), 'Content-Length: 1', 'Content-Length: 2'))
  await ask(proxy.port, '\x16\x03\x01 secret\r\n\r\n')
  upstream.stop()
  await ask(proxy.port, station('/down'))
  const rows = await rowsOf(proxy)
  t.match(rows, {
    length: 3,
    0: { client: 'Till/2', path: /^\/users\/\{id\}\/pay$/, statuses: { 400: 1 }, refusal: 'conflicting-lengths' },
    1: { client: 'unknown', method: /^$/, path: /^$/, refused: 1 },
    2: { path: '/down', statuses: { 502: 1 }, refused: undefined },
  })
  t.notMatch(JSON.stringify(rows), /secret|ann/)
})

t.test('what follows the name of a credential is no part of a row, unless it is an action', async (t) => {
  const proxy = await postel(t, await asked(t))
  const values = ['/password/hunter2', '/up/api_key/sk_live_abcdefGHIJKL/t', '/Token/AbCdEf']
  const actions = ['/password/email', '/token/refresh', '/token/v2', '/key/getAll']
  await sendAll(
    proxy.port,
    [...values, ...actions].map((path) => station(`${path}?404`)),
  )
  t.strictSame(
    (await rowsOf(proxy)).map(({ path }) => path).sort(),
    ['/password/{id}', '/up/api_key/{id}/t', '/Token/{id}', ...actions].sort(),
  )
})

t.test('a scanner cannot push out a busy row, and what is left out is counted', async (t) => {
  const proxy = await postel(t, await asked(t), { discover: false })
  const word = (number) => String(number).replace(/\d/g, (digit) => 'ghijklmnop'[digit])
  await sendAll(proxy.port, times(5, station('/data?422')))
  await proxy.metrics()
  await sendAll(
    proxy.port,
    times(3500, (index) => get(`/${word(index)}?404`, from(`scan${index % 200}/1`))),
  )
  await sendAll(proxy.port, [station('/data')])
  const { rejections, leftOut, exact } = await api(proxy, 'rejections')
  t.has(rejections[0], { path: '/data', count: 5, requests: 6 })
  t.ok(rejections.length <= 1000 && !exact)
  t.equal(
    rejections.reduce((sum, { count }) => sum + count, leftOut.count),
    3505,
  )
  t.equal(await proxy.metric('postel_rejections_total'), 3505)
  const series = (await proxy.metrics()).filter(({ name }) => name === 'postel_rejections_total')
  t.ok(series.length <= 102)
})

t.test('a worker counts the requests of a row that another worker made', async (t) => {
  const proxy = await postelProcess(t, await asked(t), { workers: 2 })
  await ask(proxy.port, station('/data?422'))
  // One round brings the row to the primary, and the next takes it to the workers.
  for (const _ of [1, 2]) await proxy.metrics()
  for (let count = 0; count < 10; count++) await ask(proxy.port, station('/data'))
  t.has(await rowsOf(proxy), [{ count: 1, requests: 11 }])
})

t.test('rows add up over instances, and outlast them', async (t) => {
  const [upstream, state] = [await asked(t), scratch(t)]
  for (const _ of [1, 2]) {
    const ended = await postel(t, upstream, { state })
    await sendAll(ended.port, ['/data?422', '/data?400', '/data'].map(station))
    await ended.proxy.close()
  }
  const proxy = await postel(t, upstream, { state })
  const found = await eventually(async () => {
    const body = await api(proxy, 'rejections')
    return body.fleet.ended === 2 && body
  })
  t.has(found, { rejections: [{ count: 4, requests: 6, statuses: { 400: 2, 422: 2 } }], exact: true })
  t.equal(await proxy.metric('postel_rejections_total'), 0, "a metric is each instance's own")
})

t.test('a failed TLS handshake has a row', needs({ openssl: which('openssl') }), async (t) => {
  const { files } = await certificate(t, undefined, undefined, { ec: true })
  const proxy = await postel(t, await asked(t), { tls: files })
  new Client(proxy.port).send('\x16\x03\x01\x00\x05hello')
  const [row] = await eventually(async () => {
    const { handshakes } = await api(proxy, 'rejections')
    return handshakes.length > 0 && handshakes
  })
  t.match(row, { reason: 'tls-handshake', cause: /\w/, count: 1 })
  t.match((await api(proxy, 'page')).rejections, [{ rules: ['tls-handshake'], glimpse: row.cause, count: 1 }])
  t.equal(await proxy.metric('postel_refusals_total', { reason: 'tls-handshake' }), 1)
})
