// What gets a second try, and with which repairs.
import { createHash } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { validate } from '../../dist/config/checks/validate.js'
import { cli, postel } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { CHUNKED, chunks, FORM, framed, get, JSON_TYPE, post } from '../support/wire.mjs'
import { AS_JSON, DICTIONARY, gzipped, sloppy, strict, tangled, tries } from './support.mjs'

const upstream = await strict(t)
const TEXT = 'Content-Type: text/plain'
const PHONE = '+4915112345678'
const WRAPPED = 'payload=%7B%22a%22%3A1%7D'
const digestOf = (text, algorithm) => createHash(algorithm).update(text).digest('base64')

const run = (proxy, bytes, server = upstream) => tries(proxy, bytes, server)

t.test('rescue: true', async (t) => {
  const routes = [
    { path: '/never', rescue: false },
    { path: '/off', rules: { 'json-syntax': 'off' } },
    { path: '/overlaid', overlay: true, rules: { decompress: 'off' } },
    { path: '/watched', rules: { 'json-syntax': 'observe' } },
    { path: '/400/201/gbk', rules: { charset: { mode: 'rescue', from: 'gbk' } } },
    { path: '/400/201/plus', rules: { 'literal-plus': { params: ['a'] } } },
    { path: '/inflated', rules: { decompress: 'repair' } },
  ]
  const proxy = await postel(t, upstream, { rescue: true, routes })
  const { answer, first, second, repairs } = await run(proxy, tangled('/', 'X-Request-Id: 7'))
  t.has(answer, { status: 201, body: 'second', headers: { 'x-try': 'second' } })
  t.equal(first.body, gzipped(DICTIONARY))
  t.notOk(first.headers['postel-repairs'] ?? first.headers['postel-rescue'])
  t.has(second, { body: AS_JSON, headers: { 'postel-rescue': '400', 'x-request-id': '7' } })
  t.equal(repairs, 'decompress, json-content-type, json-syntax')

  const large = `[${'1,'.repeat(100_000)}]`
  for (const [name, bytes, rules, expected] of [
    ['an observed rule', sloppy('/watched'), 'json-syntax'],
    [
      'a page of the same origin',
      sloppy('/', 'Origin: https://APP.test', 'Sec-Fetch-Site: same-origin'),
      'json-syntax',
    ],
    ['a body for the thread', post('/', large, JSON_TYPE), 'json-syntax'],
    [
      'one that grows into that',
      post('/', gzipped(large), JSON_TYPE, 'Content-Encoding: gzip'),
      'decompress, json-syntax',
    ],
    [
      'beside a rule that repairs',
      tangled('/inflated'),
      'decompress, json-content-type, json-syntax',
      { body: AS_JSON },
    ],
    ...[405, 406, 411, 422].map((status) => [
      `three faults after ${status}`,
      tangled(`/${status}/201`),
      'decompress, json-content-type, json-syntax',
    ]),
    ['JSON in a form after 415', post('/415/201', WRAPPED, FORM), 'json-unwrap', { body: '{"a":1}' }],
    ['the same, labelled as JSON', post('/', WRAPPED, JSON_TYPE), 'form-content-type, json-unwrap'],
    ['the same in chunks', framed('/411/201', [FORM, CHUNKED], chunks(WRAPPED)), 'buffer-chunked', { body: WRAPPED }],
    [
      'signed chunks',
      framed('/411/201', [JSON_TYPE, CHUNKED, 'X-Signature: 1'], chunks('{"a":1,}')),
      'buffer-chunked',
      { body: '{"a":1,}' },
    ],
    [
      'the address of a signature',
      framed(`/411/201?a=${PHONE}`, [JSON_TYPE, CHUNKED], chunks('{"signature_url":"/uploads/signatures/123"}')),
      'buffer-chunked, literal-plus',
    ],
    ...Object.entries({
      'a fault': `{"n":"a\tb","sign":"${digestOf('a', 'md5')}"}`,
      'single quotes': `{'n':1,'sign':'${digestOf('a', 'md5')}'}`,
      'a fault, with a prefix and a slash': `{n:1,"sign":"md5:/${digestOf('a', 'md5')}"}`,
      'a fault, in pairs of hex': `{n:1,"sign":"${'0c:'.repeat(15)}61"}`,
    }).map(([what, body]) => [
      `a signature behind ${what}`,
      framed('/411/201', [JSON_TYPE, CHUNKED], chunks(body)),
      'buffer-chunked',
      { body },
    ]),
    [
      'a signature under gzip',
      framed(
        '/411/201',
        [JSON_TYPE, CHUNKED, 'Content-Encoding: gzip'],
        chunks(gzipped(`{"n":1,"sign":"${digestOf('a', 'md5')}",}`)),
      ),
      'buffer-chunked',
      { headers: { 'content-encoding': 'gzip' } },
    ],
    [
      'the date of a signature',
      framed('/411/201', [JSON_TYPE, CHUNKED], chunks('{"signed":"2026-05-01T10:00:00Z",}')),
      'buffer-chunked, json-syntax',
    ],
    ['a digest that fits', sloppy('/', `Content-Digest: sha-256=:${digestOf('{"a":1,}', 'sha256')}:`), 'json-syntax'],
    ['two phone numbers', get(`/400/201?a=${PHONE}&a=${PHONE}`), 'literal-plus'],
    ['a form after 415', post('/415/201', 'a=1', FORM), 'form-to-json', { body: '{"a":"1"}' }],
    ['JSON after 415', post('/415/201', '{"a":1}', JSON_TYPE), 'json-to-form', { body: 'a=1' }],
    ['a form with a fault after 415', post('/415/201', 'a=5%', FORM), 'form-bare-percent, form-to-json'],
    [
      'chunks after 411',
      framed('/411/201', [CHUNKED], chunks('a')),
      'buffer-chunked',
      { headers: { 'content-length': '1' } },
    ],
    ['a labelled charset', post('/400/201', 'a=%E9', `${FORM}; charset=ISO-8859-1`), 'charset', { body: 'a=%C3%A9' }],
    [
      'the charset that the config names',
      get('/400/201/gbk?a=%D6%D0'),
      'charset',
      { target: '/400/201/gbk?a=%E4%B8%AD' },
    ],
    [
      'one more name',
      get('/400/201/plus?a=1+2&b=+4915112345678&c=x%20y'),
      'literal-plus',
      { target: '/400/201/plus?a=1%2B2&b=%2B4915112345678&c=x%20y' },
    ],
  ]) {
    const got = await run(proxy, bytes)
    t.has([got.answer.status, got.repairs, got.second], [201, rules, expected ?? {}], name)
  }

  for (const [name, bytes, status = 400] of [
    ['a request that works', sloppy('/200', 'X-Hub-Signature: 1'), 200],
    ['one with no fault', post('/400', '{"a":1}', JSON_TYPE)],
    ...[401, 403, 404, 409, 429, 500, 503].map((status) => [`a ${status}`, sloppy(`/${status}`), status]),
    ['a route with rescue: false', sloppy('/never')],
    ['a rule that is off', sloppy('/off')],
    ['a rule that an overlay turns off', tangled('/overlaid')],
    ['NaN', post('/', '{"a":NaN}', JSON_TYPE)],
    ['NaN beneath a wrong label', post('/', '{"a":NaN}', FORM)],
    ['a guessed charset', post('/', 'a=Ren%E9', FORM)],
    ['a guessed charset beneath a wrong label', post('/', 'a=Ren%E9&b=1', TEXT)],
    ['double encoding', get('/?a=x%2520y')],
    ['a semicolon', get('/?a=1;b=2')],
    ['a semicolon beside another fault', sloppy('/?a=1;b=2')],
    ['an ampersand', get('/?a=Tom+&+Jerry')],
    ['an underscore', get('/', 'access_token: 1')],
    ['a fragment', get('/a#b')],
    ['a missing question mark', get('/a&b=1')],
    ['a doubled slash with no redirect', get('/a//b')],
    ['a null that a form cannot hold', post('/415', '{"a":null}', JSON_TYPE), 415],
    ['a form after 400', post('/', 'a=1', FORM)],
    ...[400, 422].map((status) => [`JSON in a form after ${status}`, post(`/${status}`, WRAPPED, FORM), status]),
    ['a damaged body', sloppy('/', `Content-MD5: ${digestOf('{"a":1,"b":2}', 'md5')}`)],
    ['a plus and a space under one name', get(`/?to=${PHONE}&to=John+Doe`)],
    ['a plus that may be base64 beside a sure one', get(`/?to=${PHONE}&key=x7Qz+9aK`)],
    ['more names than are recognised', get(`/?${[...'abcdefghi'].map((name) => `${name}=${PHONE}`).join('&')}`)],
    ['more params than are looked at', post('/', `a=${PHONE}&${'x=1&'.repeat(200)}b=${PHONE}`, FORM)],
    ['another Origin', sloppy('/', 'Origin: https://other.test')],
    ['another port', sloppy('/', 'Origin: http://app.test:81')],
    ['a hidden Origin', sloppy('/', 'Origin: null')],
    ...['cross-site', 'same-site'].map((site) => [site, sloppy('/', `Sec-Fetch-Site: ${site}`)]),
  ]) {
    const got = await run(proxy, bytes)
    t.strictSame([got.answer.status, got.second, got.first.body], [status, undefined, bytes.split('\r\n\r\n')[1]], name)
  }
  t.equal(await proxy.metric('postel_skipped_total', { rule: 'rescue', reason: 'unsure' }), 7)

  const forged = await run(proxy, get('/200', 'Postel-Rescue: 400', 'Postel_Rescue: 400'))
  t.notMatch(forged.first.rawHeaders.join(), /rescue/i, "a client's Postel-Rescue is dropped")
})

t.test('signed chunks keep their 411 where a value in them would be misread', async (t) => {
  const proxy = await postel(t, upstream, { rescue: true })
  const forms = [`a=${PHONE}`, 'a=1;b=2', 'a=x%2520y', 'a=1&amp;b=2', 'a=5%', 'a=%u4E2D', 'a=Ren%E9']
  const signed = (form) => run(proxy, framed('/411/201', [FORM, CHUNKED, 'X-Signature: 1'], chunks(form)))
  for (const form of forms) {
    const { answer, second } = await signed(form)
    t.strictSame([answer.status, second], [411, undefined], form)
  }
  t.equal(await proxy.metric('postel_skipped_total', { rule: 'rescue', reason: 'unsure' }), forms.length)
  t.has(await signed('a=%2B49&b=x+y'), { answer: { status: 201 }, second: { body: 'a=%2B49&b=x+y' } })
})

t.test('what rescued a client after a 406 is suggested with its options, and saves the second try', async (t) => {
  const proxy = await postel(t, upstream, { rescue: true })
  const form = gzipped(`a=%E9&to=${PHONE}`)
  const bytes = post('/406/201', form, `${FORM}; charset=latin1`, 'Content-Encoding: gzip', 'User-Agent: Shop/3.1')
  const { second } = await run(proxy, bytes)
  for (const _ of [1, 2, 3]) await run(proxy, bytes)
  const { config } = await (await fetch(`${proxy.admin}/api/suggestions?mode=repair`)).json()
  await proxy.reload(config)
  t.equal(second.body, 'a=%C3%A9&to=%2B4915112345678')
  t.equal((await run(proxy, bytes)).first.body, second.body)
})

t.test('the mode rescue sends what the mode repair would', async (t) => {
  const plugin = join(scratch(t), 'shout.mjs')
  const words = "name: 'shout', input: 'small letters', repair: 'capitals', fix: 'Shout.', needs: 'body'"
  writeFileSync(
    plugin,
    `export default { ${words}, apply: ({ body }) => ({ body: Buffer.from(String(body).toUpperCase()) }) }`,
  )
  const cases = {
    plugin: [(mode) => ({ shout: mode }), (path) => post(path, 'a=b', FORM)],
    edit: [(mode) => ({ 'request-params': { mode, rename: { a: 'b' } } }), (path) => post(path, '{"a":1}', JSON_TYPE)],
    method: [(mode) => ({ 'request-line': { mode, method: 'PUT' } }), (path) => post(path, 'a')],
    host: [(mode) => ({ 'request-headers': { mode, set: { Host: 'b.test' } } }), get],
    choice: [(mode) => ({ semicolon: { mode, as: 'separator' } }), (path) => get(`${path}?a=1;b=2`, 'Origin: null')],
    before: [
      (mode) => ({ 'literal-plus': { mode, params: '*' }, 'form-to-json': 'repair' }),
      (path) => post(path, 'a=+', FORM),
    ],
    beneath: [(mode) => ({ decompress: mode, 'json-syntax': 'repair', 'json-content-type': 'repair' }), tangled],
    target: [(mode) => ({ 'strip-fragment': mode }), (path) => get(`${path}#top`)],
    chunks: [
      (mode) => ({ 'header-underscore': { mode, names: '*' } }),
      (path) => framed(path, [CHUNKED, 'a_b: 1'], chunks('x', 'y')),
    ],
    length: [
      (mode) => ({ 'json-to-form': mode, 'length-mismatch': { wait: '10ms' } }),
      (path) => framed(path, [JSON_TYPE, 'Content-Length: 3'], '{"a":1}'),
    ],
  }
  const inMode = (mode) => {
    const routes = Object.entries(cases).map(([name, [rules]]) => ({ path: `/400/201/${name}`, rules: rules(mode) }))
    const overlay = { path: '/400/201/overlay', overlay: true, label: 'Shop/3.1', rules: { 'json-syntax': mode } }
    return postel(t, upstream, { edge: true, plugins: [plugin], routes: [...routes, overlay] })
  }
  const [rescuing, repairing] = [await inMode('rescue'), await inMode('repair')]
  const requests = { ...cases, overlay: [undefined, (path) => sloppy(path, 'User-Agent: Shop/3.1')] }
  const essence = ({ method, target, body, headers }) => {
    const { 'postel-rescue': _, 'postel-repairs': repairs, ...others } = headers
    return { method, target, body, others, repairs: repairs.split(', ').sort() }
  }
  for (const [name, [, request]] of Object.entries(requests)) {
    const bytes = request(`/400/201/${name}`)
    const { answer, second } = await run(rescuing, bytes)
    t.equal(answer.status, 201, name)
    t.strictSame(essence(second), essence((await run(repairing, bytes)).first), name)
  }
  t.notOk((await run(rescuing, sloppy('/400/201/overlay', 'User-Agent: Shop/4.0'))).second, 'another label')
  t.notOk((await run(rescuing, post('/400/201/edit', '{"c":1}', JSON_TYPE))).second, 'nothing to change')
})

t.test('a redirect is a rejection only if it names the mended target', async (t) => {
  const server = await recorder(t, ({ headers }, response) => {
    const redirects = headers['postel-rescue'] === undefined || headers['x-always']
    response.writeHead(redirects ? Number(headers['x-status']) : 201, { Location: headers['x-to'] }).end()
  })
  const named = await postel(t, server, {
    rules: { 'trailing-slash': { mode: 'rescue', as: 'add' }, 'json-syntax': 'rescue' },
  })
  const atEdge = await postel(t, server, { rescue: true, edge: true })
  const behind = await postel(t, server, { rescue: true })
  const sent = (target, status, to, ...more) => sloppy(target, `X-Status: ${status}`, `X-To: ${to}`, ...more)
  const outcome = async (proxy, ...args) => {
    const { answer, second } = await run(proxy, sent(...args), server)
    return [answer.status, second?.target]
  }
  for (const proxy of [named, atEdge]) {
    for (const [status, to] of [
      [301, '/a/?q=1'],
      [307, 'http://app.test/a/?q=1'],
      [308, 'https://App.test:443/a/?q=1'],
    ]) {
      t.strictSame(await outcome(proxy, '/a?q=1', status, to), [201, '/a/?q=1'], `${status} ${to}`)
    }
    for (const [status, to] of [
      [302, '/a/?q=1'],
      [303, '/a/?q=1'],
      [301, '/a/'],
      [301, '//b.test/a/?q=1'],
      [308, 'https://app.test/a?q=1'],
    ]) {
      t.strictSame(await outcome(proxy, '/a?q=1', status, to), [status, undefined], `${status} ${to}`)
    }
    t.strictSame(
      await outcome(proxy, '/a', 301, 'https://app.test/a/', 'X-Always: 1'),
      [301, '/a/'],
      'redirected again',
    )
    t.equal(await proxy.metric('postel_rescues_total', { rule: 'trailing-slash', result: 'rejected' }), 1)
  }
  t.strictSame(await outcome(atEdge, '/a//b', 301, '/a/b'), [201, '/a/b'])
  t.strictSame(await outcome(behind, '/a', 301, '/a/'), [301, undefined], 'a proxy in front has judged the path')
  const signed = await run(atEdge, sent('/a', 301, '/a/', 'X-Signature: 1'), server)
  t.has(signed.second, { target: '/a/', body: signed.first.body }, 'a signed body stays')

  const moved = (form, type, ...more) =>
    run(atEdge, post('/a', form, type, 'X-Status: 308', 'X-To: /a/', ...more), server)
  for (const [form, type, mended] of [
    [`a=${PHONE}`, FORM, 'a=%2B4915112345678'],
    ['a=5%', FORM, 'a=5%25'],
    ['a=%D6%D0', `${FORM}; charset=GBK`, 'a=%E4%B8%AD'],
  ]) {
    const { answer, second } = await moved(form, type, 'X-Signature: 1')
    t.strictSame([answer.status, second], [308, undefined], `signed, ${form} might be misread`)
    t.equal((await moved(form, type)).second.body, mended, 'unsigned, it is mended')
    t.equal((await moved(mended, FORM, 'X-Signature: 1')).second.body, mended, 'signed and correct, it stays')
  }
})

t.test('a route may turn it on alone, and rescueOn may be wider', async (t) => {
  const proxy = await postel(t, upstream, {
    rescueOn: [404, 500],
    routes: [
      { path: '/500', rescue: true },
      { path: '/400', rescue: true },
    ],
  })
  for (const [target, status] of [
    ['/500/201', 201],
    ['/400/201', 400],
    ['/404/201', 404],
  ]) {
    t.equal((await run(proxy, sloppy(target))).answer.status, status, target)
  }
})

t.test('what a config may not say', async (t) => {
  const plugin = join(scratch(t), 'late.mjs')
  writeFileSync(
    plugin,
    "export default { name: 'late', input: 'x', repair: 'x', fix: 'X.', needs: 'answer', apply() {} }",
  )
  for (const [settings, message] of [
    ...[401, 403, 429].map((status) => [{ rescueOn: [status] }, /rescueOn\[0\]: cannot be 4\d\d, because/]),
    ...[200, 302, 502, 'x'].map((status) => [{ rescueOn: [status] }, /expected a status from 400 to 501/]),
    ...['length-mismatch', 'buffer-response', 'target-bracket', 'target-space'].map((rule) => [
      { edge: true, rules: { [rule]: 'rescue' } },
      /cannot be rescue, because only an intent rule/,
    ]),
    [{ plugins: [plugin], rules: { late: 'rescue' } }, /cannot be rescue, because only an intent rule/],
    [{ rules: { charset: 'rescue' } }, /needs the option "from"/],
    [{ routes: [{ overlay: true, rescue: true }] }, /an overlay only adds rules/],
  ]) {
    t.throws(() => validate(settings), message, JSON.stringify(settings))
  }
})

t.test('explain says what would be tried', async (t) => {
  const explain = async (input, ...flags) =>
    (await cli(['explain', '--rescue', ...flags], { input: Buffer.from(input, 'latin1') })).stdout
  const [text, json, cut, valid] = await Promise.all([
    explain(tangled()),
    explain(post('/', 'a=1', FORM), '--json', '--rescue-on', '400,415'),
    explain(`${post('/', 'a=1&amp;b=2', FORM)}34`),
    explain(`${get('/')}junk`),
  ])
  t.match(valid, /not sent again, because no rule would change it/)
  t.match(cut, /not sent again, because the bytes behind its stated end may be more of it/)
  t.match(
    text,
    /^Forwarded as it is, with a fault.*If the upstream rejects it\n {2}After 400.*: sent once more, with decompress, json-content-type, json-syntax\./s,
  )
  t.match(text, AS_JSON)
  t.strictSame(JSON.parse(json).rescue, [
    { after: [400], rules: [], why: 'no rule would change it' },
    { after: [415], rules: ['form-to-json'], method: 'POST', target: '/', body: '{"a":"1"}' },
  ])
})

t.test('the config that check prints rescues the same', async (t) => {
  const { stdout } = await cli([
    'check',
    '--json',
    '--upstream',
    upstream.url,
    '--rescue',
    '--rules',
    'decompress: off',
  ])
  const { rules, rescue } = JSON.parse(stdout)
  const proxy = await postel(t, upstream, { rules, rescue })
  t.strictSame([(await run(proxy, sloppy())).answer.status, (await run(proxy, tangled())).answer.status], [201, 400])
})
