// The edits of a request, over real sockets.
import { join } from 'node:path'
import t from 'tap'
import { postel } from '../support/postel.mjs'
import { needs, which } from '../support/processes.mjs'
import { buildGo, SOURCES, serve } from '../support/servers.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, Client, FORM, get, JSON_TYPE, post } from '../support/wire.mjs'

t.test('a form reaches a typed Go handler', needs({ 'golang-go': which('go') }), async (t) => {
  const binary = await buildGo(t, join(SOURCES, 'typed'))
  const proxy = await postel(t, await serve(t, (address) => [binary, address]))
  const form = post('/orders', 'id=18446744073709551615&product_id=007&qty=2&paid=1&tags=new&debug=1', FORM)
  t.equal((await ask(proxy.port, form)).status, 415)
  proxy.reload({ rules: { 'form-to-json': 'repair' } })
  t.equal((await ask(proxy.port, form)).status, 400)
  const edit = {
    rename: { product_id: 'sku' },
    remove: ['debug'],
    types: { id: 'number', qty: 'number', paid: 'boolean', tags: 'array' },
    default: { currency: 'EUR' },
  }
  proxy.reload({ rules: { 'form-to-json': 'repair', 'request-params': edit } })
  const order = '{"id":18446744073709551615,"sku":"007","qty":2,"paid":true,"tags":["new"],"currency":"EUR"}\n'
  t.equal((await ask(proxy.port, form)).body, order)
  t.equal((await ask(proxy.port, post('/orders', order, JSON_TYPE))).body, order, 'a correct client')
  t.match((await ask(proxy.port, post('/orders', '{"Currency":"USD"}', JSON_TYPE))).body, '"currency":"USD"')
  t.equal(await proxy.metric('postel_repairs_total', { rule: 'request-params' }), 1)
})

t.test('a large body is edited on the thread, and a HEAD stays in step', async (t) => {
  const upstream = await recorder(t)
  const rules = { 'request-line': { method: 'PUT' }, 'request-params': { types: { '[].qty': 'number' } } }
  const { port } = await postel(t, upstream, { rules })
  const items = (qty) => `[${Array(50_000).fill(`{"qty":${qty}}`)}]`
  const client = new Client(port).send(get('/').replace('GET', 'HEAD') + post('/', items('"2"'), JSON_TYPE))
  t.teardown(() => client.close())
  t.equal((await client.response({ head: true })).status, 200)
  t.equal((await client.response()).body, 'ok')
  t.match(upstream.seen, [{ method: 'HEAD' }, { method: 'PUT' }])
  t.ok(upstream.seen[1].body === items(2))
})

t.test('what an edit writes reaches the upstream, and is shown only with showValues', async (t) => {
  const upstream = await recorder(t)
  const rules = {
    'request-headers': {
      set: { 'X-Key': 'hunter1', Host: 'hunter2', 'User-Agent': 'hunter3' },
      default: { Accept: 'a/hunter4' },
    },
    'request-params': { default: { key: 'hunter5' } },
    'answer-headers': { set: { 'X-Key': 'hunter6' } },
  }
  const proxy = await postel(t, upstream, { rules, accessLog: true })
  const from = ['User-Agent: Till/1.2', 'Connection: X-Key']
  for (const request of [get('/a', ...from), post('/b', 'a=1', FORM, ...from), post('/c', '{}', JSON_TYPE, ...from)]) {
    t.equal((await ask(proxy.port, request)).headers['x-key'], 'hunter6')
  }
  t.has(upstream.seen[0], { target: '/a?key=hunter5', headers: { 'x-key': 'hunter1', host: 'hunter2' } })
  t.equal(await proxy.metric('postel_repairs_total', { rule: 'request-headers', client: 'Till/1.2' }), 3)
  const shown = async (path) => (await fetch(proxy.admin + path)).text()
  for (const path of ['/api/status', '/api/repairs', '/api/findings', '/api/suggestions', '/metrics']) {
    t.notMatch(await shown(path), /hunter/, path)
  }
  t.notMatch(JSON.stringify(proxy.logs), /hunter/)
  t.match(await shown('/api/status'), '"options":{"default":{"key":"***"}}')
  proxy.reload({ rules, showValues: true })
  t.match(await shown('/api/status'), '"options":{"default":{"key":"hunter5"}}')
})

t.test('an example shows no value that an edit wrote, not even a type', async (t) => {
  const edit = { set: { 'content-type': 'application/vnd.hunter+json' }, default: { 'Content-Encoding': 'hunter' } }
  const proxy = await postel(t, await recorder(t), { rules: { 'request-headers': edit } })
  await ask(proxy.port, post('/x', '{}', JSON_TYPE))
  const shown = await (await fetch(`${proxy.admin}/api/findings`)).text()
  t.match(shown, /Content-Encoding/)
  t.notMatch(shown + JSON.stringify(proxy.logs), /hunter/)
})
