import { gzipSync } from 'node:zlib'
import { bytesOf, CHUNKED, chunks, FORM, framed, get, JSON_TYPE, post } from '../support/wire.mjs'
import { on, refused, repaired, sameTarget, skips, target, untouched } from './form.mjs'

const onRoute = (rules) => ({ settings: { routes: [{ path: '/x', rules }] } })
const form = (sent, written, rules, more) =>
  repaired(`form ${sent}`, post('/x', sent, FORM), post('/x', written, FORM), rules, more)

const PLUS = onRoute({ 'literal-plus': { params: ['data', 'a b'] } })
const DOUBLE = onRoute({ 'double-encoding': { params: ['p'] } })
const GBK = onRoute({ charset: { from: 'gbk' } })
const SJIS = onRoute({ charset: { from: 'shift_jis' } })
const WESTERN = onRoute({ charset: { from: 'windows-1252' } })
const TO_FORM = onRoute({ 'json-to-form': 'repair' })
const AS_JSON = onRoute({ 'json-content-type': 'repair' })
const BUFFER = onRoute({ 'buffer-chunked': 'repair' })
const FRAGMENT = onRoute({ 'strip-fragment': 'repair' })
const AFTER = on({ 'missing-question-mark': { after: ['/w/up', '/w/up.php'] } })
const MARK = { settings: { rules: { 'missing-question-mark': 'repair' } } }
const WATCH = { ...onRoute({ 'literal-plus': { mode: 'observe', params: '*' } }), observed: ['literal-plus'] }

const parameters = [
  target('/x?data=ab+/cd==&t=two+words', '/x?data=ab%2B/cd==&t=two+words', 'literal-plus', PLUS),
  target('/x/y?d%61ta=+&a+b=+&data=++&data+', '/x/y?d%61ta=%2B&a+b=%2B&data=%2B%2B&data+', 'literal-plus', PLUS),
  target('/x?data=a b+c', '/x?data=a%20b%2Bc', 'target-space literal-plus', PLUS),
  target('/x?a+b=c+d&e=+', '/x?a+b=c%2Bd&e=%2B', 'literal-plus', onRoute({ 'literal-plus': { params: '*' } })),
  sameTarget('/xy?data=a+b', PLUS),
  sameTarget('/x/data=a+b?Data=a+b&data=ab', PLUS),
  form('data=%2FgAA+AAA%0A&t=a+b', 'data=%2FgAA%2BAAA%0A&t=a+b', 'literal-plus', PLUS),
  repaired(
    'a rewritten body loses its digests and gets a length',
    framed(
      '/x?data=+',
      [FORM, 'Content-MD5: a', 'Digest: b', 'Content-Digest: c', 'Repr-Digest: d', CHUNKED],
      chunks('data', '=+'),
    ),
    post('/x?data=%2B', 'data=%2B', FORM),
    'literal-plus',
    PLUS,
  ),
  untouched('an unchanged body keeps both', framed('/x', [FORM, 'Content-MD5: a', CHUNKED], chunks('t=+')), PLUS),
  target('/x?p=%25E5%25BC%2580%2520001&o=%2520', '/x?p=%E5%BC%80%20001&o=%2520', 'double-encoding', DOUBLE),
  target('/x?p=%252520%2526%25', '/x?p=%2520%26%25', 'double-encoding', DOUBLE),
  sameTarget('/x?p=100%25', DOUBLE),
  // The first encoder's + was a space in a form, and a plus beside a %20.
  target('/x?p=A%252F5%2B%2528x', '/x?p=A%2F5+%28x', 'double-encoding', DOUBLE),
  target('/x?p=a%2B%252B%2Bb', '/x?p=a+%2B+b', 'double-encoding', DOUBLE),
  target('/x?p=1%2B1%2520is', '/x?p=1%2B1%20is', 'double-encoding', DOUBLE),
  target(
    '/x?p=a%2B%2528',
    '/x?p=a%20%28',
    'double-encoding',
    on({ 'double-encoding': { params: '*' }, 'literal-plus': { params: '*' } }),
  ),
  sameTarget('/x?p=a%2Bb%40%25C3%25A9', skips(DOUBLE, 'double-encoding two-readings')),
  sameTarget('/x?p=a%2Bb', DOUBLE),
  sameTarget('/x?p=50%25de', skips(DOUBLE, 'double-encoding not-utf8')),
  target('/x?q=%C4%E3%BA%C3&u=%e4%bd%a0', '/x?q=%E4%BD%A0%E5%A5%BD&u=%e4%bd%a0', 'charset', GBK),
  target('/x?\xC4\xE3=\xBA\xC3+%41@', '/x?%E4%BD%A0=%E5%A5%BD+%41@', 'target-non-ascii charset', GBK),
  target('/x?q=%83e%83X%83g%95%5C', '/x?q=%E3%83%86%E3%82%B9%E3%83%88%E8%A1%A8', 'charset', SJIS),
  target('/x?q=%80caf%E9', '/x?q=%E2%82%ACcaf%C3%A9', 'charset', WESTERN),
  sameTarget('/x?q=%C4%E3%BA%C3&r=%C4', skips(GBK, 'charset invalid-in-charset')),
  untouched(
    'an invalid form spares the query',
    post('/x?q=%E9', 'r=%81', FORM),
    skips(WESTERN, 'charset invalid-in-charset'),
  ),
  repaired(
    'the charset label follows the repair',
    post('/x', 'q=\xC4\xE3', `${FORM}; charset=GBK`),
    post('/x', 'q=%E4%BD%A0', `${FORM}; charset=UTF-8`),
    'charset',
    GBK,
  ),
  target('/x/a;v=1?next=a;b', '/x/a;v=1?next=a%3Bb', 'semicolon', onRoute({ semicolon: { as: 'data' } })),
  target(
    '/x?do=show;data=+',
    '/x?do=show&data=%2B',
    'semicolon literal-plus',
    onRoute({ semicolon: { as: 'separator' }, 'literal-plus': { params: ['data'] } }),
  ),
  form('off=50%&b=%41%4', 'off=50%25&b=%41%254', 'form-bare-percent', onRoute({ 'form-bare-percent': 'repair' })),
  form('[a]=1;2', '[a]=1%3B2', 'semicolon', onRoute({ semicolon: { as: 'data' } })),
  untouched('observing changes nothing', framed('/x?a=+', [FORM, CHUNKED], chunks('b=+')), WATCH),
  refused(
    'an intent rule set to reject',
    post('/x', 'a=1;2', FORM),
    400,
    'semicolon',
    onRoute({ semicolon: { mode: 'reject', as: 'data' } }).settings,
  ),
]

const FORM_RULES = onRoute({ 'literal-plus': { params: '*' }, 'form-bare-percent': 'repair' })
const MULTIPART = '--b\r\nContent-Disposition: form-data; name="data"\r\n\r\na+b 5%\r\n--b--\r\n'
const ZIPPED = gzipSync('data=a+b', { level: 0 }).toString('latin1')
const both = (reason) => skips(FORM_RULES, `form-bare-percent ${reason}`, `literal-plus ${reason}`)

const notForms = [
  untouched('multipart', post('/x', MULTIPART, 'Content-Type: multipart/form-data; boundary=b'), FORM_RULES),
  untouched('JSON', post('/x', '"&data=a+b"', JSON_TYPE), FORM_RULES),
  untouched('a compressed form', post('/x', ZIPPED, FORM, 'Content-Encoding: gzip'), both('compressed')),
  untouched('two types', post('/x', 'a=+', FORM, JSON_TYPE), both('ambiguous-type')),
  ...[MULTIPART, ZIPPED, '{"u":"?a=b+c 5%"}', '\xEF\xBB\xBF [{"u":"a=+"', '<a b="+"/>'].map((body) =>
    untouched(`under a form label: ${body.slice(0, 12)}`, post('/x', body, FORM), both('not-a-form')),
  ),
]

const converts = (json, written, type = JSON_TYPE) =>
  repaired(json, post('/x', json, type), post('/x', written, FORM), 'json-to-form', TO_FORM)
const stays = (json, reason) => untouched(json, post('/x', json, JSON_TYPE), skips(TO_FORM, `json-to-form ${reason}`))
const labels = (json, ...type) =>
  repaired(
    `${json} as ${type}`,
    framed('/x', [`Content-Length: ${json.length}`, ...type], json),
    framed('/x', [`Content-Length: ${json.length}`, JSON_TYPE], json),
    'json-content-type',
    AS_JSON,
  )

const json = [
  converts('{"para1":"001","para2":"002"}', 'para1=001&para2=002'),
  converts(
    '{"id":12345678901234567890,"p":1.10,"e":1E+3,"t":["a b","c&d",null],"n":null,"none":[],"ok":true}',
    'id=12345678901234567890&p=1.10&e=1E%2B3&t=a%20b&t=c%26d&t=&n=&ok=true',
    `${JSON_TYPE};charset=UTF-8`,
  ),
  converts('{ "2":1, "1":2, "2":3, "__proto__":4 }', '2=1&1=2&2=3&__proto__=4'),
  converts(bytesOf('{"é":"\\ud83d\\ude00\\n\\"!*~"}'), '%C3%A9=%F0%9F%98%80%0A%22%21%2A~'),
  converts('{}', ''),
  ...['{"a":{"b":1}}', '{"a":[[1]]}', '{"a":[{}]}', '[1]', '"a"'].map((one) => stays(one, 'nested-json')),
  ...['{"a":1', '{"a":01}', '{"a":1,}', '{"a":1}x', '{"a":"\xE9"}', '{"a":"\\ud800"}'].map((one) =>
    stays(one, 'broken-json'),
  ),
  labels('{"zone":{"a":2}}', FORM),
  labels(' [1]', 'Content-Type: text/plain; charset=utf-8'),
  labels('{}'),
  untouched('a real form is not JSON', post('/x', 'a=1', FORM), AS_JSON),
  untouched('another type stays', post('/x', '{}', 'Content-Type: application/octet-stream'), AS_JSON),
  untouched('broken JSON keeps its label', post('/x', '{"a"', FORM), skips(AS_JSON, 'json-content-type broken-json')),
]

const shapes = [
  repaired(
    'chunked gets a length',
    framed('/x', [FORM, CHUNKED], chunks('a', '=1')),
    post('/x', 'a=1', FORM),
    'buffer-chunked',
    BUFFER,
  ),
  repaired(
    'compressed and chunked keeps its bytes and digest',
    framed('/x', ['Content-Encoding: gzip', 'Digest: a', CHUNKED], chunks(ZIPPED)),
    post('/x', ZIPPED, 'Content-Encoding: gzip', 'Digest: a'),
    'buffer-chunked',
    BUFFER,
  ),
  untouched('a length needs no buffer', post('/x', 'a=1'), BUFFER),
  target('/x?a=1#top|x', '/x?a=1', 'strip-fragment', FRAGMENT),
  target('/x#top', '/x', 'strip-fragment', FRAGMENT),
  target('/y#top', '/y%23top', 'target-hash', FRAGMENT),
  target('/x/..#top', '/x/..%23top', 'target-hash', skips(FRAGMENT, 'strip-fragment dot-segment')),
  target('/x&id=1&t=5', '/x?id=1&t=5', 'missing-question-mark', MARK),
  target('/x/id=1&t=%u00e9', '/x/?id=1&t=%C3%A9', 'missing-question-mark target-percent-u', MARK),
  sameTarget('/a=1/b&c', MARK),
  sameTarget('/x&id=1?t=5', MARK),
  ...['/cart;jsessionid=1', '/t/YWI=', '/t/YQ==', '/update.phpID=1&x=2', '/x&u=/a/b=1'].map((one) =>
    sameTarget(one, MARK),
  ),
  ...[
    ['/w/up.phpID=1&u=/a?b', '/w/up.php?ID=1&u=/a?b'],
    ['/w/up&ID=1', '/w/up?ID=1'],
    ['/w/upID=1', '/w/up?ID=1'],
    ['/x&id=1', '/x?id=1'],
  ].map((pair) => target(...pair, 'missing-question-mark', AFTER)),
  ...['/w/up.php?ID=1', '/w/up/a=1/b', '/w/update', '/data/year=2024'].map((one) => sameTarget(one, AFTER)),
  sameTarget('/x/..&id=1', skips(MARK, 'missing-question-mark dot-segment')),
  refused(
    'a safe rule rejects on one route',
    get('/x/a b'),
    400,
    'target-space',
    onRoute({ 'target-space': 'reject' }).settings,
  ),
]

export const intent = [...parameters, ...notForms, ...json, ...shapes]
