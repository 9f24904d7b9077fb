// What the page says must be true. The server decides all of it, so these need no browser.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { parse } from 'yaml'
import { postel } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { DAY_MS } from '../support/state.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, Client, eventually, get } from '../support/wire.mjs'
import { from, order, RENAMED, shop, times } from './shop.mjs'
import { api, sendAll } from './traffic.mjs'

const HEALTHY = order('Shop/4.2.0')
const python = (client = 'Till/1', path = '/orders', qty = 2) => order(client, `{'sku': 'a', 'qty': ${qty}}`, path)
const byQuery = (t) =>
  recorder(t, ({ target }, response) => response.writeHead(Number(target.split('?')[1] ?? 200)).end())

/** On a busy machine the page may go on without the store, or before discovery has seen all. `isWhole` waits for that. */
const page = (proxy, isWhole = () => true) =>
  eventually(async () => {
    const found = await api(proxy, 'page')
    return !found.notices.join().includes('still being read') && isWhole(found) && found
  })
const suggested = ({ findings }) => findings.filter(({ kind }) => kind === 'suggested')
const naming = (count) => (shown) => suggested(shown)[0]?.clients.length >= count
const said = (anything) => JSON.stringify(anything)
const partOf = (row, title) => row.parts.find((part) => part.title === title)?.blocks
const configIn = (blocks) => {
  const { modes, shown } = blocks.find(({ choice }) => choice)
  return parse(modes[shown].find(({ name }) => name === 'config').snippet)
}
const report = async ({ admin }, client) => (await fetch(`${admin}/api/report?client=${client}`)).text()

t.test('counts are exact, and what comes from the sample says so', async (t) => {
  const proxy = await postel(t, await shop(t))
  await sendAll(proxy.port, times(20, HEALTHY))
  await sendAll(proxy.port, times(500, [RENAMED, python()]).flat())
  const { findings, rejections } = await page(proxy, (shown) => suggested(shown).length >= 2)
  const failing = findings.find(({ kind, clients }) => kind === 'failing' && clients[0] === 'Shop/3.4.0')
  t.match(failing, { count: 500, sampled: false, glimpse: 'fails 500 of 500' })
  t.has(rejections, [{ count: 500 }, { count: 500 }])
  t.has(suggested({ findings }), times(2, { sampled: true, answer: { text: '500 of 500 rejected' } }))
  t.equal(await proxy.metric('postel_failing_client_requests', { client: 'Shop/3.4.0' }), 500)
})

t.test('the banner is not green while requests are lost', async (t) => {
  const station = (target, client = 'Station/1.6') => get(target, from(client))
  const [browser, robot] = ['Mozilla/5.0 (X11; Linux) Firefox/120.0', 'Mozilla/5.0 (compatible; Googlebot/2.1)']
  const cases = [
    [
      'faults-found',
      [...times(3, [...times(5, station('/a?422')), station('/a'), ...times(5, station('/a?422'))]).flat()],
    ],
    ['faults-found', times(10, station('/a?404'))],
    ['faults-found', times(10, station('/a?500'))],
    ['faults-found', times(10, [station('/a?401'), station('/a?422')]).flat()],
    ['faults-found', [...times(30, station('/a?429')), ...times(10, station('/a?422'))]],
    ['can-go', times(12, [station('/a?401'), station('/a?422'), station('/a')]).flat()],
    ['can-go', times(9, station('/a?422'))],
    ['can-go', times(12, [station('/a?422'), station('/a')]).flat()],
    ['can-go', [401, 429].flatMap((status) => times(10, station(`/a?${status}`)))],
    ['can-go', [browser, robot].flatMap((client) => times(10, station('/a?404', client)))],
    ['upstream-failing', ['A/1', 'B/1'].flatMap((client) => times(10, station('/a?500', client)))],
    ['upstream-failing', times(10, station('/a?503'))],
  ]
  for (const [index, [state, requests]] of cases.entries()) {
    const proxy = await postel(t, await byQuery(t))
    await sendAll(proxy.port, [get('/fine'), ...requests])
    const { verdict } = await page(proxy)
    t.equal(verdict.state, state, `case ${index}`)
    if (state === 'faults-found')
      t.match(verdict, { tone: 'bad', title: /^Station\/1\.6 has lost \d+ of \d+ requests on GET \/a$/ })
  }
})

t.test("a scanner's row does not stand before a client's", async (t) => {
  const proxy = await postel(t, await byQuery(t))
  await ask(proxy.port, get('/fine'))
  for (const probe of times(20, '\x16\x03\x01 hello\r\n\r\n')) await ask(proxy.port, probe)
  await sendAll(proxy.port, times(20, [get('/.env?403', from('zgrab/0.x')), get('/.git?404')]).flat())
  const { verdict } = await page(proxy)
  t.has(verdict, { state: 'faults-found', tone: 'warn' })
  t.match(said(verdict), 'may be a scanner')
  await sendAll(proxy.port, times(10, get('/a?422', from('Station/1.6'))))
  t.match((await page(proxy)).verdict, { tone: 'bad', title: /^Station/ })
})

t.test('every overlay that a row offers loads, and keeps that row', async (t) => {
  const proxy = await postel(t, await byQuery(t))
  const targets = ['/', '/a/', '/a//b', '//a', '/caf%E9/1', '/a/./b', '/a~b/.c'].map((path) => get(`${path}?404`))
  const methods = ['PROPFIND', 'lower', "A`B'"].map((method) => get('/m?405').replace('GET', method))
  for (const request of [...targets, ...methods, get('/s?401'), get('/s?599')]) await ask(proxy.port, request)
  const { rejections } = await page(proxy)
  t.equal(rejections.length, 11)
  for (const row of rejections) {
    const { routes } = parse(partOf(row, 'Next step')[0].snippet)
    proxy.reload({ routes, capture: { file: join(scratch(t), 'lost.jsonl') } })
    const after = (await page(proxy)).rejections.find(({ id }) => id === row.id)
    t.match(said(after), '`keep` is on here', row.id)
  }
})

t.test('when the only client fails, the page names it, and offers the overlay that keeps its requests', async (t) => {
  const upstream = await byQuery(t)
  const proxy = await postel(t, upstream)
  await sendAll(proxy.port, times(10, get('/weather/7?404', from('Station/1.6'))))
  const { verdict, rejections } = await page(proxy)
  t.notMatch(said(verdict), 'upstream is')
  const offered = parse(partOf(rejections[0], 'Next step')[0].snippet)
  t.has(offered.routes, [{ path: '/weather/{id}', overlay: true, keep: [404] }])
  proxy.reload({ ...offered, capture: { file: join(scratch(t), offered.capture.file) } })
  await ask(proxy.port, get('/weather/8?404', from('Station/1.6')))
  await eventually(async () => (await api(proxy, 'status')).keep.file.size > 0)
  t.match(said((await page(proxy)).verdict), '`keep` is on here')
})

t.test('refusals that edge would repair head the page, however they are spread', async (t) => {
  const proxy = await postel(t, await recorder(t))
  const hit = (word) => ask(proxy.port, get(`/${word}`, from('Meter/2'), 'Content-Length : 0'))
  await ask(proxy.port, get('/fine'))
  for (const word of 'ghijklmnop') t.equal((await hit(word)).status, 400)
  const { verdict } = await page(proxy)
  t.match(verdict, { state: 'faults-found', title: 'refused 10 requests of Meter/2 that it could repair' })
  proxy.reload(parse(verdict.blocks.find(({ snippet }) => snippet).snippet))
  t.equal((await hit('g')).status, 200)
  t.equal((await page(proxy)).verdict.state, 'needed')
})

t.test('a client that has left, or has been fixed, does not head the page', async (t) => {
  const failing = async (t) => {
    const proxy = await postel(t, await shop(t))
    await sendAll(proxy.port, [...times(20, HEALTHY), ...times(15, RENAMED)])
    t.match(said((await page(proxy)).verdict), 'Shop/3.4.0')
    return proxy
  }
  await t.test('left', async (t) => {
    const proxy = await failing(t)
    const { now } = Date
    Date.now = () => now() + 29 * DAY_MS
    t.teardown(() => Object.assign(Date, { now }))
    const { verdict, findings } = await api(proxy, 'page')
    t.equal(verdict.state, 'can-go')
    t.match(findings[0].glimpse, /^Shop\/3\.4\.0 failed 15 of 15/)
  })
  await t.test('fixed by a rule', async (t) => {
    const proxy = await failing(t)
    proxy.reload({ rules: { 'request-params': { rename: { product_id: 'sku' } } } })
    await ask(proxy.port, RENAMED)
    const { verdict, rejections } = await page(proxy)
    t.strictSame([verdict.title, rejections[0].flag], ['Postel is still needed', 'works now'])
    t.equal(await proxy.metric('postel_failing_client_requests'), 0)
  })
  await t.test('fixed in the client', async (t) => {
    const proxy = await failing(t)
    await ask(proxy.port, order('Shop/3.4.0'))
    t.has((await page(proxy)).verdict, { state: 'faults-found', title: 'No client is failing now' })
  })
})

t.test('every version with a fault can be found, and the banner names those that its config covers', async (t) => {
  const proxy = await postel(t, await shop(t))
  const versions = (start, count) => times(count, (index) => python(`Till/1.${start + index}`))
  await sendAll(proxy.port, [HEALTHY, ...versions(0, 60)])
  const shown = await page(proxy, naming(60))
  t.equal(suggested(shown)[0].clients.length, 60)
  t.equal(suggested(await api(proxy, 'findings')).length, 60)
  t.match(said(shown.verdict), /repair Till\/1\.\d+, Till\/1\.\d+ and 58 more on \/orders/)
  t.equal(configIn(shown.verdict.blocks).routes[0].label.length, 60)

  await sendAll(proxy.port, versions(60, 50))
  const [row] = suggested(await page(proxy, naming(110)))
  t.strictSame([row.clients.length, partOf(row, 'Left out')[0].list.length], [110, 10])
  t.match(row.glimpse, 'leaves out 10 more')

  const alone = await postel(t, await shop(t))
  await sendAll(alone.port, versions(0, 6))
  const { verdict } = await page(alone, naming(6))
  t.match(said(verdict), 'repair every client on /orders')
  t.equal(configIn(verdict.blocks).routes[0].label, undefined)
})

t.test("a rescued row counts its own endpoint, also once another's rescue is permanent", async (t) => {
  const proxy = await postel(t, await shop(t), { rescue: true })
  const both = (count) => times(count, [python('Till/1', '/orders'), python('Till/1', '/cart')]).flat()
  await sendAll(proxy.port, both(4))
  const { routes } = configIn((await page(proxy)).verdict.blocks)
  proxy.reload({ rescue: true, routes: routes.filter(({ path }) => path === '/orders') })
  await sendAll(proxy.port, both(5))
  const { findings, verdict } = await page(proxy)
  const rows = findings.map((row) =>
    [row.kind, ...row.places, row.count, partOf(row, 'Next step') ? 'step' : 'done'].join(' '),
  )
  t.strictSame(rows.sort(), ['repaired 5 done', 'rescued /cart 9 step', 'rescued /orders 4 done'])
  t.match(verdict.title, 'rescued 9 of 9')
})

t.test('the next step for lost requests is to keep, repair and replay them, and rescue is a choice', async (t) => {
  const proxy = await postel(t, await shop(t))
  await sendAll(proxy.port, [...times(15, HEALTHY), ...times(15, python())])
  const { verdict, findings } = await page(proxy)
  const stepIn = ({ blocks }) => blocks.find(({ tone }) => tone === 'next').text
  t.match(stepIn(verdict), /^keep the lost .* let `json-syntax` repair Till\/1 .*scan --strict.*postel replay/)
  const { shown, modes } = verdict.blocks.find(({ choice }) => choice)
  t.strictSame([shown, Object.keys(modes)], ['repair', ['observe', 'rescue', 'repair']])
  t.match(findings.find(({ kind }) => kind === 'failing').glimpse, /succeeds\.$/, 'broken JSON was not compared')
  proxy.reload({ keep: true, capture: { file: join(scratch(t), 'lost.jsonl') } })
  await eventually(async () => stepIn((await page(proxy)).verdict).startsWith('let `json-syntax` repair'))
})

t.test('rescue is not advised where it has been tried in vain', async (t) => {
  const proxy = await postel(t, await shop(t), { rescue: true })
  await sendAll(proxy.port, times(10, python('Till/1', '/orders', 0)))
  const { verdict, findings } = await page(proxy)
  t.match(verdict.title, 'Till/1 has lost 10 of 10')
  t.equal(findings.find(({ kind }) => kind === 'rescued').answer.text, 'rescued 0 of 10')
  t.match((await api(proxy, 'suggestions')).suggestions, [{ offer: 'observe', evidence: 'does not get them through' }])
})

t.test("a developer's report says what was found", async (t) => {
  const rules = { 'request-params': { mode: 'rescue', rename: { product_id: 'sku' } } }
  const proxy = await postel(t, await shop(t), { rules, routes: [{ path: '/on', rules: { 'json-syntax': 'repair' } }] })
  for (const count of [1, 4]) {
    await sendAll(proxy.port, times(count, RENAMED))
    t.match(await report(proxy, 'Shop/3.4.0'), 'Send `sku` in place of `product_id`')
  }
  const comma = order('Comma/1', '{"sku":"a","qty":1,}')
  await sendAll(proxy.port, [python('Direct/1', '/on'), ...times(3, python()), ...times(5, comma)])
  for (const client of ['Direct/1', 'Till/1']) {
    const text = await report(proxy, client)
    t.match(text, /Fault:.*single quotes\./)
    t.notMatch(text, /BOM|comma/)
  }
})

t.test('a refused reload and a drain show', async (t) => {
  const upstream = await recorder(t, () => {})
  const proxy = await postel(t, upstream, { timeouts: { drain: '30s' } })
  t.throws(() => proxy.reload({ rules: { nonsense: 'repair' } }))
  t.match((await page(proxy)).notices, { length: 1, 0: 'reload was refused' })
  proxy.reload({ timeouts: { drain: '30s' } })
  const client = new Client(proxy.port).send(get('/slow'))
  await eventually(() => upstream.seen.length === 1)
  const closing = proxy.proxy.close()
  t.match((await page(proxy)).notices, { length: 1, 0: 'is stopping' })
  client.socket.resetAndDestroy()
  await closing
})

t.test('when the state loses its records, the verdict stays, and they are written again', async (t) => {
  const [upstream, state] = [await recorder(t), scratch(t)]
  const proxy = await postel(t, upstream, { state })
  await ask(proxy.port, get('/a b'))
  await page(proxy)
  rmSync(join(state, 'default'), { recursive: true })
  t.match(await page(proxy), { verdict: { state: 'needed' }, notices: ['has lost its records'] })
  t.equal(await proxy.metric('postel_state_errors_total', { reason: 'lost' }), 1)
  await proxy.proxy.close()
  t.has((await page(await postel(t, upstream, { state }))).findings, [{ rules: ['target-space'], count: 1 }])
})

t.test("a script's own answer is not shown as a request with no answer", async (t) => {
  const settings = { scripts: { pong: { head: 'respond(200)' } }, rules: { pong: 'repair' } }
  const proxy = await postel(t, await recorder(t), settings)
  await ask(proxy.port, get('/ping'))
  t.has((await page(proxy)).findings, [{ rules: ['pong'], answer: { text: 'accepted' } }])
})
