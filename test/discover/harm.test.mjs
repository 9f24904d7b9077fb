// A suggested config, adopted whole and unread, changes no request that was seen to work without the fault.
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { validate, warningsAbout } from '../../dist/config/checks/validate.js'
import { USER_AGENTS } from '../observe/user-agents.mjs'
import { randomness } from '../support/mutate.mjs'
import { CHUNKED, chunks, FORM, framed, get, JSON_TYPE, post } from '../support/wire.mjs'
import { agent, from, PLUS, TWICE, times, watch } from './support.mjs'

const form = (name) => post('/orders', 'qty=2', FORM, agent(name))
const json = (name, body = '{"qty":"2"}') => post('/orders', body, JSON_TYPE, agent(name))

t.test('a conversion is suggested only after 415, or where others succeed in the other format', async (t) => {
  t.strictSame(watch([...times(3, [form('A/1'), 422]), ...times(3, form('A/1'))]).found, [])
  t.strictSame(watch(times(5, [json('A/1'), 400])).found, [])
  t.strictSame(watch([...times(5, [json('A/1'), 400]), json('A/2', '{"qty":2}'), form('Web/1')]).found, [])
  t.strictSame(watch([...times(9, [form('A/1'), 415]), form('A/2')]).found, [], 'nor where the format works')
  t.strictSame(watch(times(3, [form('A/1'), 415])).bases, ['form-to-json rejected'])
  const { bases, repair, suggestions } = watch([...times(3, [form('A/1'), 400]), json('A/2', '{"lines":[{"qty":2}]}')])
  t.strictSame(bases, ['form-to-json rejected'])
  t.match(suggestions[0].loses, /Every value becomes a string/)
  t.strictSame([repair(form('A/1')).rules, repair(form('A/2')).rules], [['form-to-json'], []])
})

t.test('a library is not taken for the applications that are built on it', async (t) => {
  const shop = get('/s?q=red+shoes', 'User-Agent: ShopApp/4.2.0 (Android 14) okhttp/4.9.3')
  const bare = get('/s?q=+15551234567', 'User-Agent: okhttp/4.9.3')
  for (const traffic of [times(3, bare), [shop, ...times(3, bare)]]) {
    const { repair, bases } = watch(traffic)
    t.strictSame([bases, repair(bare).rules, repair(shop).rules], [['literal-plus silent'], ['literal-plus'], []])
  }
})

t.test('a client that sends both readings is unsure, and is only ever observed', async (t) => {
  for (const [faulty, other] of [
    ['q=ann+shop@example.com', 'q=red+shoes'],
    ['a=1;b=2', 'note=so;+anyway'],
    [TWICE, 'n=http%3A%2F%2Fb.test%2Fa%2520b'],
  ]) {
    const { suggestions, config, report } = watch([
      ...times(3, from('A/1', `/s?${faulty}`)),
      from('A/1', `/s?${other}`),
    ])
    t.has(suggestions, { length: 1, 0: { basis: 'unsure', offer: 'observe' } }, faulty)
    t.strictSame(config.routes, [])
    t.equal(Object.values(report('rescue').config.routes[0].rules)[0].mode, 'observe')
  }
})

t.test('a doubt about one name or one client holds up no other', async (t) => {
  const doubtful = [...times(3, from('A/1', '/s?q=+15551234567')), from('A/1', '/s?q=red+shoes')]
  const traffic = [...doubtful, ...times(3, from('A/1', `/s?${PLUS}`)), ...times(3, from('B/1', '/s?q=+15551234567'))]
  const observing = watch(traffic, {}, 'observe').adopted
  for (const { repair } of [watch(traffic), watch(traffic, observing)]) {
    t.equal(repair(from('A/1', `/s?q=a+b&${PLUS}`)).target, `/s?q=a+b&${PLUS.replace('+', '%2B')}`)
    t.equal(repair(from('B/1', '/s?q=+1')).target, '/s?q=%2B1')
  }
  const repairing = { rules: { 'literal-plus': { params: ['old'] } } }
  t.strictSame(watch(doubtful, repairing, 'observe').config.routes, [], 'nor is it added to a rule that repairs')
})

t.test('a 404 is evidence only where the mended path is known to work', async (t) => {
  const scanned = ['/1?q=+15551234567', '//wp-includes/wlwmanifest.xml', '/login&user=a&b=1', '/a?b=1;c=2']
  const site = [get('/'), get('/7'), get('/about')]
  t.strictSame(watch([...site, ...scanned.flatMap((target) => times(3, [get(target), 404]))]).found, [])
  const redirected = times(3, [get('//wp-includes/x'), 301, { location: '/wp-includes/x' }])
  t.strictSame(watch(redirected).found, [], 'nor is a redirect that a GET survives')
  const posted = times(3, [post('//xmlrpc.php', ''), 301, { location: '/xmlrpc.php' }])
  t.strictSame(watch([...posted, [post('/xmlrpc.php', ''), 404]]).found, [])
  t.strictSame(watch(posted).bases, ['merge-slashes rejected'])

  const lost = from('A/1', '//v1/items')
  const { suggestions, repair, config } = watch([...times(3, [lost, 404]), from('A/2', '/v1/items')])
  t.match(suggestions, { length: 1, 0: { path: '/v1/items', offer: 'observe', evidence: /rescue would not/ } })
  t.strictSame([config.rules, repair(lost).target, repair(from('A/1', '//v1/other')).rules], [{}, '/v1/items', []])
})

t.test('an overlay takes no request from a route, and covers no longer path', async (t) => {
  const api = { path: '/api', upstream: 'http://127.0.0.1:9000' }
  const { repair } = watch(times(3, get('/12/34?a=1&amp;b=2')), { routes: [api] }, 'observe')
  t.has(repair(get('/api/users')), { route: '/api' })
  const slash = watch(times(3, [post('/orders', 'a=1', FORM), 301, { location: '/orders/' }]))
  t.strictSame(slash.bases, ['trailing-slash rejected'])
  const targets = [post('/orders', ''), post('/orders/export.csv', ''), get('/orders')].map(
    (one) => slash.repair(one).target,
  )
  t.strictSame(targets, ['/orders/', '/orders/export.csv', '/orders'])
})

t.test('no second try is suggested on a route that has turned rescue off', async (t) => {
  const settings = { rescue: true, routes: [{ path: '/orders', rescue: false }] }
  const { suggestions, config } = watch(times(3, [json('A/1', '{a:1}'), 400]), settings, 'rescue')
  t.strictSame([suggestions[0].offer, config.routes[0].rules], ['observe', { 'json-syntax': { mode: 'observe' } }])
})

t.test('siblings share no pattern where it would cover a request that works', async (t) => {
  const faulty = ['ann', 'bo', 'cy'].map((name) => from('A/1', `/shop/${name}/find?q=+15551234567`))
  t.strictSame(watch(faulty).found, ['literal-plus /shop/{id}/find'])
  const working = from('A/1', '/shop/all/find?q=red+shoes')
  const { suggestions, repair } = watch([...faulty, working])
  t.has(suggestions, { length: 1, 0: { basis: 'silent', paths: { length: 3 } } })
  t.strictSame(repair(working).rules, [])
})

t.test('signed bytes that work are left alone, and others come with a warning', async (t) => {
  const hook = (...fields) => post('/hook', '\xef\xbb\xbf{"a":1}', JSON_TYPE, ...fields)
  for (const signed of [
    hook('X-Hub-Signature-256: sha256=00'),
    hook('X-Shopify-Hmac-Sha256: AA=='),
    hook('Authorization: AWS4-HMAC-SHA256 Credential=a'),
    get('/pay?tel=+15551234567&sign=00'),
    post('/pay', 'tel=+15551234567&vnp_SecureHash=00', FORM),
  ]) {
    t.strictSame(watch(times(3, signed)).found, [], signed.slice(0, 80))
    t.strictSame(watch([signed, ...times(3, [signed, 400])]).found, [], 'also if only some work')
    t.match(watch(times(3, [signed, 400])).suggestions, { length: 1, 0: { warning: /look signed/ } })
  }
  t.has(watch(times(3, hook('X-Design: a'))).suggestions, { length: 1, 0: { rule: 'json-syntax', warning: undefined } })
})

t.test('a suggestion says what it loses, beside a masked example', async (t) => {
  const traffic = ['{"who":"Secret",}', '{"who":"Secret","t":NaN}', '{"who":"Secret",}'].map((body) => [
    json('A/1', body),
    400,
  ])
  const [{ loses, illustration, offer }] = watch(traffic).suggestions
  const changed = (side) => side.flatMap(({ text, changed }) => (changed ? text : []))
  t.match(loses, /NaN .* null, which a Go float reads as 0/)
  t.strictSame([changed(illustration.changes[0].before), changed(illustration.changes[0].after)], [['NaN'], ['null']])
  t.notMatch(JSON.stringify(illustration), /Secret/)
  t.equal(offer, 'observe', 'a second try would store that null unasked')
  t.equal(watch(times(3, [json('A/1', '{"info":None}'), 400])).suggestions[0].loses, undefined)
})

t.test("a route's secret, a user's name and an id are in nothing that discovery keeps", async (t) => {
  const routes = [{ path: '/', headers: { 'X-Key': 'Secret' }, rules: { 'literal-plus': { params: ['old'] } } }]
  const sent = get(`/users/zacharias/orders/77123?${PLUS}&Hush=a+b`, 'X-Key: Secret')
  const { discoveries, report, repair } = watch(times(3, sent), { routes })
  t.notMatch(JSON.stringify([discoveries.sources.all(), report('repair')]), /Secret|zacharias|77123|cdefgh/)
  t.strictSame(repair(sent).rules, ['literal-plus'])
  t.strictSame(watch(times(3, get(`/users/login?${PLUS}`))).found, ['literal-plus /users/login'])
})

t.test('routes that set a rule differently keep their settings', async (t) => {
  const routes = [{ path: '/', host: 'beta.test', rules: { 'literal-plus': { params: ['old'] } } }]
  const beta = 'GET /x?old=+ HTTP/1.1\r\nHost: beta.test\r\n\r\n'
  const { bases, repair } = watch([beta, ...times(3, get(`/x?${PLUS}`))], { routes }, 'observe')
  t.strictSame([bases, repair(beta).target], [['literal-plus unsure'], '/x?old=%2B'])
})

const gzipped = gzipSync('{"a":1,}').toString('latin1')
/** Each is [the status that it gets, the request]. */
const FAULTY = [
  [200, (path, who) => get(`${path}?${PLUS}`, who)],
  [400, (path, who) => get(`${path}?${TWICE}`, who)],
  [200, (path, who) => get(`${path}?a=1&amp;b=2`, who)],
  [200, (path, who) => get(`${path}?a=1;b=2`, who)],
  [200, (path, who) => get(`${path}?a=1?b=2`, who)],
  [200, (path, who) => get(`${path}?q=Tom+&+Jerry`, who)],
  [400, (path, who) => get(`${path}?q=caf%E9`, who)],
  [400, (path, who) => post(`/${path}`, '', who)],
  [400, (path, who) => post(path, 'a=1&b=2', who)],
  [400, (path, who) => post(path, "{'a': True}", FORM, who)],
  [400, (path, who) => post(path, gzipped, JSON_TYPE, 'Content-Encoding: gzip', who)],
  [411, (path, who) => framed(path, [FORM, CHUNKED, who], chunks('a=1'))],
  [415, (path, who) => post(path, 'a=1', FORM, who)],
]
const WORKING = [
  (path, who) => get(`${path}?data=red+shoes`, who),
  (path, who) => get(`${path}?n=http%3A%2F%2Fb.test%2Fa%2520b`, who),
  (path, who) => get(`${path}?next=/p?b=2`, who),
  (path, who) => get(`${path}?q=a&flag`, who),
  (path, who) => get(`${path}?q=%9F%01%FE`, who),
  (path, who) => get(`${path}?C=N;O=D`, who),
  (path, who) => post(path, 'a=1&q=two+words', FORM, who),
  (path, who) => post(path, '{"a":1}', 'Content-Type: text/plain', 'Origin: https://app.test', who),
  (path, who) => post(path, gzipSync('{}').toString('latin1'), JSON_TYPE, 'Content-Encoding: gzip', who),
  (path, who) => framed(path, [JSON_TYPE, CHUNKED, who], chunks('{}')),
  (path, who) => post(path, '\xef\xbb\xbf{}', JSON_TYPE, 'X-Signature: 00', who),
]
const SEGMENTS = [
  'api',
  'users',
  'ann',
  '7',
  'v1',
  ':batch',
  '*',
  'click=a',
  'a%20b',
  '%C3%A9',
  'x.csv',
  '@me',
  'A9_x-Zq7Lm3Kp0w',
]
const AGENTS = [...USER_AGENTS.map(([userAgent]) => userAgent), 'DESKTOP:MAC:10.10(4.7.2)', '']

t.test('an adopted suggestion matches the requests that caused it, and is then no longer made', async (t) => {
  const { pick, some } = randomness(21)
  const missed = times(150, () => {
    const [status, make] = pick(FAULTY)
    const sent = make(
      `/${[pick(SEGMENTS), ...some(3, () => pick(SEGMENTS))].join('/')}${pick(['', '/'])}`,
      `User-Agent: ${pick(AGENTS)}`,
    )
    const { suggestions, repair, report, adopted } = watch(times(3, [sent, status]))
    const { rules } = repair(sent)
    const matches = suggestions.length > 0 && suggestions.every(({ rule }) => rules.includes(rule))
    const isQuiet = report('repair', adopted).suggestions.length + warningsAbout(validate(adopted)).length === 0
    return matches && isQuiet ? [] : sent
  })
  t.strictSame(missed.flat(), [])
})

t.test('in mixed traffic, the whole config changes no request that worked without a fault', async (t) => {
  const { pick } = randomness(22)
  const place = () => [
    `/${pick(['a', 'b/7', 'b/x', 'b/y', 'b/z'])}/${pick(['p', '9'])}`,
    agent(pick(['A/1', 'A/2', 'B/1', 'C/1', 'D/1'])),
  ]
  let overlays = 0
  const harmed = times(25, () => {
    const working = times(60, () => pick(WORKING)(...place()))
    const kinds = times(4, () => pick(FAULTY))
    const faulty = times(80, () => pick(kinds)).map(([status, make]) => [make(...place()), status])
    const { repair, config } = watch([...working, ...faulty])
    overlays += config.routes.length
    return working.filter((sent) => repair(sent).rules.length > 0)
  })
  t.strictSame(harmed.flat(), [])
  t.ok(overlays > 200, `${overlays} overlays were tried`)
})

t.test('where a 500 is all that keeps a request from its second try, the suggestion says so', async (t) => {
  const advice = (settings) => watch(times(3, [json('A/1', '{a:1}'), 500]), settings).suggestions[0]
  t.match(advice({}), { offer: 'observe', evidence: 'add --rescue-on 400,405,406,411,415,422,500 ' })
  t.equal(advice({ rescueOn: [500] }).offer, 'rescue')
  for (const settings of [{ rescueOn: [500] }, { routes: [{ path: '/orders', rescue: false }] }]) {
    t.notMatch(advice(settings).evidence, /rescueOn/)
  }
})
