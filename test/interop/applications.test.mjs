// What real Go and Django handlers read, without Postel and with it.
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { postel } from '../support/postel.mjs'
import { APPLICATIONS } from '../support/servers.mjs'
import { ask, bytesOf, CHUNKED, chunks, FORM, framed, get, JSON_TYPE, post } from '../support/wire.mjs'

const PLUS = { 'literal-plus': { params: ['data'] } }
const ROUTES = Object.entries({
  '/plus': PLUS,
  '/double': { 'double-encoding': { params: ['p'] } },
  '/json': { 'json-to-form': 'repair' },
  '/label': { 'json-content-type': 'repair' },
  '/semicolon': { semicolon: { as: 'data' } },
  '/separator': { semicolon: { as: 'separator' } },
  '/percent': { 'form-bare-percent': 'repair' },
  '/chunked': { 'buffer-chunked': 'repair' },
  '/gbk': { charset: { from: 'gbk' } },
  '/sjis': { charset: { from: 'shift_jis' } },
  '/western': { charset: { from: 'windows-1252' } },
  '/all': { ...PLUS, 'form-bare-percent': 'repair', semicolon: { as: 'data' }, charset: { from: 'windows-1252' } },
}).map(([path, rules]) => ({ path, rules }))

const hex = (text) => Buffer.from(text, 'latin1').toString('hex')
const GARBLED = Symbol('holds U+FFFD')
const both = (wrong) => ({ Go: wrong, Django: wrong })

/** Each row: the request, the part of the answer to look at, its right value, and who reads what without Postel. */
const FAULTS = [
  [post('/log/report?channel=Google Play', '{}'), 'query', { channel: ['Google Play'] }, both(400)],
  [get(bytesOf('/hi?p=开发测试 001')), 'query', { p: ['开发测试 001'] }, both(400)],
  [get('/films/my clip.mkv'), 'path', '/films/my clip.mkv', both(400)],
  [get('/x?q=a\tb'), 'query', { q: ['a\tb'] }, { Go: 400 }],
  [get('/sale/50%'), 'path', '/sale/50%', { Go: 400 }],
  [get('/x?off=50%&a=1'), 'query', { off: ['50%'], a: ['1'] }, { Go: { a: ['1'] } }],
  [get('/x?q=%u4F60'), 'query', { q: ['你'] }, { Go: {}, Django: { q: ['%u4F60'] } }],
  [get('/x', 'X-Device : 7'), 'device', '7', { Go: 400 }],
  [
    post('/plus', 'data=ab+/cd==&t=a+b', FORM),
    'form',
    { data: ['ab+/cd=='], t: ['a b'] },
    both({ data: ['ab /cd=='], t: ['a b'] }),
  ],
  [get('/plus?data=ab+/cd=='), 'query', { data: ['ab+/cd=='] }, both({ data: ['ab /cd=='] })],
  [get('/double?p=%25E5%25BC%2580%2520001'), 'query', { p: ['开 001'] }, both({ p: ['%E5%BC%80%20001'] })],
  [post('/json', '{"a":"001","b":[1,2]}', JSON_TYPE), 'form', { a: ['001'], b: ['1', '2'] }, both({})],
  [post('/label', '{"zone":2}', FORM), 'unread', hex('{"zone":2}'), both('')],
  [get('/semicolon?next=a;b'), 'query', { next: ['a;b'] }, { Go: {} }],
  [get('/separator?a=1;b=2'), 'query', { a: ['1'], b: ['2'] }, { Go: {}, Django: { a: ['1;b=2'] } }],
  [post('/percent', 'off=50%&a=1', FORM), 'form', { off: ['50%'], a: ['1'] }, { Go: { a: ['1'] } }],
  [framed('/chunked', [FORM, CHUNKED], chunks('a=', '1')), 'form', { a: ['1'] }, { Django: {} }],
  [get('/gbk?q=%C4%E3%BA%C3'), 'query', { q: ['你好'] }, both(GARBLED)],
  [post('/sjis', 'q=%83e%83X%83g', FORM), 'form', { q: ['テスト'] }, both(GARBLED)],
  [post('/western', 'q=%80caf%E9', FORM), 'form', { q: ['€café'] }, both(GARBLED)],
  [post('/gbk', 'q=%C4%E3%BA%C3', `${FORM}; charset=gbk`), 'form', { q: ['你好'] }, { Go: GARBLED }],
]

const TRICKY = 'a&data=b+c;5% \xE9'
const MULTIPART = `--b\r\nContent-Disposition: form-data; name="file"; filename="f"\r\n\r\n${TRICKY}\r\n--b--\r\n`
const ZIPPED = gzipSync(Buffer.from(TRICKY, 'latin1'), { level: 0 }).toString('latin1')
const NOT_FORMS = [
  post('/all', MULTIPART, 'Content-Type: multipart/form-data; boundary=b'),
  post('/all', ZIPPED, FORM, 'Content-Encoding: gzip'),
  post('/all', '{"u":"?a&data=b+c;5%"}', FORM),
]

async function read(port, request) {
  const { status, body } = await ask(port, request)
  return status === 200 ? JSON.parse(Buffer.from(body, 'latin1')) : status
}

for (const [name, { options, start }] of Object.entries(APPLICATIONS)) {
  t.test(name, options(), async (t) => {
    const server = await start(t)
    const { port } = await postel(t, server, { routes: ROUTES })
    for (const [request, part, right, misreadings] of FAULTS) {
      const about = JSON.stringify(request.split(' HTTP/')[0])
      const wrong = misreadings[name.split(' ')[0]]
      const direct = await read(server.port, request)
      if (wrong === GARBLED) t.match(direct[part].q[0], /\ufffd/, `${about} is garbled without Postel`)
      else if (wrong !== undefined) t.strictSame(direct[part] ?? direct, wrong, `${about} goes wrong without Postel`)
      t.strictSame((await read(port, request))[part], right, `${about} is right with Postel`)
    }
    for (const request of NOT_FORMS) {
      t.strictSame(await read(port, request), await read(server.port, request), 'a form rule leaves other bodies alone')
    }
    t.equal((await read(port, NOT_FORMS[0])).file, hex(TRICKY))
  })
}
