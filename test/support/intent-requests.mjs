// Requests that are valid or nearly so, made of the pieces that the intent rules look for.
import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { bytesOf, CHUNKED, chunks, FORM, framed, JSON_TYPE, post } from './wire.mjs'

const P = { params: ['p'] }
const PLAIN = `strip-fragment missing-question-mark merge-slashes host-unusable buffer-chunked decompress json-content-type
  form-content-type json-syntax multipart-syntax json-to-form html-ampersand form-percent-u form-bare-percent body-to-query
  form-to-json`

/** The rules that read a request's content, each with options that the requests below meet. */
export const EVERY_RULE = {
  ...Object.fromEntries(PLAIN.split(/\s+/).map((rule) => [rule, {}])),
  'header-underscore': { names: '*' },
  'trailing-slash': { as: 'add' },
  'second-question-mark': P,
  charset: { from: 'gbk' },
  'json-unwrap': P,
  'multipart-filename': P,
  semicolon: { as: 'data' },
  'literal-ampersand': P,
  'double-encoding': P,
  'literal-plus': P,
}

const one = fc.constantFrom
const joined = (pieces, by, maxLength) => fc.array(pieces, { minLength: 1, maxLength }).map((list) => list.join(by))
const rarely = (usual, ...others) =>
  fc.oneof({ arbitrary: one(usual), weight: 6 }, { arbitrary: one(...others), weight: 1 })

const value = fc.oneof(
  one('1', 'M%C3%BCnchen', '%E5%8C%97%E4%BA%AC', '%B1%B1%BE%A9', 'Ren%E9', '%5B1%5D'),
  joined(one('a', '+', '%20', '%2B', '%2520', '%252F', '%2F', '%25C3%25A9', ';', '%', '%u010D', '?p=', '&b'), '', 3),
)
const pair = fc.tuple(one('p', 'p', 'q', 'amp;r'), value).map((both) => both.join('='))
const form = fc.tuple(joined(pair, '&', 2), rarely('', '&charset=gbk', '&_charset_=UTF-8')).map((both) => both.join(''))
const label = one('', '', '', '; charset=UTF-8', '; charset=ISO-8859-1', '; charset=GBK')

const scalar = one(
  '1',
  'true',
  '"a+b&c"',
  bytesOf('"München"'),
  bytesOf('"“a”: b\xa0"'),
  '"\xB1\xB1"',
  '["a","b"]',
  "'a'",
)
const json = fc
  .tuple(
    rarely('', '\xEF\xBB\xBF'),
    scalar,
    scalar,
    rarely('}', ',}'),
    rarely((text) => text, JSON.stringify, escape),
  )
  .map(([start, p, q, end, wrap]) => wrap(`${start}{"p":${p},"q":${q}${end}`))

const HIDDEN_PART = '--b\r\nContent-Disposition: form-data; name="z"\r\n\r\nz'
const content = one('x', 'a\r\nb', 'a\n', 'a\r', `x${HIDDEN_PART}`, 'x--b--', `x\n${HIDDEN_PART.replaceAll('\r', '')}`)
const multipart = fc
  .tuple(
    content,
    content,
    one('name="p"', 'name=p', 'name= "p"', 'name="p"; filename=""'),
    one('\r\n', '\n'),
    fc.nat(60),
  )
  .map(([first, second, parameters, lineEnd, cut]) => {
    const part = (rest, text) => ['--b', `Content-Disposition: form-data; ${rest}`, '', text, ''].join(lineEnd)
    // Among line ends of its own kind, that one would be a part.
    const own = (text) => (lineEnd === '\n' ? text.replace('x\n--b', 'x') : text)
    const body = `${part(parameters, own(first))}${part('name="f"; filename="f"', own(second))}--b--${lineEnd}`
    return cut < 12 ? body.slice(0, -cut - 1) : body
  })

const typed = (bodies, ...types) =>
  fc.tuple(bodies, one(...types), label).map(([body, type, rest]) => [body, type + rest])
const TEXT = 'Content-Type: text/plain'
const body = fc.oneof(
  typed(form, FORM),
  typed(form, FORM, TEXT),
  typed(json, JSON_TYPE, JSON_TYPE, TEXT, FORM),
  multipart.map((sent) => [sent, 'Content-Type: multipart/form-data; boundary=b']),
)
const target = fc
  .tuple(rarely('/x?', '//x?', '/x&', '/x/?'), fc.oneof(one('q=1'), form), rarely('', '#top'))
  .map((parts) => parts.join(''))

const SENDINGS = [
  (target, sent, type) => post(target, sent, type).replace('POST', 'DELETE'),
  (target, sent, type) => post(target, sent, type, 'X_Key: 1'),
  (target, sent, type) => post(target, sent, type).replace('Host: app.test', 'Host: my_app'),
  (target, sent, type) => framed(target, [type, CHUNKED], chunks(sent)),
  (target, sent, type) =>
    post(target, gzipSync(Buffer.from(sent, 'latin1')).toString('latin1'), type, 'Content-Encoding: gzip'),
]

export const requests = fc
  .tuple(fc.oneof({ arbitrary: one(post), weight: 3 }, { arbitrary: one(...SENDINGS), weight: 1 }), target, body)
  .map(([send, where, [sent, type]]) => send(where, sent, type))
