// A second try needs a likely cause and one reading, and a config that allows it.
import t from 'tap'
import { cli, postel } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { CHUNKED, chunks, FORM, framed, get, JSON_TYPE, post } from '../support/wire.mjs'
import { gzipped, sloppy, tries } from './support.mjs'

const PHONE = '+4155550123'
const BROWSER = 'User-Agent: Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0'
const GZIP = 'Content-Encoding: gzip'
const MANY = 'x=1&'.repeat(300)

/** The fields X-First and X-Second name its statuses, X-Server its Server, and X-To its Location. */
const upstream = await recorder(t, ({ headers }, response) => {
  const status = headers['postel-rescue'] ? (headers['x-second'] ?? 201) : (headers['x-first'] ?? 422)
  response.writeHead(Number(status), { Server: headers['x-server'] ?? 'app', Location: headers['x-to'] ?? '/' }).end()
})
const after = (status) => `X-First: ${status}`
const form = (body, ...fields) => post('/', body, FORM, ...fields)
const chunked = (target, ...fields) => framed(target, [JSON_TYPE, CHUNKED, ...fields], chunks('{"name":"b"}'))
const deleting = (target, body) => post(target, body, FORM).replace('POST', 'DELETE')

/** Each case is a name, a request and the repairs of its second try. With none, the client gets the first answer. */
async function check(t, proxy, cases) {
  for (const [name, bytes, repairs] of cases) {
    const got = await tries(proxy, bytes, upstream)
    const status = repairs === undefined ? Number(got.first.headers['x-first'] ?? 422) : 201
    t.strictSame([got.repairs, got.answer.status], [repairs, status], name)
  }
}

t.test('the fault is the likely cause', async (t) => {
  const proxy = await postel(t, upstream, { rescue: true })
  const zipped = (...fields) => post('/', gzipped('{"a":1}'), JSON_TYPE, GZIP, ...fields)
  const latin = (body, ...fields) => post('/', body, `${FORM}; charset=ISO-8859-1`, ...fields)
  await check(t, proxy, [
    ...[400, 405, 406, 422].map((status) => [`valid chunks after ${status}`, chunked('/', after(status))]),
    ['chunks after 411', chunked('/', after(411)), 'buffer-chunked'],
    ['chunks that gunicorn rejects', chunked('/', 'X-Server: gunicorn'), 'buffer-chunked'],
    ['chunks that runserver rejects', chunked('/', 'X-Server: WSGIServer/0.2 CPython/3.13'), 'buffer-chunked'],
    ['gzip after 422', zipped()],
    ...[400, 415].map((status) => [`gzip after ${status}`, zipped(after(status)), 'decompress']),
    ['a fault under gzip', post('/', gzipped('{"a":1,}'), JSON_TYPE, GZIP), 'decompress, json-syntax'],
    ['Latin-1 after 422', latin('a=%E9')],
    ['Latin-1 after 400', latin('a=%E9', after(400)), 'charset'],
    ['only its label after 422', latin('a=1')],
    ['only its label after 400', latin('a=1', after(400)), 'charset'],
    ["a page's beacon", post('/', '{"a":1}', 'Content-Type: text/plain', 'Origin: http://app.test')],
    ['a raw plus', form(`phone=${PHONE}`), 'literal-plus'],
    ["one from Node's fetch", form(`phone=${PHONE}`, 'Sec-Fetch-Mode: cors'), 'literal-plus'],
    ['a leading space from a browser', form(`mail=a%2Bb%40c.de&phone=${PHONE}`, BROWSER)],
    ['the same with no %2B', form(`phone=${PHONE}`, BROWSER)],
    ['the same from another client', form(`mail=a%2Bb%40c.de&phone=${PHONE}`)],
    ['a %2B in the query', post('/?a=%2b', `phone=${PHONE}`, FORM)],
    ['a %2B far behind it, under gzip', form(gzipped(`phone=${PHONE}&${MANY}a$b=%2B`), GZIP)],
  ])
})

t.test('what an endpoint has accepted is not the cause', async (t) => {
  const proxy = await postel(t, upstream, { rescue: true })
  const wsgi = 'X-Server: gunicorn'
  for (const [repairs, request] of [
    ['buffer-chunked', (target, status) => chunked(target, after(status), wsgi)],
    ['decompress', (target, status) => post(target, gzipped('{"a":1}'), JSON_TYPE, GZIP, after(status))],
    ['json-content-type', (target, status) => post(target, '{"a":1}', 'Content-Type: text/plain', after(status))],
    ['charset', (target, status) => post(target, 'a=1', `${FORM}; charset=ISO-8859-1`, after(status))],
  ]) {
    await check(t, proxy, [
      [`${repairs} at first`, request('/repos/1001', 400), repairs],
      ['and again, since a second try proves nothing of the first', request('/repos/1001', 400), repairs],
      ['one that works', request('/repos/1002', 200)],
      ['no more on that endpoint', request('/repos/1003', 400)],
      ['but on another', request('/teams/1003', 400), repairs],
    ])
  }
  await check(t, proxy, [
    ['a fault inside', post('/repos/1', gzipped('{"a":1,}'), JSON_TYPE, GZIP), 'decompress, json-syntax'],
    ['JSON that works', post('/', '{"a":1}', JSON_TYPE, after(200))],
    ['says nothing of a form under that label', post('/', 'a=1&b=2', JSON_TYPE), 'form-content-type'],
    ['a form that works', form('a=1', after(200))],
    ['says nothing of JSON under that label', form('{"a":1}'), 'json-content-type'],
  ])
})

t.test('all of it has one reading', async (t) => {
  const proxy = await postel(t, upstream, { rescue: true, edge: true })
  const converted = (body) => form(body, after(415))
  const hidden = ['q=Tom+%26+Jerry&r=Tom+&+Jerry', 'q=1;r=2', 'q=x%2520y', 'q=%E9', `q=${PHONE}`]
  await check(t, proxy, [
    ['a bare %', form('d=50%&q=Tom Jerry'), 'form-bare-percent'],
    ['an & under a name that is not shown', form('d=50%&ctl00$q=Tom & Jerry')],
    ['an & past the 200th param', form(`d=50%&${MANY}q=Tom & Jerry`)],
    ['an & with no space', form('d=50%&q=R&D')],
    ['an & in a URL that was not escaped', form('d=50%&u=http://b.test/?p=1&q=2')],
    ['such a URL as the last value', form('d=50%&u=http://b.test/?p=1'), 'form-bare-percent'],
    ['an & in JSON that was not escaped', converted('data={"a":"x&y=1"}')],
    ['an & in XML that was not escaped', form('d=50%&x=<a>b&c=1</a>')],
    ['an & in quotes', form('d=50%&q=say "b&c=1"')],
    ['whole JSON before an &', form('j={"a":[1]}&d=50%'), 'form-bare-percent'],
    ['a plus in JSON from encodeURI', converted(`data=${encodeURI('{"a":"1+1"}')}`)],
    [
      'a space in JSON from a form encoder',
      converted(`${new URLSearchParams({ data: '{"a":"1 1"}' })}`),
      'json-unwrap',
    ],
    ['a bare % beside escapes', form('password=k%z9%41b+c')],
    ['a bare % beside a plus', form('d=5%&sum=1+1')],
    ['raw quotes and a plus', form('data={"a":"1+1"}', after(415))],
    ['the same under another label', post('/', 'data={"a":"1+1"}', 'Content-Type: text/json')],
    ['the same in single quotes', post('/', "data={'a':'1+1'}")],
    ['a raw space and a plus', post('/', 'a=b c&sum=1+1')],
    ['the same in the query', sloppy('/?a=b c&sum=1+1')],
    ['a plus beside one that was left raw', form(`phone=${PHONE}&sum=1+1`)],
    ['a plus from escape()', form('a=%u4E2D&sum=1+1')],
    ['a plus from encodeURI', converted('a=b%20c&sum=1+1')],
    ['a correct form', converted("name=O'Brien+%26+Co&sum=1%2B1&t=a&t=b"), 'form-to-json'],
    ['a long one', converted(`${MANY}ctl00%24q=Tom+%26+Jerry`), 'form-to-json'],
    ...hidden.flatMap((param) => [
      [`${param} past the 200th param`, converted(MANY + param)],
      [`${param} under a name that is not shown`, converted(param.replaceAll(/[qr]=/g, 'a$b='))],
    ]),
    ['lists and objects', converted('name=Ann&tags%5B%5D=a&address%5Bcity%5D=Oslo')],
    ...['a[]', 'a[b]', 'a.b'].flatMap((name) => [
      [`${name} in a form`, converted(`${MANY}${name}=1`)],
      [`${name} in JSON`, post('/', `{"${name}":1}`, JSON_TYPE, after(415))],
      [`${name} with no conversion`, form(`${name}=5%`), 'form-bare-percent'],
    ]),
    ['a key that comes twice', post('/', '{"a":1,"a":2}', JSON_TYPE, after(415))],
    ['JSON that is cut off', post('/', gzipped('{"a":1,"b'), JSON_TYPE, GZIP, after(400))],
    ['gzip that is cut off', post('/', gzipped('{"a":1}').slice(0, -4), JSON_TYPE, GZIP, after(400))],
    ['a coding that cannot be read', post(`/?a=${PHONE}`, 'x', FORM, 'Content-Encoding: compress')],
    ['a second ? before the same name', get('/?id=1?id=2')],
    ['a second ? before a name that a URL has too', get('/?a=1?k=2&next=/p?k=3')],
    ['a second ? before a name that is not shown', get('/?a=1?k=2?a$b=3')],
    ['a form that contradicts its query', deleting('/?id=1', 'id=2')],
    ['the same past the 200th param', deleting('/?id=1', `${MANY}id=2`)],
  ])
})

t.test('a new query param needs edge: true', async (t) => {
  const cases = [
    ['a second ?', get('/?id=1?role=admin'), 'second-question-mark'],
    ['&amp;', get('/?id=1&amp;role=admin'), 'html-ampersand'],
    ['&amp; before a name that is there', get('/?role=user&amp;role=admin'), 'html-ampersand'],
    ['a form behind a DELETE', deleting('/?a=1', 'a=1&role=admin'), 'body-to-query'],
  ]
  await check(t, await postel(t, upstream, { rescue: true, edge: true }), cases)
  const behind = await postel(t, upstream, { rescue: true })
  await check(t, behind, [
    ...cases.map((one) => one.slice(0, 2)),
    ['&amp; in a form', form('a=1&amp;b=2'), 'html-ampersand'],
  ])
  t.equal(await behind.metric('postel_skipped_total', { rule: 'rescue', reason: 'new-param' }), cases.length)
  const rules = { 'second-question-mark': { mode: 'rescue', params: ['page'] } }
  await check(t, await postel(t, upstream, { rescue: true, rules }), [
    ['a param that the config names', get('/?id=1?page=2'), 'second-question-mark'],
    ['another', get('/?id=1?role=admin')],
  ])
})

t.test('a redirect of the second try is no success', async (t) => {
  const proxy = await postel(t, upstream, { rescue: true })
  for (const [second, status] of [
    [301, 422],
    [307, 422],
    [308, 422],
    [302, 302],
    [303, 303],
  ]) {
    const { answer } = await tries(proxy, sloppy('/', `X-Second: ${second}`, 'X-To: /elsewhere'), upstream)
    t.equal(answer.status, status, `${second}`)
  }
  t.equal(await proxy.metric('postel_rescues_total', { result: 'accepted' }), 2)
})

t.test('rescue: false and off hold at and below their path, and for both targets', async (t) => {
  const routes = [
    { path: '/payments', rescue: false },
    { path: '/payments/refunds', name: 'child' },
    { path: '/payments/quotes', rescue: true },
    { path: '/payments/notes', rules: { 'form-bare-percent': 'rescue' } },
    { path: '/payments/drafts', overlay: true, rules: { 'json-syntax': 'rescue' } },
    { path: '/', overlay: true, label: 'Shop/1.0', rules: { 'json-syntax': 'rescue' } },
    { path: '/carts', methods: ['PUT'], rescue: false },
    { path: '/pay', rules: { 'request-line': { mode: 'rescue', path: '/payments' } } },
    { path: '/strict', rules: { 'json-syntax': 'off' } },
    { path: '/exact/', exact: true, rules: { 'json-syntax': 'off' } },
  ]
  const moved = (target, to) => sloppy(target, after(307), `X-To: ${to}`)
  for (const top of [{ rescue: true }, { rules: { 'json-syntax': 'rescue', 'merge-slashes': 'rescue' } }]) {
    await check(t, await postel(t, upstream, { ...top, edge: true, routes }), [
      ['another path', sloppy('/paymentsx'), 'json-syntax'],
      ...['/payments', '/payments/1', '/payments/refunds', '//payments', '/%70ayments', '/a/../payments'].map(
        (path) => [path, sloppy(path)],
      ),
      ...['/payments%2frefunds', '/%2Fpayments', '/payments;v=1'].map((path) => [path, sloppy(path)]),
      ['a redirect there', moved('//payments', '/payments')],
      ['a redirect elsewhere', moved('//orders', '/orders'), 'merge-slashes, json-syntax'],
      ['an edit that leads there', get('/pay')],
      ['an overlay above it', sloppy('/payments', 'User-Agent: Shop/1.0')],
      ['an overlay below it', sloppy('/payments/drafts'), 'json-syntax'],
      ['a route below it with rescue: true', sloppy('/payments/quotes'), 'json-syntax'],
      ['a route below it that names a rule', post('/payments/notes', 'a=5%', FORM), 'form-bare-percent'],
      ['and no other rule there', sloppy('/payments/notes')],
      ['a method that the route is not for', sloppy('/carts'), 'json-syntax'],
      ['the one that it is for', sloppy('/carts').replace('POST', 'PUT')],
      ['off, behind two slashes', moved('//strict', '/strict'), top.rescue ? undefined : 'merge-slashes'],
      ['off, where a redirect leads', moved('/exact', '/exact/')],
    ])
  }
})

t.test('a request of another site shows in the fields as they were sent', async (t) => {
  const edit = { remove: ['Origin', 'Referer', 'Sec-Fetch-Site', 'User-Agent'], set: { Host: 'inner.test' } }
  for (const [rules, repairs] of [
    [{}, 'json-syntax'],
    [{ 'request-headers': edit }, 'request-headers, json-syntax'],
  ]) {
    await check(t, await postel(t, upstream, { rescue: true, rules }), [
      ...[
        'Referer: https://other.test/a',
        'Referer: https://app.test.other.test/',
        'Origin: https://other.test',
        'Sec-Fetch-Site: cross-site',
      ].map((field) => [field, sloppy('/', field)]),
      ...['Referer: https://app.test/a?b', 'Referer: /a', 'Origin: https://app.test'].map((field) => [
        field,
        sloppy('/', field),
        repairs,
      ]),
      ["a browser's plus", form(`phone=${PHONE}`, BROWSER)],
    ])
  }
})

t.test('the brake is asked before any mending', async (t) => {
  const proxy = await postel(t, upstream, { rescue: true })
  // Only mending can find that these are unsure, so that count shows how often it ran.
  const hopeless = post('/', gzipped(`[${'1,'.repeat(10_000)}NaN]`), JSON_TYPE, GZIP, after(400))
  for (let sent = 0; sent < 30; sent++) await tries(proxy, hopeless, upstream)
  const skips = (reason) => proxy.metric('postel_skipped_total', { rule: 'rescue', reason })
  t.strictSame([await skips('unsure'), await skips('keeps-failing')], [20, 10])
  for (let sent = 0; sent < 25; sent++) await tries(proxy, post('/', '{"a":1}', JSON_TYPE), upstream)
  await check(t, proxy, [['rejections of correct requests do not set it off', sloppy(), 'json-syntax']])
})

t.test('explain gives the reason', async (t) => {
  const explain = async (input) => (await cli(['explain', '--rescue'], { input: Buffer.from(input, 'latin1') })).stdout
  const text = await explain(chunked('/'))
  t.match(text, 'After 400, 405, 406, 422: not sent again, because it is valid')
  t.match(text, 'After 411: sent once more, with buffer-chunked')
  t.match(text, 'After 400, 405, 406, 422 from a WSGI server: sent once more')
  t.match(await explain(get('/?id=1?role=admin')), 'needs edge: true')
  t.match(await explain(form('password=k%z9%41b+c')), 'has two readings')
})
