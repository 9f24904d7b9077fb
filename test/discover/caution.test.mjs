// Advice that would do harm, or say more than the answers show, is not given.
import t from 'tap'
import { largeOf, SAMPLE_LIMIT } from '../../dist/discover/watcher.js'
import { postel } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, CHUNKED, chunks, eventually, FORM, framed, get, JSON_TYPE, post } from '../support/wire.mjs'
import { agent, from, PLUS, TWICE, times, watch } from './support.mjs'

t.test('what a server may undo itself is unsure until it is rejected', async (t) => {
  for (const [rule, sent] of Object.entries({
    'double-encoding': get(`/s?${TWICE}`),
    charset: get('/s?q=caf%E9'),
    'json-unwrap': post('/s', '"{\\"a\\":1}"', JSON_TYPE),
  })) {
    for (const traffic of [times(3, sent), [...times(9, sent), [sent, 500]]]) {
      const { bases, config, report } = watch(traffic)
      t.strictSame([bases, config.routes], [[`${rule} unsure`], []])
      t.equal(report('rescue').config.routes[0].rules[rule].mode, 'observe')
    }
    const { bases, repair } = watch(times(3, [sent, 400]))
    t.strictSame([bases, repair(sent).rules], [[`${rule} rejected`], [rule]])
  }
})

t.test('the mode rescue is advised only for requests that rescue: true would send again', async (t) => {
  const chunked = framed('/s', [JSON_TYPE, CHUNKED], chunks('{"a":1}'))
  const sloppy = (path, ...fields) => post(path, "{'a':1}", JSON_TYPE, ...fields)
  const form = (body) => post('/s', body, FORM)
  const payments = { routes: [{ path: '/payments', rescue: false }, { path: '/payments/cards' }] }
  const lifted = { routes: [payments.routes[0], { path: '/payments/cards', rescue: true }] }
  const otherClient = { routes: [{ path: '/', client: 'Bank', rescue: false }] }
  for (const [mode, why, traffic, settings] of [
    ['rescue', 'chunks after 411', [[chunked, 411]]],
    ['observe', /may have acted/, [[chunked, 422]]],
    ['rescue', 'a bare %', [[form('d=50%'), 400]]],
    ['observe', /two readings/, [form('d=50%'), form('d=k%z9%41b+c')].map((sent) => [sent, 400])],
    ['observe', /two readings/, [[form('mail=a%2Bb%40c.de&phone=+4155550123'), 422]]],
    ['observe', /another site/, [[sloppy('/s', 'Referer: http://b.test/'), 400]]],
    ['observe', /proxy in front/, [[get('/s?id=1?role=admin'), 400]]],
    ['rescue', 'a new param at the edge', [[get('/s?id=1?role=admin'), 400]], { edge: true }],
    ['observe', /would not try these again/, [[sloppy('/payments/cards'), 400]], payments],
    ['rescue', 'a route that lifts rescue: false', [[sloppy('/payments/cards'), 400]], lifted],
    ['rescue', "another client's rescue: false", [[sloppy('/s'), 400]], otherClient],
  ]) {
    const { config, suggestions } = watch(times(3, traffic).flat(), settings, 'rescue')
    const modes = config.routes.flatMap(({ rules }) => Object.values(rules).map((rule) => rule.mode))
    t.strictSame(modes, [mode], `${why}`)
    if (mode === 'observe') t.match(suggestions[0].evidence, why)
  }
  const rescued = [form('d=50%'), 400, { rescue: { signs: [{ rule: 'form-bare-percent' }], accepted: true } }]
  const { suggestions } = watch([...times(3, rescued), [form('d=k%z9%41b+c'), 400]])
  t.match(
    suggestions,
    [{ basis: 'rescued', evidence: /two readings.*repair has the same risk/ }],
    'beside rescued ones',
  )
})

t.test('a labelled ASCII form that works raises no doubt about converting the others', async (t) => {
  const form = (body) => post('/s', body, `${FORM}; charset=ISO-8859-1`)
  const [ascii, failing] = [times(9, form('a=1')), times(3, [form('a=caf%E9'), 500])]
  t.strictSame(watch([...ascii, ...failing]).bases, ['charset rejected'])
  t.strictSame(watch([...failing, form('a=caf%C3%A9')]).bases, ['charset unsure'], 'one with other text does')
  t.strictSame(watch([...ascii, ...times(3, [form('a=2'), 400])]).bases, [], 'and it shows that the label is accepted')
})

t.test('no overlay undoes a setting that the sampled requests never met', async (t) => {
  const rules = { 'literal-plus': { params: ['tel'] } }
  const me = (...fields) => get('/api/me?tel=+1', ...fields)
  for (const [route, sent] of [
    [{ path: '/api' }, me()],
    [{ path: '/api/me', exact: true }, me()],
    [{ path: '/{any}/me', overlay: true }, me()],
    [{ path: '/', headers: { 'X-Beta': 1 } }, me('X-Beta: 1')],
    [{ path: '/api', overlay: true, host: 'app.test' }, me()],
  ]) {
    for (const mode of ['observe', 'rescue', 'repair']) {
      const { repair, suggestions } = watch(times(3, get(`/12/34?${PLUS}`)), { routes: [{ ...route, rules }] }, mode)
      t.equal(repair(sent).target, '/api/me?tel=%2B1', `${JSON.stringify(route)} in ${mode}`)
      t.match(suggestions, { length: 1, 0: { basis: 'unsure', config: /^# An overlay would undo[^\n]*\n$/ } })
    }
  }
  for (const apart of [{ path: '/api/me/more' }, { path: '/api', methods: 'POST' }, { path: '/api', client: 'B' }]) {
    const { bases } = watch(times(3, from('A/1', `/12/34?${PLUS}`)), { routes: [{ ...apart, rules }] })
    t.strictSame(bases, ['literal-plus silent'], JSON.stringify(apart))
  }
  const everyone = times(15, (n) => from(`App${'abcde'[n % 5]}/1`, `/s?${PLUS}`))
  const { repair } = watch(everyone, { routes: [{ path: '/', client: 'Rare', rules }] }, 'observe')
  t.equal(repair(from('Rare/1', '/s?tel=+1')).target, '/s?tel=%2B1', 'nor does one for all clients')
})

t.test('a message says what the answer shows, and names no server that was not seen', async (t) => {
  const said = (sent, status, more) => watch(times(3, [sent, status, more])).suggestions[0].evidence
  for (const [target, location] of [
    ['//orders', '/orders'],
    ['/orders', '/orders/'],
  ]) {
    const sent = post(target, 'a=1', FORM)
    t.match(said(sent, 301, { location }), /301 with a GET, and then any body is lost/)
    t.match(said(sent, 307, { location }), /follows the 307 sends the request twice/)
    t.notMatch(said(sent, 307, { location }), /lost|loses|rejected|Django|Go\b/)
  }
  const chunked = framed('/orders', [FORM, CHUNKED], chunks('a=1'))
  for (const sent of [chunked, post('/orders', 'x', 'Content-Encoding: gzip'), chunked.replace('app.test', 'a_b')]) {
    t.notMatch(JSON.stringify(watch(times(3, [sent, 400, { server: 'nginx' }])).suggestions), /Django/)
  }
  t.match(said(chunked, 200, { server: 'gunicorn' }), /Django/)
})

t.test('an upload too large for a second try is diagnosed, and rescue is not advised for it', async (t) => {
  const upstream = await recorder(t, ({ body }, answer) => answer.writeHead(body.includes('--B--') ? 200 : 400).end())
  const limits = { gatheredBody: '100KiB' }
  const proxy = await postel(t, upstream, { limits })
  const part = '--B\r\nContent-Disposition: form-data; name="f"; filename="a.jpg"\r\n\r\n'
  const photo = `${part}\xff\xd8\xff${'x'.repeat(200_000)}\xff\xd9\r\n`
  const type = 'Content-Type: multipart/form-data; boundary=B'
  const cut = post('/photo', photo, type, agent('Cam/1'))
  const whole = post('/photo', `${photo}--B--\r\n`, type, agent('Cam/2'))
  const inChunks = framed('/photo', [type, CHUNKED, agent('Cam/3')], chunks(`${photo}--B`, '-', '-\r\n'))
  for (const sent of times(3, () => [whole, inChunks, cut]).flat()) await ask(proxy.port, sent)
  const suggested = async () => (await fetch(`${proxy.admin}/api/suggestions?mode=rescue`)).json()
  await eventually(async () => (await suggested()).suggestions.length > 0)
  const { suggestions, config } = await suggested()
  t.match(suggestions, {
    length: 1,
    0: { clients: { length: 1, 0: 'Cam/1' }, offer: 'observe', evidence: /no last delimiter.*limits.gatheredBody/ },
  })
  t.strictSame(config.routes[0].rules, { 'multipart-syntax': { mode: 'observe' } })

  await proxy.reload({ limits, rules: { 'multipart-syntax': 'rescue' } })
  t.match((await suggested()).suggestions, { length: 1, 0: { offer: 'repair' } }, 'it stays while a rescue cannot help')
  await proxy.reload({ limits, rules: { 'multipart-syntax': 'repair' } })
  t.equal((await ask(proxy.port, cut)).status, 200)
  t.strictSame((await suggested()).suggestions, [])
})

t.test('the end of a 2.5 MB photo is diagnosed as that of a small one is', async (t) => {
  const head = '--B\r\nContent-Disposition: form-data; name="f"; filename="a.jpg"\r\n\r\n'
  const upload = (size, end, ...fields) => {
    const text = `${head}\xff\xd8\xff${'x'.repeat(size)}\xff\xd9${end}`
    const body = Buffer.from(text, 'latin1')
    const seen = { body: body.subarray(0, SAMPLE_LIMIT), whole: body.length <= SAMPLE_LIMIT, large: largeOf(body) }
    return times(3, [post('/photo', text, 'Content-Type: multipart/form-data; boundary=B', ...fields), 200, seen])
  }
  for (const size of [900, 2_500_000]) {
    for (const end of ['\r\n', '\r\n--B\r\n', '--B--\r\n', '\n--B--\n']) {
      t.strictSame(watch(upload(size, end)).bases, ['multipart-syntax silent'], JSON.stringify([size, end]))
    }
    for (const padding of [0, 508, 2000]) {
      t.strictSame(watch(upload(size, `\r\n--B--\r\n${'\0'.repeat(padding)}`)).bases, [], 'padding is no fault')
    }
    const { suggestions, config } = watch(upload(size, '\r\n', 'X-Forwarded-For: 192.0.2.1'))
    const told = { basis: 'unsure', evidence: /no last delimiter.*Only the client/ }
    t.match(suggestions, { length: 1, 0: told }, 'behind a front proxy')
    t.strictSame(config.routes, [], 'where the rule could not help')
  }
  const rescuing = watch(upload(2_500_000, '\r\n'), { rules: { 'multipart-syntax': 'rescue' } }, 'rescue')
  t.equal(rescuing.suggestions[0].offer, 'repair', 'also where the upstream drops the photo and answers 200')
})
