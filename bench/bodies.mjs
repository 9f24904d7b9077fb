// Large and hostile bodies for each rule.
import { gzipSync } from 'node:zlib'
import { CHUNKED, FORM, framed, JSON_TYPE, post } from '../test/support/wire.mjs'

export const MIB = 2 ** 20
export const fill = (unit, bytes) => unit.repeat(Math.floor(bytes / unit.length))
const form =
  (unit, start = '') =>
  (bytes) =>
    post('/', start + fill(unit, bytes - start.length), FORM)
const json = (unit) => (bytes) => post('/', `{"a":[${fill(unit, bytes - 9)}1]}`, JSON_TYPE)
const multipart = (boundary, start, unit) => (bytes) =>
  post('/', start + fill(unit, bytes - start.length), `Content-Type: multipart/form-data; boundary=${boundary}`)
const head = (boundary) => `--${boundary}\nContent-Disposition: form-data; name=a b\n\n`
const DASHES = '-'.repeat(200)
const on = (rule) => ({ [rule]: 'repair' })
export const PLUS = { 'literal-plus': { params: ['a'] } }
const PARAMS = {
  'request-params': { rename: { a: 'b' }, remove: ['c'], types: { 'b[].n': 'number' }, default: { d: 1 } },
}
const TO_FORM = { 'json-to-form': 'repair' }
export const BUFFER = { 'buffer-chunked': 'repair' }

/** Each gives its rules, and makes a request whose body has, or inflates to, so many bytes. */
export const BODIES = {
  'literal-plus, base64': [PLUS, form(`${'A'.repeat(63)}+`, 'a=')],
  'literal-plus, only tiny pairs': [PLUS, form('a=+&')],
  'double-encoding, only tiny pairs': [{ 'double-encoding': { params: '*' } }, form('a=%2520&')],
  'charset, GBK text': [{ charset: { from: 'gbk' } }, form('%C4%E3%BA%C3', 'a=')],
  'charset, only tiny pairs': [{ charset: { from: 'windows-1252' } }, form('a=\xE9&')],
  'semicolon, only semicolons': [{ semicolon: { as: 'data' } }, form(';')],
  'form-bare-percent, only percents': [{ 'form-bare-percent': 'repair' }, form('%')],
  'json-to-form, strings': [TO_FORM, json('"some words of text",')],
  'json-to-form, only digits': [TO_FORM, json('1,')],
  'json-content-type, only brackets': [
    { 'json-content-type': 'repair' },
    (bytes) => post('/', fill('[', bytes / 2) + fill(']', bytes / 2)),
  ],
  'buffer-chunked, one-byte chunks': [
    BUFFER,
    (bytes) => framed('/', [CHUNKED], `${fill('1\r\na\r\n', bytes)}0\r\n\r\n`),
  ],
  'json-syntax, only faults': [on('json-syntax'), json("{a:-inf,'':'\n',},")],
  'json-unwrap, only escapes': [
    on('json-unwrap'),
    (bytes) => post('/', `"[${fill('\\"\\",', bytes - 5)}1]"`, JSON_TYPE),
  ],
  'charset, GBK JSON': [{ charset: { from: 'gbk' } }, json('"\xC4\xE3\xBA\xC3",')],
  'form-content-type, only tiny pairs': [on('form-content-type'), (bytes) => post('/', fill('a=1&', bytes))],
  'form-to-json, only tiny pairs': [on('form-to-json'), form('a&')],
  'form-percent-u, only escapes': [on('form-percent-u'), form('%u4F60')],
  'html-ampersand, only entities': [on('html-ampersand'), form('&amp;')],
  'literal-ampersand, only ampersands': [{ 'literal-ampersand': { params: ['a'] } }, form('&b', 'a=')],
  'request-params, only tiny pairs': [PARAMS, form('a&c&')],
  'request-params, only tiny items': [PARAMS, json('{"n":"1"},')],
  'request-params, only keys': [PARAMS, (bytes) => post('/', `{${fill('"a":1,"c":1,', bytes - 7)}"e":1}`, JSON_TYPE)],
  'multipart-syntax, one file': [on('multipart-syntax'), multipart('b', head('b'), 'a line\n')],
  'multipart-syntax, only tiny parts': [on('multipart-syntax'), multipart('b', '', `${head('b')}1\n`)],
  'multipart-syntax, only boundaries': [on('multipart-syntax'), multipart(DASHES, head(DASHES), '-')],
  'decompress, gzip': [
    on('decompress'),
    (bytes) => post('/', gzipSync(Buffer.alloc(bytes)).toString('latin1'), 'Content-Encoding: gzip'),
  ],
  'length-mismatch, JSON stated as 1 byte': [
    on('length-mismatch'),
    (bytes) => framed('/', ['Content-Length: 1'], `[${fill('"\xC3\xA9",', bytes - 3)}1]`),
  ],
}
