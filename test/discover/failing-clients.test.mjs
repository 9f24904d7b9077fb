// A failing client, from its requests to the API, the metrics, a suggestion and the report.
import { join } from 'node:path'
import t from 'tap'
import { prose } from '../../dist/text/markdown.js'
import { api, sendAll } from '../observe/traffic.mjs'
import { cli, postel } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { APPLICATIONS } from '../support/servers.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, CHUNKED, chunks, FORM, framed, get, JSON_TYPE, post } from '../support/wire.mjs'

const from = (client) => `User-Agent: ${client} okhttp/4.9.0`
const order = (client, body) => post('/orders', JSON.stringify(body), JSON_TYPE, from(client))
const times = (count, request) => Array(count).fill(request)
const RENAMED = order('Shop/3.4.0', { product_id: 'hunter2', qty: '2' })

const shop = await recorder(t, ({ method, target, body }, response) => {
  const isRight = !target.endsWith('/orders') || /^\{"sku":"\w+","qty":\d\}$/.test(body)
  response.writeHead(method === 'PUT' ? 405 : isRight ? 200 : 422).end()
})

t.test('a renamed param and another method', async (t) => {
  const proxy = await postel(t, shop)
  const right = { sku: 'hunter2', qty: 2 }
  const put = order('Shop/2.0.0', right).replace('POST', 'PUT')
  await sendAll(proxy.port, [...times(15, order('Shop/4.2.0', right)), ...times(15, RENAMED), ...times(14, put)])
  await ask(proxy.port, get('/<b>[x](y) `?q=hunter2', from('Shop/3.4.0')))
  const { failures } = await api(proxy, 'failures')
  t.has(failures, {
    length: 2,
    0: {
      ...{ client: 'Shop/3.4.0', method: 'POST', path: '/orders', count: 15, failed: 15, statuses: { 422: 15 } },
      healthy: ['Shop/4.2.0'],
      differences: [
        { kind: 'param-name', name: 'product_id', healthy: 'sku' },
        { kind: 'param-type', name: 'qty', type: 'string', healthy: 'number' },
      ],
    },
    1: { client: 'Shop/2.0.0', differences: [{ kind: 'method', name: 'PUT', healthy: 'POST' }] },
  })
  t.equal(await proxy.metric('postel_failing_client_requests', { client: 'Shop/3.4.0', path: '/orders' }), 15)
  t.equal(await proxy.metric('postel_suggestion_requests', { rule: 'request-line', basis: 'rejected' }), 14)

  const { stdout, code } = await cli(['report', 'Shop/3.4.0', proxy.admin])
  t.equal(code, 0)
  t.equal(stdout, await (await fetch(`${proxy.admin}/api/report?client=Shop/3.4.0`)).text())
  for (const part of [failures[0].message, '15 with 422', 'Send `sku` in place of `product_id`.', 'qty: *** (string)'])
    t.match(stdout, part)
  t.match(stdout, '`target-space`')
  t.notMatch(stdout, 'hunter2')
  t.notMatch(stdout.replace(/^(`{3,})\n.*?^\1$/gms, ''), /<b>|\]\(y/, "the client's text is only in code")
  t.match(await cli(['report', 'Shop/9', proxy.admin]), { code: 1, stderr: /No fault .* Shop\/3.4.0, Shop\/2.0.0/ })

  const { suggestions, config } = await api(proxy, 'suggestions?mode=repair')
  t.has(suggestions, {
    length: 2,
    0: {
      rule: 'request-params',
      basis: 'rejected',
      options: { rename: { product_id: 'sku' }, types: { qty: 'number' } },
    },
    1: { rule: 'request-line', basis: 'rejected', options: { method: 'POST' } },
  })
  await proxy.reload({ routes: config.routes })
  for (const request of [...times(5, RENAMED), ...times(5, put)]) t.equal((await ask(proxy.port, request)).status, 200)
  t.notMatch((await api(proxy, 'failures')).failures, [{ client: 'Shop/3.4.0' }], 'the suggested edit cures it')
})

t.test('the suggested edit is observed, proved by a rescue, and then repairs', async (t) => {
  const right = order('Shop/4.2.0', { sku: 'a', qty: 2 })
  for (const broken of [RENAMED, right.replace('POST', 'PUT').replace('4.2.0', '3.4.0')]) {
    const proxy = await postel(t, shop)
    const adopt = async (mode) => proxy.reload({ routes: (await api(proxy, `suggestions?mode=${mode}`)).config.routes })
    await sendAll(proxy.port, [...times(3, right), ...times(15, broken)])
    await adopt('observe')
    await adopt('rescue')
    for (const request of times(5, broken)) t.equal((await ask(proxy.port, request)).status, 200)
    t.has(await api(proxy, 'findings'), { verdict: { state: 'needed' }, failures: { length: 0 } })
    t.has((await api(proxy, 'suggestions')).suggestions, { length: 1, 0: { basis: 'rescued', offer: 'repair' } })
    await adopt('repair')
    t.equal((await ask(proxy.port, broken)).status, 200)
    t.equal(await proxy.metric('postel_rescues_total'), 5, 'it takes no second try')
    const report = await (await fetch(`${proxy.admin}/api/report?client=Shop/3.4.0`)).text()
    t.match(
      report,
      broken === RENAMED
        ? 'Send `sku` in place of `product_id`. Send `qty` as a number.'
        : /Send POST\..*sent: +PUT \/orders/s,
    )
  }
})

t.test('a suggested edit shows no value of one that is observed there', async (t) => {
  const rules = { 'request-params': { mode: 'observe', default: { key: 'swordfish' } } }
  const proxy = await postel(t, shop, { rules })
  await sendAll(proxy.port, [...times(5, order('Shop/4.2.0', { sku: 'a', qty: 2 })), ...times(5, RENAMED)])
  t.equal((await api(proxy, 'failures')).failures.length, 1)
  t.notMatch(JSON.stringify(await api(proxy, 'suggestions?mode=rescue')), 'swordfish')
})

t.test('an edit with values moves on to repair by its mode alone', async (t) => {
  const edit = {
    mode: 'rescue',
    rename: { product_id: 'sku' },
    types: { qty: 'number' },
    default: { sku: 'swordfish' },
  }
  const routes = [{ path: '/orders', rules: { 'request-params': edit } }]
  const proxy = await postel(t, shop, { routes })
  await sendAll(proxy.port, times(3, RENAMED))
  const { config } = await api(proxy, 'suggestions?mode=repair')
  t.strictSame(config.routes[0].rules, { 'request-params': { mode: 'repair' } })
  await proxy.reload({ routes: [...routes, ...config.routes] })
  t.equal((await ask(proxy.port, RENAMED)).status, 200)
  t.equal(await proxy.metric('postel_rescues_total'), 3, 'it takes no second try')
})

t.test('paths that differ in a name are judged together', async (t) => {
  const proxy = await postel(t, shop)
  const at = (request) => (name) => request.replace('/orders', `/shops/${name}/orders`)
  const right = order('Shop/4.2.0', { sku: 'a', qty: 2 })
  await sendAll(proxy.port, [...['ash', 'elm', 'fir'].map(at(right)), ...['oak', 'pine', 'yew'].map(at(RENAMED))])
  t.has((await api(proxy, 'failures')).failures, { length: 1, 0: { path: '/shops/{id}/orders', failed: 3 } })
  await proxy.reload({ routes: (await api(proxy, 'suggestions?mode=rescue')).config.routes })
  t.equal((await ask(proxy.port, at(RENAMED)('larch'))).status, 200)
})

t.test('the verdict heeds a failing client for which no rule is suggested', async (t) => {
  const proxy = await postel(t, shop)
  await sendAll(proxy.port, times(15, order('Shop/4.2.0', { sku: 'a', qty: 2 })))
  t.equal((await api(proxy, 'findings')).verdict.state, 'can-go')
  await sendAll(proxy.port, times(15, order('Shop/3.4.0', { sku: 'a', qty: -1 })))
  t.has(await api(proxy, 'findings'), {
    verdict: { state: 'faults-found' },
    findings: { length: 0 },
    failures: { length: 1 },
  })
})

t.test('JSON among forms is an unsure suggestion, which the config that repairs leaves out', async (t) => {
  const proxy = await postel(t, shop)
  const json = post('/log', '{"a":{"b":1}}', JSON_TYPE, from('Odd/1'))
  await sendAll(proxy.port, [...times(3, json), ...times(9, post('/log', 'a=1', FORM, from('Shop/4.2.0')))])
  const { suggestions, config } = await api(proxy, 'suggestions?mode=repair')
  t.has(suggestions, { length: 1, 0: { rule: 'json-to-form', basis: 'unsure', clients: ['Odd/1'] } })
  t.strictSame(config.routes, [])
})

t.test('a scan of an access log names a failing client too', async (t) => {
  const line = (target, status, client) =>
    `192.0.2.1 - - [01/Jan/2026:10:00:00 +0000] "GET ${target} HTTP/1.1" ${status} 2 "-" "${client}"\n`
  const lines = [...times(50, line('/find?q=a', 200, 'Shop/4.2.0')), ...times(15, line('/find?s=a', 400, 'Shop/3.4.0'))]
  const log = join(scratch(t, { 'access.log': lines.join('') }), 'access.log')
  const sentence = 'Shop/3.4.0 fails 15 of 15 on GET /find, where 4.2.0 succeeds.'
  t.match(JSON.parse((await cli(['scan', '--json', log])).stdout).failures, [{ message: sentence }])
})

t.test('prose in Markdown makes no link or tag', async (t) => {
  t.equal(prose('www.a.test <b> [a](b) _c_ a_b `[d]` @e'), 'www\\.a.test \\<b\\> \\[a\\](b) \\_c\\_ a_b `[d]` \\@e')
})

for (const [name, { options, start }] of Object.entries(APPLICATIONS).filter(([name]) => name !== 'Go')) {
  t.test(`${name} loses a chunked body with 200, so buffer-chunked is suggested`, options(), async (t) => {
    const proxy = await postel(t, await start(t))
    for (const request of times(3, framed('/x', [FORM, CHUNKED], chunks('a=1')))) {
      const { status, body } = await ask(proxy.port, request)
      t.strictSame([status, JSON.parse(body).form], [200, {}])
    }
    t.has((await api(proxy, 'suggestions')).suggestions, { length: 1, 0: { rule: 'buffer-chunked', basis: 'silent' } })
  })
}
