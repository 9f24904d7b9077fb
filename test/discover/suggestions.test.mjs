// From requests to suggestions and their config, with no socket.
import t from 'tap'
import { parse } from 'yaml'
import { validate, warningsAbout } from '../../dist/config/checks/validate.js'
import { Sampler } from '../../dist/discover/sampler.js'
import { isOrdinary } from '../../dist/discover/sighting.js'
import { yamlOf } from '../../dist/discover/yaml.js'
import { randomness } from '../support/mutate.mjs'
import { CHUNKED, chunks, FORM, framed, get, JSON_TYPE, post } from '../support/wire.mjs'
import { agent, from, PLUS, sighting, TWICE, times, watch } from './support.mjs'

t.test('three requests with the same fault are enough, and each name needs three of its own', async (t) => {
  t.strictSame(watch(times(2, get(`/up?${PLUS}`))).suggestions, [])
  const { suggestions, report } = watch([...times(3, from('App/1', `/up?${PLUS}`)), get('/up?tel=+4915112345678')])
  const wanted = { rule: 'literal-plus', options: { params: ['data'] }, path: '/up', clients: ['App/1'], count: 3 }
  t.has(suggestions, { length: 1, 0: wanted })
  t.strictSame(suggestions[0].options, wanted.options)
  const { config } = report()
  const scope = { path: '/up', overlay: true, exact: true, methods: ['GET'], label: 'App/1' }
  const rules = { 'literal-plus': { mode: 'observe', params: ['data'] } }
  t.strictSame(config, { rules: {}, routes: [{ ...scope, rules }] }, 'it observes unless asked for more')
  t.strictSame(parse(yamlOf(config)), { routes: config.routes })
})

t.test('an adopted overlay is suggested again in a stronger mode, and never in a weaker one', async (t) => {
  const traffic = times(3, [post('/x', '{a:1}', JSON_TYPE), 400])
  const MODES = ['observe', 'rescue', 'repair']
  const open = MODES.map((running) => {
    const { report } = watch(traffic, watch(traffic, {}, running).adopted)
    return MODES.flatMap((mode) => report(mode).config.routes.map(({ rules }) => rules['json-syntax'].mode))
  })
  t.strictSame(open, [['rescue', 'repair'], ['repair'], []])
})

t.test('what a second try has proved is offered for repair, and what it has disproved is dropped', async (t) => {
  const tried = (sent, rule, accepted) => times(3, [sent, 415, { rescue: { signs: [{ rule }], accepted } }])
  const form = post('/x', 'a=1', FORM)
  const [proved] = watch(tried(form, 'form-to-json', true), {}, 'observe').suggestions
  t.match(proved, { basis: 'rescued', offer: 'repair', evidence: /3 of 3 were accepted/ })
  t.strictSame(watch(tried(form, 'form-to-json', false)).found, [])
  const rules = { 'request-headers': { mode: 'rescue', set: { 'X-Key': 'Secret' } } }
  const edited = watch(tried(get('/x'), 'request-headers', true), { rules })
  t.strictSame(edited.config.routes[0].rules, { 'request-headers': { mode: 'repair' } })
  t.strictSame(edited.repair(get('/x')).rules, ['request-headers'])
  const mixed = watch([get('/x'), ...tried(get('/x'), 'request-headers', true)], { rules })
  t.strictSame(mixed.bases, ['request-headers unsure'], 'an edit may change the requests that work')
})

t.test("one product's fault is one suggestion, with its endpoints", async (t) => {
  const paths = times(19, (n) => `/${'abcdefghijklmnopqrs'[n]}/do`)
  const { suggestions, config } = watch(paths.map((path, n) => [post(path, '{"a":1}', agent(`Pay/1.${n % 2}`)), 415]))
  t.has(suggestions, {
    length: 1,
    0: { rule: 'json-content-type', paths: { length: 19 }, count: 19, clients: ['Pay/1.0', 'Pay/1.1'] },
  })
  t.equal(config.routes.length, 19)
})

t.test('paths that differ in an id are one pattern, which holds no value', async (t) => {
  const paths = [
    ['/user/{id}/avatar', (n) => `/user/${n}/avatar`],
    ['/order/{id}/', (n) => `/order/3f2504e0-4f89-11d3-9a0c-0305e82c330${n}/`],
    ['/v1/mail/{id}', (n) => `/v1/mail/a${n}@b.test`],
    ['/user/{id}/posts', (n) => `/user/${['ann', 'bo', 'cy'][n]}/posts`],
    ['/%E6%90%9C%E7%B4%A2/oauth2', () => '/%e6%90%9c%e7%b4%a2/oauth2'],
  ]
  for (const [pattern, path] of paths) {
    const { found, repair } = watch(times(3, (n) => [get(`${path(n)}?${TWICE}`), 400]))
    t.strictSame(found, [`double-encoding ${pattern}`])
    t.strictSame(repair(get(`${path(1)}?${TWICE}`)).rules, ['double-encoding'])
  }
  const endpoints = ['users', 'orders', 'items'].flatMap((name) => times(3, get(`/api/${name}?${TWICE}`)))
  t.equal(watch(endpoints).suggestions[0].paths.length, 3, 'a few endpoints stay apart')
  t.strictSame(watch(times(12, (n) => get(`/tag/${'x'.repeat(n + 1)}?${TWICE}`))).found, ['double-encoding /tag/{id}'])
})

t.test('an overlay names its clients, unless five or more have the fault and none is free of it', async (t) => {
  const broken = (count) => times(count, (n) => [from(`MyApp/3.${n}`, `/x?${TWICE}`), 400])
  const labels = (traffic) => watch(traffic).config.routes.map(({ label }) => label?.length)
  t.strictSame(
    [labels(broken(4)), labels(broken(5)), labels([...broken(5), from('B/1', '/x')])],
    [[4], [undefined], [5]],
  )
  const { repair } = watch(broken(3))
  const repaired = ['3.1', '3.1.7', '3.3'].filter((one) => repair(from(`MyApp/${one}`, `/x?${TWICE}`)).rules.length > 0)
  t.strictSame(repaired, ['3.1'])
})

t.test('each client gets one route with all of its rules', async (t) => {
  const { repair, adopted } = watch([
    ...times(3, [from('A/1', `/x?${TWICE}&${PLUS}&a=1;b=2`), 400]),
    ...times(3, from('B/1', `/x?${PLUS}&a=1;b=2`)),
    ...times(3, from('C/1', '/x?a=1;b=2')),
  ])
  const rulesFor = (agent) => repair(from(agent, `/x?${TWICE}&${PLUS}&a=1;b=2`)).rules.join(' ')
  const wanted = ['semicolon double-encoding literal-plus', 'semicolon literal-plus', 'semicolon']
  t.strictSame(['A/1', 'B/1', 'C/1'].map(rulesFor), wanted)
  t.strictSame(warningsAbout(validate(adopted)), [])
})

t.test('two clients of a path each keep their own charset', async (t) => {
  const [chinese, russian] = [from('A/1', '/s?q=%B1%B1%BE%A9'), from('B/1', '/s?q=%EF%F0%E8%E2%E5%F2')]
  const { repair } = watch([...times(5, [chinese, 400]), ...times(3, [russian, 400])])
  t.strictSame(
    [chinese, russian].map((one) => decodeURIComponent(repair(one).target)),
    ['/s?q=北京', '/s?q=привет'],
  )
})

t.test('the config is valid beside the running routes, and takes nothing from them', async (t) => {
  const rules = { semicolon: { as: 'data' }, 'literal-plus': { params: ['old'] } }
  const api = { path: '/api', upstream: 'http://127.0.0.1:9000', rules }
  const beta = { path: '/api', name: 'beta', headers: { 'X-Beta': '1' }, upstream: 'http://127.0.0.1:9001' }
  const target = (path) => `${path}?${PLUS}&old=+&a=;`
  for (const base of [api, { ...api, methods: ['GET'] }, { ...api, methods: ['GET'], host: 'app.test' }]) {
    for (const path of ['/api', '/api/up']) {
      const settings = { routes: [{ ...beta, methods: ['GET'], host: '*', client: 'Beta' }, base] }
      const { repair, adopted, report } = watch(times(3, get(target(path))), settings)
      t.equal(
        repair(get(target(path))).target,
        `${path}?${PLUS.replace('+', '%2B')}&old=%2B&a=%3B`,
        `${path} on ${Object.keys(base)}`,
      )
      t.equal(repair(get(target(path))).route, '/api')
      t.equal(repair(get(path, 'X-Beta: 1', 'User-Agent: Beta/1')).route, 'beta')
      t.strictSame(report('repair', adopted).suggestions, [], 'once adopted it is no longer suggested')
    }
  }
  const observing = { rules: { 'literal-plus': { mode: 'observe', params: '*' } } }
  t.strictSame(watch(times(3, get(`/x?${PLUS}`)), observing, 'observe').found, [], 'nor is a rule that is on')
})

t.test('a valid request counts only where the upstream rejects it, and does not mostly take it', async (t) => {
  const chunked = framed('/x', [FORM, CHUNKED], chunks('a=1'))
  const answered = (sent, ...statuses) => watch(statuses.map((status) => [sent, status])).found
  t.strictSame(answered(chunked, 200, 200, 200, 404, 404, 404), [])
  t.strictSame(answered(chunked, 411, 400, 400), ['buffer-chunked /x'])
  t.strictSame(answered(post('/x', 'a=1', FORM), 415, 415, 415), ['form-to-json /x'])
  t.strictSame(answered(post('/x', '{"a":1}', JSON_TYPE), 400, 400, 400, 200, 200, 200, 200), [])
  t.strictSame(answered(get('/data/year=2024'), 200, 200, 200), [])
})

t.test('a fault adds up over paths, and a rule that needs edge stays out of the config without it', async (t) => {
  const { config } = watch(['//a', '//b', '//d'].map((path) => post(path, '')))
  t.strictSame(
    config.routes.map(({ path }) => path),
    ['/a', '/b', '/d'],
  )
  const short = times(3, framed('/x', [JSON_TYPE, 'Content-Length: 3'], '{"a":1}'))
  const behindProxy = watch(short)
  t.match(behindProxy.suggestions, {
    length: 1,
    0: { evidence: /needs edge: true/, config: /^edge: true.*length-mismatch/s },
  })
  t.strictSame(behindProxy.config.routes, [])
  t.strictSame(watch(short, { edge: true }).repair(short[0]).rules, ['length-mismatch'])
})

t.test('endless paths and clients are forgotten, and a real fault among them is not', async (t) => {
  const word = (n) => n.toString(26).replace(/\d/g, (digit) => 'qrstuvwxyz'[digit])
  const one = sighting(get('/x?a=;'))
  const moved = (source) => ({ ...one, ...source, totals: one.totals.map((total) => ({ ...total, ...source })) })
  const flood = (offset) =>
    times(4000, (n) => moved({ client: `${word(n + offset)}/1`, path: `/${word(n + offset)}/${word(n)}` }))
  const { discoveries, found } = watch([...flood(0), ...times(3, get(`/up?${PLUS}`)), ...flood(4000)])
  t.ok(found.includes('literal-plus /up'))
  t.ok(discoveries.sources.all().length <= 3000)
  t.equal(discoveries.exact, false)
})

t.test('a suggestion names the 100 commonest clients at most', async (t) => {
  const made = times(200, (n) => from(`Bot/${n}`, n % 2 ? '/x' : '/x?a=;'))
  const { suggestions, config } = watch([...made, ...times(3, from('Real/1', '/x?a=;'))])
  t.has(suggestions[0].clients, { length: 100, 0: 'Real/1' })
  t.equal(config.routes[0].label.length, 100)
})

t.test('no rule recognises a fault in a target that the quick test passes', async (t) => {
  const { pick, some } = randomness(7)
  const targets = times(
    20_000,
    () => `/${some(6, () => pick([...'/?&=+;#%.:,-', 'a', 'a=1', '?a=1', '&b=', 'amp;'])).join('')}`,
  )
  const ordinary = [...new Set(targets)].filter(isOrdinary)
  const { discoveries } = watch(ordinary.map((target) => [get(target), 400]))
  t.ok(ordinary.length > 100, `${ordinary.length} different targets`)
  t.strictSame(
    discoveries.sources.all().filter(({ faults }) => faults.length > 0),
    [],
  )
})

t.test(
  'the sampler takes all of a calm second, and of a flood a bounded share with the failed ones first',
  async (t) => {
    function taken(perSecond, failed, bytes = 0) {
      const sampler = new Sampler()
      const sums = { failed: 0, others: 0, weight: 0 }
      for (let n = 0; n < perSecond * 100; n++) {
        const weight = sampler.weigh(failed(n), bytes, (n * 1000) / perSecond)
        if (weight > 0) sums[failed(n) ? 'failed' : 'others']++
        sums.weight += weight
      }
      return sums
    }
    t.equal(taken(19, () => false, 65_536).others, 1900)
    const flood = taken(5000, (n) => n % 1000 === 999)
    t.equal(flood.failed, 500, 'every failed one')
    t.ok(flood.others > 1000 && flood.others < 1500, `${flood.others} of the rest`)
    t.ok(flood.weight > 499_000, 'the weights add up to the traffic')
    t.ok(taken(5000, () => true, 65_536).failed < 150, 'and fewer with large bodies')
  },
)
