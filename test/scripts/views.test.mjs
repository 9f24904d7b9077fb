import t from 'tap'
import { createRepairer } from '../../dist/index.js'
import { bytesOf, FORM, get, JSON_TYPE, message, post } from '../support/wire.mjs'
import { FAILED, json, MULTIPART, multipart, through } from './support.mjs'

const written = (script, sent, choice) => through(script, sent, choice).bytes.toString('latin1')
const PLAIN = 'Content-Type: text/plain'

function gives(t, kind, cases) {
  for (const [code, sent, wanted = sent] of cases) {
    const { bytes, rules, skipped } = through({ [kind]: code }, sent)
    t.strictSame([bytes.toString('latin1'), rules, skipped], [wanted, wanted === sent ? [] : ['own'], []], code)
  }
}

t.test('the request line', async (t) =>
  gives(t, 'head', [
    ["query.set('b', 'x&y=é')", get('/?a=%7e+%E9&b=1&c&a=2'), get('/?a=%7e+%E9&b=x%26y%3D%C3%A9&c&a=2')],
    ["query.set('a', 'x y'); query.delete('none')", get('/??&&a=x%20y')],
    ["query.delete('a')", get('/p?a=1'), get('/p')],
    ['query.sort()', get('/?b=%41&a'), get('/?a&b=%41')],
    [
      'for (const [k, v] of [...query]) { query.delete(k); query.append(k.toLowerCase(), v) }',
      get('/?ID=1&x=%41'),
      get('/?id=1&x=%41'),
    ],
    ['query = { a: 1, b: [1, 2] }', get('/'), get('/?a=1&b=1%2C2')],
    ["query = path.slice(1); path = '/u'", get('/a=1&b=2'), get('/u?a=1&b=2')],
    ["path = path.toLowerCase(); method = 'DELETE'", get('/A%20B?'), get('/a%20b?').replace('GET', 'DELETE')],
  ]),
)

t.test('headers', async (t) =>
  gives(t, 'head', [
    ["headers.set('x-a', 3)", post('/', 'b', 'X-A: 1', 'b: 1', 'X-a: 2'), post('/', 'b', 'X-A: 3', 'b: 1')],
    [
      "headers.append('A', headers.get('a')); headers.delete('B')",
      get('/', 'a: 1', 'b: 1', 'a: 2'),
      get('/', 'a: 1', 'a: 2', 'A: 1, 2'),
    ],
    ["headers.set('A', headers.get('a'))", get('/', 'a: 1', 'a: \xe9')],
    [
      "for (const [name] of headers) if (name.startsWith('x-')) headers.delete(name)",
      get('/', 'X-A: 1', 'X-B: 2'),
      get('/'),
    ],
    [
      "headers = new Headers({ Host: 'b.test', A: headers.get('none') === null })",
      get('/', 'B: 1'),
      message('GET / HTTP/1.1', ['Host: b.test', 'A: true']),
    ],
    ["headers.set('Key', 'ours')", get('/', 'Connection: key', 'Key: theirs'), get('/', 'Key: ours')],
    [
      `for (const name of ['Content-Length', 'Transfer-Encoding', 'Connection', 'Upgrade', 'X-Forwarded-For', 'X_Real_IP', 'Postel-Repairs']) {
        headers.delete(name); headers.set(name, '9'); headers.append(name, '9')
      }`,
      post('/', 'b', 'Connection: keep-alive', 'X-Forwarded-For: 192.0.2.1'),
    ],
  ]),
)

t.test('bodies, and their types', async (t) =>
  gives(t, 'body', [
    ["form.set('b', 'a&b')", post('/', 'a=%e9+&b=1', FORM), post('/', 'a=%e9+&b=a%26b', FORM)],
    ['json = Object.fromEntries(form)', post('/', 'a=%C3%A9', PLAIN), json('{"a":"é"}')],
    ['form = json', json('{"id":9007199254740993}'), post('/', 'id=9007199254740993', FORM)],
    [
      "form = query; query = ''",
      post('/?a=1', ''),
      message('POST / HTTP/1.1', ['Host: app.test', 'Content-Length: 3', FORM], 'a=1'),
    ],
    ["json = [json]; headers.set('Content-Type', 'a/b')", post('/', '1', PLAIN), post('/', '[1]', 'Content-Type: a/b')],
    [
      'json = [json]',
      post('/', '1', 'Content-Type: application/ld+json'),
      post('/', '[1]', 'Content-Type: application/ld+json'),
    ],
    ['json.a = 2', post('/', '{"a":1}', PLAIN), post('/', '{"a":2}', PLAIN)],
    ['json = json', post('/', '{"a":1}', PLAIN)],
    ["text = text.replace(/\\0+$/, '')", post('/', '\xef\xbb\xbfa\0', PLAIN), post('/', '\xef\xbb\xbfa', PLAIN)],
    [
      "text = bytes.toString('latin1')",
      post('/', '\xe9', `${PLAIN}; charset=latin1`),
      post('/', bytesOf('é'), `${PLAIN}; charset=UTF-8`),
    ],
    ['bytes.swap16()', post('/', 'abcd', 'Content-MD5: x'), post('/', 'badc')],
    ['bytes = new Uint8Array([65, 66]).subarray(1)', post('/', 'x'), post('/', 'B')],
    ["text = 'b'", post('/', '\x1f\x8b', 'Content-Encoding: gzip'), post('/', 'b')],
    ['json.n = text.length + bytes.length', json('{}'), json('{"n":4}')],
    [
      "path = '/' + [json, form, text, parts].map((one) => typeof one)",
      post('/', '\xff'),
      post('/undefined,undefined,undefined,undefined', '\xff'),
    ],
    ["if (text === '' && bytes.length === 0 && !json && !form) path = '/none'", get('/'), get('/none')],
  ]),
)

t.test('parts', async (t) => {
  const [field, file] = ['name=a\r\n\r\n1', 'name="f"; filename="x.bin"\r\nX-Own: 1\r\n\r\n\xff\r\n']
  const sending = (...parts) => post('/', `before\r\n${multipart(...parts)}`, MULTIPART)
  const sent = sending(field, file)
  gives(t, 'body', [
    ["parts[0].text += 'é'", sent, sending(field + bytesOf('é'), file)],
    ['parts = parts.map((part) => ({ ...part }))', sent],
    [
      'parts = parts.map((part) => (part.filename ? part : { ...part, text: 2 }))',
      sent,
      sending('name=a\r\n\r\n2', file),
    ],
    ['parts = parts.filter((part) => part.text === undefined)', sent, sending(file)],
    ['parts[1].bytes[0] = 65', sent, sending(field, file.replace('\xff', 'A'))],
    [
      `Object.assign(parts[1], { name: 'a"\\r\\nB: $&', filename: undefined, type: 'image/png' })`,
      sent,
      sending(field, 'name="a%22%0D%0AB: $&"\r\nX-Own: 1\r\nContent-Type: image/png\r\n\r\n\xff\r\n'),
    ],
    ["parts.push({ name: 'n', text: parts[1].filename })", sent, sending(field, file, 'name="n"\r\n\r\nx.bin')],
  ])
  const { body, headers } = through(
    { body: "parts[0].text = '\\r\\n--b--\\r\\n'" },
    sending('name="a"\r\n\r\n1', file.replace('X-Own: 1\r\n', '')),
  )
  const read = await new Response(body, { headers: headers.filter(([name]) => name === 'Content-Type') }).formData()
  t.same([...read.keys()], ['a', 'f'], 'a text that holds the boundary ends no part')
  t.equal(read.get('a'), '\r\n--b--\r\n')
})

t.test('segments and options', async (t) => {
  const scripts = { own: { head: "query = { ...segments, ...options }; options.unit = 'changed'" } }
  const routes = [
    { path: '/{site}/:id', rules: { 'request-line': { path: '/v2' } } },
    { path: '/<int:id>', overlay: true, rules: { own: { mode: 'repair', unit: 'C' } } },
  ]
  const repair = createRepairer({ scripts, routes })
  for (const _ of [1, 2])
    t.equal(repair(get('/a+%2F%C3%A9/7')).target, '/v2?site=a%2B%2F%C3%A9&id=a%2B%2F%C3%A9&unit=C')
})

t.test('what would be invalid or wrong leaves the request as it was', async (t) => {
  const sent = post('/a?q=%E9', '{"a":{}}', JSON_TYPE)
  for (const body of [
    "headers.set('A', 'a\\r\\nB: b')",
    "headers.set('A B', 'a')",
    "headers.set('A', '你')",
    "headers.set('A', query.get('none'))",
    "headers.set('Host', 'a b')",
    "query.set('a', json.none)",
    "query.set('r', query.get('q'))",
    "query.set('a', 'a'.repeat(40000))",
    'form = json',
    'text = json',
    "path = '/a?b=1'",
    "path = '/a b'",
    "path = '/a/%2e%2e/b'",
    "path = 'a'",
    "method = 'HEAD'",
    "json.b = 1; text = 'b'",
    "bytes = 'text'",
    "parts = [{ text: 'a' }]",
    "parts = [{ name: 'a', type: 'a\\nB: b', text: 'a' }]",
    'respond(99)',
    "path = '/b'; respond(200); throw 1",
  ]) {
    const result = through({ body }, sent)
    t.strictSame([result.bytes.toString('latin1'), result.skipped, result.response], [sent, FAILED, undefined], body)
  }
})

t.test('a view of millions of tiny pieces is not read', async (t) => {
  const sent = post('/', 'a&'.repeat(2_100_000), FORM)
  t.same(through({ body: 'form.get("a")' }, sent).skipped, FAILED)
  t.same(through({ body: 'if (false) form.get("a")' }, sent).skipped, [], 'a view is read only when it is used')
})

t.test('a slip that would do nothing, or send broken text, is a failure', async (t) => {
  for (const body of ["headers['X-A'] = 1", 'query.a = 1', 'form.a = 1', "form.set('a', form.get('a').slice(0, 1))"]) {
    t.same(through({ body }, post('/', 'a=%F0%9F%98%80', FORM)).skipped, FAILED, body)
  }
})

t.test('text that was UTF-16 loses that label', async (t) => {
  const sent = post('/', '{\0}\0', `${JSON_TYPE}; charset=utf-16le`)
  t.match(written({ body: "text = bytes.toString('utf16le')" }, sent), /json; charset=UTF-8\r\n.*\{\}$/s)
})

t.test('modes, and the order of scripts', async (t) => {
  const script = { body: 'json.n += 1', input: 'a count that is one short' }
  const sent = json('{"n":1}')
  t.has(through(script, sent, 'observe'), { observed: ['own'], bytes: Buffer.from(sent) })
  t.match(through(script, sent, 'reject'), { status: 400, reason: 'own', message: /has a count that is one short/ })
  t.equal(written(script, sent, 'off'), sent)
  t.strictSame(through({ head: 'respond(204)' }, sent, 'observe').response, undefined)
  const scripts = { a: script, b: { body: 'json.n *= 10' }, c: { body: 'respond(201, json)' }, d: script }
  const rules = { d: 'repair', c: 'repair', b: 'repair', a: 'repair', 'json-syntax': 'repair' }
  const result = createRepairer({ scripts, rules })(json('{n:1}'))
  t.same(result.rules, ['json-syntax', 'a', 'b', 'c'])
  t.same(result.response, { status: 201, type: 'application/json', body: Buffer.from('{"n":20}') })
})

t.test("one request's values never reach the next", async (t) => {
  for (const [leave, find] of [
    ['last = text', 'globalThis.last'],
    ['this.last = text', 'this.last'],
    ['/(.+)/.test(text)', 'RegExp.$1'],
    ["({})['__proto__'].last = text", '({}).last'],
    ["Object.defineProperty(this, 'last', { value: text, enumerable: true })", 'this.last'],
    ['Math.last = text', 'Math.last'],
    ['({}).__proto__.toString = text', "typeof {}.toString === 'string'"],
    ['({}).constructor.keys = text', "typeof Object.keys === 'string'"],
    ['({}).valueOf.last = text', '({}).valueOf.last'],
    ['escape = text', "typeof escape === 'string'"],
    ['options.list.push(text)', 'options.list[0]'],
    ['arguments.callee.last = text', 'arguments.callee.last'],
    ['last = text; throw 1', 'globalThis.last'],
  ]) {
    const script = { body: `if (${find}) path = '/found'; else { ${leave} }` }
    const targets = [1, 2].map(() => through(script, post('/', 'secret'), { list: [] }).target)
    t.same(targets, ['/', '/'], leave)
  }
  t.equal({}.last, undefined)
})
