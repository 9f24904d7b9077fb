// Compression, and faults that lie one inside another.
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib'
import { bytesOf, FORM, JSON_TYPE, post } from '../support/wire.mjs'
import { bodies, on, refused, repaired, skips, untouched } from './form.mjs'

const packed = (pack, text) => pack(Buffer.from(text, 'latin1')).toString('latin1')
const coded = (coding) => `Content-Encoding: ${coding}`
const TEXT = 'Content-Type: text/plain'
const ZIPPED = packed(gzipSync, 'a=1')
const WESTERN = { charset: { from: 'windows-1252' } }

const inflate = bodies(on('decompress'))
const compression = [
  ...[
    ['gzip', ZIPPED],
    ['X-GZIP', ZIPPED],
    ['gzip', packed(gzipSync, 'a=') + packed(gzipSync, '1')],
    ['deflate', packed(deflateSync, 'a=1')],
    ['deflate', packed(deflateRawSync, 'a=1')],
    ['br', packed(brotliCompressSync, 'a=1')],
    ['gzip, identity, br', packed(brotliCompressSync, ZIPPED)],
  ].map(([coding, bytes]) =>
    inflate.becomes([bytes, FORM, coded(coding), 'Content-MD5: a'], ['a=1', FORM], 'decompress'),
  ),
  inflate.stays([ZIPPED, FORM]),
  inflate.stays(['a=1', FORM, coded('gzip')], 'decompress broken-coding'),
  inflate.stays([ZIPPED.slice(0, -1), coded('gzip')], 'decompress broken-coding'),
  inflate.stays([ZIPPED, coded('gzip, snappy')], 'decompress unknown-coding'),
  inflate.stays([ZIPPED, coded('gzip, gzip, gzip, gzip')], 'decompress unknown-coding'),
  refused(
    'a body that inflates past the limit',
    post('/x', packed(gzipSync, 'a'.repeat(101)), coded('gzip')),
    413,
    'body-too-large',
    {
      ...on('decompress').settings,
      limits: { bufferedBody: 100 },
    },
  ),
]

/** The rules are given in the order that they must run. */
function composed(rules, sent, written) {
  const more = on(...rules)
  return bodies(more).becomes(sent, written, Object.keys(more.settings.rules).join(' '))
}

const composition = [
  composed(['decompress', 'json-syntax'], [packed(gzipSync, '[1,]'), JSON_TYPE, coded('gzip')], ['[1]', JSON_TYPE]),
  composed(['json-unwrap', 'json-syntax'], ['"{\\"a\\":\\"b\nc\\"}"', JSON_TYPE], ['{"a":"b\\nc"}', JSON_TYPE]),
  composed(['json-unwrap', 'json-syntax'], ['"{\\"a\\":\\"b\\nc\\"}"', JSON_TYPE], ['{"a":"b\\nc"}', JSON_TYPE]),
  // What cmd.exe makes of curl -d '{"a":1}'.
  composed(['json-unwrap', 'json-syntax'], ["'{a:1}'", FORM], ['{"a":1}', JSON_TYPE]),
  composed(['json-content-type', 'json-syntax'], ["{'a': True}", FORM], ['{"a": true}', JSON_TYPE]),
  composed(['json-content-type', WESTERN], ['["\xE9"]', TEXT], [bytesOf('["é"]'), JSON_TYPE]),
  composed(
    ['json-content-type', WESTERN],
    ['["\xB1\xB1"]', `${TEXT}; charset=GBK`],
    [bytesOf('["北"]'), `${JSON_TYPE}; charset=UTF-8`],
  ),
  composed([WESTERN, 'json-unwrap'], ['%5B%22%E9%22%5D', FORM], [bytesOf('["é"]'), JSON_TYPE]),
  composed([WESTERN, 'form-percent-u'], ['n=%E9%u010D', FORM], ['n=%C3%A9%C4%8D', FORM]),
  composed(['json-syntax', 'json-to-form'], ["{a:'b c',}", JSON_TYPE], ['a=b%20c', FORM]),
  composed(
    [{ 'literal-plus': { params: ['d'] } }, 'form-to-json'],
    ['d=a+b&t=a+b', FORM],
    ['{"d":"a+b","t":"a b"}', JSON_TYPE],
  ),
  composed(['form-content-type', 'form-to-json'], ['a=1', JSON_TYPE], ['{"a":"1"}', JSON_TYPE]),
  composed(['html-ampersand', { semicolon: { as: 'data' } }], ['a=1;2&amp;b=3', FORM], ['a=1%3B2&b=3', FORM]),
  composed(
    ['decompress', 'json-content-type', WESTERN, 'json-syntax', 'json-to-form'],
    [packed(gzipSync, "{'n':'\xE9'}"), TEXT, coded('gzip')],
    ['n=%C3%A9', FORM],
  ),
  bodies(on('json-to-form', 'form-to-json')).becomes(['{"a":1}', JSON_TYPE], ['a=1', FORM], 'json-to-form'),
  ...['GET', 'DELETE'].flatMap((method) => {
    const sent = post('/x', '{"a":1}', JSON_TYPE).replace('POST', method)
    const moved = post('/x?a=1', '').replace('POST', method)
    return [
      untouched(`no form for a ${method}`, sent, skips(on('json-to-form'), 'json-to-form unread-form')),
      repaired(
        `a query for a ${method}`,
        sent,
        moved,
        'json-to-form body-to-query',
        on('json-to-form', 'body-to-query'),
      ),
    ]
  }),
  bodies(on(WESTERN, 'json-unwrap')).stays(['%5B%22%E9%22%5D', TEXT], 'json-unwrap broken-json'),
  bodies(on('json-syntax')).stays([packed(gzipSync, '[1,]'), JSON_TYPE, coded('gzip')], 'json-syntax compressed'),
]

export const layers = [...compression, ...composition]
