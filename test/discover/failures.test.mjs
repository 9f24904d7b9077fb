// Which clients are named as failing, and what is said and kept of them.
import t from 'tap'
import { atOnce } from '../../dist/collections/steps.js'
import { failingAmong } from '../../dist/discover/failures/failing.js'
import { chanceOf } from '../../dist/discover/failures/fisher.js'
import { editsFor, oddFormatsAmong } from '../../dist/discover/failures/proposals.js'
import { traitsOf } from '../../dist/discover/failures/shape.js'
import { CallerTable } from '../../dist/discover/failures/table.js'
import { failureOf } from '../../dist/discover/failures/wording.js'
import { field } from '../../dist/http/fields.js'
import { simulate } from './simulation.mjs'

const [OLD, NEW] = ['Shop/3.4.0', 'Shop/4.2.0']
const FORM = 'application/x-www-form-urlencoded'
const START = Date.UTC(2026, 0, 1)
const MINUTE = 60_000
const WORDS = 'ash birch cedar elm fir hazel larch maple oak pine rowan yew'.split(' ')

/** A request, as a sighting without its client and answer. A body that is no string is sent as JSON. */
function sent(body = { sku: 'a', qty: 1 }, { method = 'POST', path = '/orders', query = '', headers = {} } = {}) {
  const type = typeof body === 'string' ? FORM : 'application/json'
  const bytes = Buffer.from(typeof body === 'string' ? body : JSON.stringify(body))
  const fields = Object.entries({ 'Content-Type': type, ...headers }).map(([name, value]) => field(name, value))
  return {
    method,
    path,
    shape: traitsOf({ target: path + query, fields, framing: bytes.length, body: bytes, whole: true }),
  }
}
const times = (count, client, status, request = sent(), more = {}) =>
  Array.from({ length: count }, (_, n) => ({
    client,
    status,
    weight: 1,
    ...(request.call?.(null, n) ?? request),
    ...more,
  }))

/** One a second, but for those that say when. */
function tableOf(...sightings) {
  const table = new CallerTable()
  for (const [n, one] of sightings.flat().entries()) table.add({ time: START + n * 1000, ...one })
  return table
}
const failingIn = (table) => atOnce(failingAmong(table.all(), START))
const described = (failing) => failureOf(failing, () => undefined, START)
const named = (...sightings) => failingIn(tableOf(...sightings)).map(({ caller }) => caller.client)

t.test("the test is Fisher's", async (t) => {
  const chance = (a, b, c, d) => chanceOf({ failed: a, worked: b }, { failed: c, worked: d })
  t.equal(Math.round(1 / chance(5, 0, 0, 5)), 252)
  t.equal(Math.round(chance(3, 1, 1, 3) * 70), 17, 'the lady tasting tea')
  t.equal(chance(15, 0, 0, 15).toPrecision(5), (1 / 155_117_520).toPrecision(5))
  t.equal(chance(1, 9, 5, 5), 1)
})

t.test('each kind of difference gets its sentence, and an edit where one is safe', async (t) => {
  const key = (name) => sent(undefined, { headers: { [name]: 'k' } })
  const by = (method, body) => sent(body, { method })
  const rows = [
    [
      sent({ product_id: 'a', qty: 1 }),
      422,
      'It sends `product_id` where they send `sku`.',
      { rename: { product_id: 'sku' } },
    ],
    [
      sent({ sku: 'a', qty: '1' }),
      422,
      'It sends `qty` as a string where they send a number.',
      { types: { qty: 'number' } },
    ],
    [sent({ product_id: 7, qty: 1 }), 422, /`product_id` as a number where they send a string/],
    [sent({ id: 'a', n: 1 }), 422, /^It does not send `qty`, and they do/],
    [sent({ sku: 'a' }), 500, 'It does not send `qty`, and they do.'],
    [sent({ qty: 1 }, { query: '?sku=a' }), 400, /send `sku`, and they do. It sends `sku` in the query/],
    [by('PUT'), 405, 'It sends PUT where they send POST.', { method: 'POST' }],
    [by('PUT', { id: 'a', qty: 1 }), 405, /^It sends PUT where they send POST. It sends `id` where/],
    [by('DELETE'), 405, 'It sends DELETE where they send POST.'],
    [by('PATCH'), 404, 'It sends PATCH where they send PUT.', undefined, by('PUT')],
    [sent('sku=a&qty=1'), 415, `It sends \`${FORM}\` where they send \`application/json\`.`],
    [
      sent(undefined, { headers: { 'Content-Encoding': 'gzip' } }),
      400,
      'It sends a body that is compressed with gzip, and they do not.',
    ],
    [sent(), 401, 'It does not send the header `X-Api-Key`, and they do.', undefined, key('x-api-key')],
    [
      key('X-Key'),
      401,
      /`X-Key` where they send the header `X-Api-Key`/,
      { rename: { 'X-Key': 'X-Api-Key' } },
      key('X-Api-Key'),
    ],
    [
      key('X-Key'),
      400,
      /^It does not send the header `Origin`|^It sends the header `X-Key`, and/,
      undefined,
      key('Origin'),
    ],
    [
      sent({ items: [{ n: 1 }] }),
      422,
      /`items\[\].n` where they send `items\[\].qty`/,
      { rename: { 'items[].n': 'items[].qty' } },
      sent({ items: [{ qty: 1 }] }),
    ],
    [sent('p=a'), 400, 'It sends `p` where they send `sku`.', { rename: { p: 'sku' } }, sent('sku=a')],
    [
      sent({ productId: 'a', unitPrice: '1' }),
      422,
      /^It sends `productId` where they send `product_id`. It sends `unitPrice` where/,
      { rename: { productId: 'product_id', unitPrice: 'unit_price' }, types: { unit_price: 'number' } },
      sent({ product_id: 'a', unit_price: 1 }),
    ],
    [
      sent('tags=a'),
      400,
      'It sends `tags` where they send `tags[]`.',
      { rename: { tags: 'tags[]' } },
      sent('tags[]=a'),
    ],
    [sent('tags=a%2Cb'), 400, 'It sends `tags` where they send `tags[]`.', undefined, sent('tags[]=a')],
    [sent({ tags: 'a,b' }), 422, /`tags` as a string where they send an array/, undefined, sent({ tags: ['a'] })],
    [sent({ ids: 7 }), 422, /`ids` as a number/, { types: { ids: 'array' } }, sent({ ids: [7] })],
    [key('Translate'), 400, /not send the header `Depth`.* sends the header `Translate`, and/, undefined, key('Depth')],
    [key('Idempotency-Key'), 400, /not send the header `X-Api-Key`/, undefined, key('X-Api-Key')],
    [key('X-Csrf-Token'), 400, /not send the header `X-Auth-Token`/, undefined, key('X-Auth-Token')],
    [key('X-App-Version'), 400, /not send the header `Version`/, undefined, key('Version')],
    [key('Tenant'), 400, /`Tenant` where they send/, { rename: { Tenant: 'X-Tenant' } }, key('X-Tenant')],
    [sent('a[0][n]=1'), 400, 'It sends `a[][n]` where they send `a[][qty]`.', undefined, sent('a[0][qty]=1')],
    [sent({ scores: { ann: '1' } }), 422, /`scores.\*` as a string/, undefined, sent({ scores: { bo: 1 } })],
    [sent({ sku: null, qty: 1 }), 422, 'It sends `sku` as null where they send a string.'],
    [sent(), 401, 'It does not send the header `X-Tenant`, and they do.', undefined, key('X-Tenant')],
    [key('Authorization'), 403, /not send the header `X-Tenant`/, undefined, key('X-Tenant')],
    [sent(), 400, 'It does not send the header `X-Request-Id`, and they do.', undefined, key('X-Request-Id')],
    [sent({ sku: 'a', qty: '3 pcs' }), 422, 'It sends `qty` as a string where they send a number.'],
    [sent({ paid: 'maybe' }), 422, /`paid` as a string/, undefined, sent({ paid: true })],
    [sent({ paid: 7 }), 422, /`paid` as a number/, undefined, sent({ paid: true })],
    [sent({ paid: 'true' }), 422, /`paid` as a string/, { types: { paid: 'boolean' } }, sent({ paid: true })],
    [sent(), 422, 'No difference was found in their names and types.'],
  ]
  for (const [request, status, sentence, options, healthy] of rows) {
    const [failing] = failingIn(tableOf(times(15, OLD, status, request), times(15, NEW, 200, healthy)))
    const [, first, rest] = /^(.*?succeeds\.) (.*)$/.exec(described(failing).message)
    t.equal(first, `Shop/3.4.0 fails 15 of 15 on ${request.method} /orders, where 4.2.0 succeeds.`)
    if (typeof sentence === 'string') t.equal(rest, sentence)
    else t.match(rest, sentence)
    t.strictSame(
      editsFor(failing).map((one) => one.options),
      options ? [options] : [],
      rest,
    )
  }
})

t.test('what makes no row', async (t) => {
  const healthy = times(100, NEW, 200)
  const probes = (count) => times(count, 'Probe/1', 404, (n) => sent('', { path: `/p${n}` }))
  const rows = {
    'a scanner': [healthy, times(15, 'Probe/1', 400, sent('')), probes(10)],
    'a scanner whose paths have been forgotten': [healthy, times(15, 'Probe/1', 400, sent('')), probes(3000)],
    'a crawler': [healthy, times(15, 'Googlebot/2.1', 400, sent(''))],
    'a followed link': [healthy, times(15, 'Firefox/120', 405, sent('', { method: 'GET' }))],
    'a 404 for all': [times(15, OLD, 404), times(15, NEW, 404)],
    'deleted records': [healthy, times(15, OLD, 404)],
    'wrong passwords': [
      times(50, NEW, 200, sent('password=a', { headers: { 'X-Device-Token': '1' } })),
      times(15, OLD, 401, sent('password=b')),
    ],
    'an expired token': [
      times(50, NEW, 200, sent(undefined, { headers: { Authorization: 'a', 'X-Build': '1' } })),
      times(15, OLD, 401, sent(undefined, { headers: { Authorization: 'b' } })),
    ],
    'three mistakes where others make some too': [times(2, NEW, 422), healthy, times(3, OLD, 422, sent('sku=a'))],
    'endpoints that only look like siblings': [
      times(60, NEW, 200, (n) => sent({ [`${WORDS[n % 12]}Name`]: 1 }, { path: `/api/${WORDS[n % 12]}` })),
      times(12, OLD, 422, (n) => sent({ [`${WORDS[n]}Name`]: 1 }, { path: `/api/${WORDS[n]}` })),
    ],
    'a stranger with no key': [
      times(50, NEW, 200, sent(undefined, { headers: { Authorization: 'a' } })),
      times(15, 'curl/8', 401),
    ],
    'a rate limit': [healthy, times(15, OLD, 429)],
    'an outage': [healthy, times(5, NEW, 500), times(15, OLD, 500), healthy],
    'an outage with 400': [healthy, times(15, OLD, 400), times(8, NEW, 400)],
    'an outage that only one has met yet': [healthy, times(15, OLD, 500)],
    'a few mistakes': [healthy, times(4, OLD, 422)],
    "one user's retries": [healthy, times(30, OLD, 200), times(30, OLD, 422, sent(), { time: START + 61 * MINUTE })],
    'a client that has been repaired': [healthy, times(100, OLD, 422), times(5, OLD, 200)],
    'a client whose successes the sample passed over': [
      times(100, NEW, 200, sent(), { weight: 500 }),
      times(15, OLD, 422),
    ],
  }
  for (const [name, sightings] of Object.entries(rows)) t.strictSame(named(...sightings), [], name)
  t.strictSame(named(healthy, times(5, OLD, 422)), [OLD], 'five rejections do')
  t.strictSame(
    named(healthy, times(15, 'Probe/1', 400, sent(''))),
    ['Probe/1'],
    'and so does a client that does not scan',
  )
})

t.test('few requests will do, and fewer where a difference explains them', async (t) => {
  const keyed = sent(undefined, { headers: { 'X-Api-Key': 'k' } })
  const rows = {
    'a renamed param': [times(3, NEW, 200), times(3, OLD, 422, sent({ product_id: 'a', qty: 1 }))],
    'a missing header': [times(5, NEW, 200, keyed), times(5, OLD, 400)],
    "another application's missing key": [times(3, 'Till/1', 200, keyed), times(15, OLD, 401)],
    'no difference': [times(3, NEW, 200), times(15, OLD, 422)],
  }
  for (const [name, sightings] of Object.entries(rows)) t.strictSame(named(...sightings), [OLD], name)
})

t.test('a client that the server breaks after weeks is named within the hour', async (t) => {
  const hourly = (client, status, from, count) =>
    times(count, client, status).map((one, n) => ({ ...one, time: START + (from + n) * MINUTE }))
  const before = [hourly(OLD, 200, 0, 600), hourly(NEW, 200, 0, 700)]
  t.strictSame(named(...before, hourly(OLD, 422, 600, 20)), [])
  t.strictSame(named(...before, hourly(OLD, 422, 600, 40)), [OLD])
})

t.test('keys that are data are neither kept nor shown', async (t) => {
  const users = ['alice', 'bruno', 'carla', 'dmitri', 'elena']
  const bodies = [
    (n) => ({ [users[n % 5]]: 1 }),
    (n) => ({ cart: { [users[n % 2]]: 1 } }),
    () => ({ scores: { alice: 1, bruno: 2 } }),
    () => ({ byUser: { alice: 'a' } }),
    () => ({ team: { alice: { age: 1 }, bruno: { age: 2 } } }),
    () => ({ cart: { 'alice@example.test': 1, bruno: 2 }, 'carla@example.test': 1, 4711: 1, u_4711: 1 }),
    () => 'scores[alice]=1&cart[4711]=2&alice@example.test=3&carla',
    (n) => `${users[n % 5]}=1`,
  ]
  for (const body of bodies) {
    const table = tableOf(
      times(15, OLD, 422, (n) => sent(body(n))),
      times(15, NEW, 200),
    )
    const failures = failingIn(table).map(described)
    t.equal(failures.length, 1)
    t.notMatch(
      JSON.stringify([table.all(), failures]),
      /alice|bruno|carla|dmitri|elena|\b4711|_4711|example\.test/,
      `${body}`,
    )
  }
})

t.test('tables add up before any threshold, in any order', async (t) => {
  const part = () => [times(2, OLD, 422, sent({ product_id: 'a', qty: 1 })), times(2, NEW, 200)]
  const sum = new CallerTable()
  for (let replica = 0; replica < 3; replica++) {
    const table = tableOf(...part())
    t.strictSame(failingIn(table), [])
    sum.absorb(JSON.parse(JSON.stringify(table.all())))
  }
  t.has(failingIn(sum).map(described), [
    { count: 6, failed: 6, statuses: { 422: 6 }, differences: [{ name: 'product_id', healthy: 'sku' }] },
  ])
})

t.test('a flood leaves the table small, and a failing client in it', async (t) => {
  const wide = (n) =>
    sent(Object.fromEntries(Array.from({ length: 60 }, (_, key) => [`k${n % 90}x${'abcdef'[key % 6]}${key % 10}`, 1])))
  const flood = times(3000, '', 200, (n) => ({ ...wide(n), client: `Made/${n}`, path: '/other' }))
  const table = tableOf(times(15, OLD, 422, sent({ product_id: 'a', qty: 1 })), times(15, NEW, 200), flood)
  t.ok(JSON.stringify(table.all()).length < 1_500_000)
  t.match(failingIn(table).map(described), [{ client: OLD, message: /product_id/ }])
})

t.test('a client that alone posts JSON, or forms, is noted even if it gets 200', async (t) => {
  const noted = (...sightings) =>
    oddFormatsAmong(tableOf(...sightings).all()).map(({ client, rule }) => `${client} ${rule}`)
  const [form, json] = [sent('sku=a'), sent()]
  t.strictSame(noted(times(5, OLD, 200, json), times(15, NEW, 200, form)), [`${OLD} json-to-form`])
  t.strictSame(noted(times(5, OLD, 200, form), times(5, NEW, 200, json), times(5, 'Web/1', 200, json)), [
    `${OLD} form-to-json`,
  ])
  t.strictSame(
    noted(
      times(5, OLD, 200, json),
      times(5, 'Web/1', 200, json),
      times(50, NEW, 200, form),
      times(50, 'Till/1', 200, form),
    ),
    [],
  )
})

t.test('in a simulated mix, broken clients are named and healthy ones are not', async (t) => {
  const { healthy, falseAlarms, delays } = simulate({ seed: 2, rate: 1.5, days: 0.09, scanners: true, outages: true })
  t.ok(healthy > 500)
  t.strictSame(falseAlarms, [])
  t.ok(delays.length >= 5)
})
