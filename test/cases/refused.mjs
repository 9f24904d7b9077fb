import { CHUNKED, chunks, framed, get, message } from '../support/wire.mjs'
import { refused } from './form.mjs'

const EDGE = { edge: true }
const BODY = chunks('a=1')

// These run with `edge: true`, to show that no setting lets them through.
const fields = (reason, ...sent) => refused(sent.join('|'), framed('/x', sent, BODY), 400, reason, EDGE)
const body = (sent) => refused(`chunks ${sent.slice(0, 30)}`, framed('/x', [CHUNKED], sent), 400, 'bad-chunk', EDGE)
const line = (sent, status, reason) => refused(sent, message(sent, ['Host: app.test']), status, reason, EDGE)
const host = (sent) => refused(`Host: ${sent}`, message('GET / HTTP/1.1', [`Host: ${sent}`]), 400, 'bad-host', EDGE)
const coding = (sent) =>
  refused(sent, framed('/x', [`Transfer-Encoding: ${sent}`], BODY), 501, 'unsupported-coding', EDGE)

export const refusals = [
  fields('conflicting-lengths', 'Content-Length: 3', 'Content-Length: 4'),
  fields('conflicting-lengths', 'Content-Length: 3, 4'),
  ...['+3', '-3', '0x3', '3.0', '1e1', '3 3', '3,', '', '9007199254740993'].map((length) =>
    fields('bad-length', `Content-Length: ${length}`),
  ),
  fields('bad-framing-field', 'Transfer-Encoding:', ' chunked'),
  fields('bad-framing-field', 'Content-Length: 1', ' 3'),
  fields('bad-framing-field', 'X-A: 1', ' Transfer-Encoding: chunked'),
  fields('bad-framing-field', 'Transfer-Encoding chunked'),
  fields('bad-framing-field', ':Content-Length: 3'),
  fields('bad-framing-field', 'Content Length: 3'),
  fields('bad-framing-field', 'Transfer-\x00Encoding: chunked'),
  fields('bad-framing-field', 'Transfer-Encoding\xA0: chunked'),
  fields('bad-framing-field', 'Transfer-Encoding: \x0Bchunked'),
  fields('bad-framing-field', 'Content-Length: 3\x00'),
  fields('bad-framing-field', 'Transfer-Encoding:', CHUNKED),
  fields('bad-framing-field', 'Transfer-Encoding: chunked,'),
  fields('bad-framing-field', 'Authorization: Basic YQ\nContent-Length'),
  refused(
    'an indented first length',
    message('POST /x HTTP/1.1', [' Content-Length: 3'], 'a=1'),
    400,
    'bad-framing-field',
    EDGE,
  ),
  ...['gzip, chunked', 'chunked, gzip', 'identity, chunked', 'chunked;q=1', '"chunked"'].map(coding),
  refused(
    'a coding on the next line',
    message('POST /x HTTP/1.1', ['Host: a', 'Transfer-Encoding:', 'chunked'], BODY),
    400,
    'bad-framing-field',
    EDGE,
  ),
  refused('chunked in HTTP/1.0', message('POST /x HTTP/1.0', [CHUNKED], BODY), 400, 'chunked-in-http10', EDGE),
  body('0x3\r\na=1\r\n0\r\n\r\n'),
  body(' 3\r\na=1\r\n0\r\n\r\n'),
  body('-3\r\na=1\r\n0\r\n\r\n'),
  body('3 3\r\na=1\r\n0\r\n\r\n'),
  body('\r\n3\r\na=1\r\n0\r\n\r\n'),
  body('3\na=1\r\n0\r\n\r\n'),
  body('3\r\na=1\n0\r\n\r\n'),
  body('3;x="\n"\r\na=1\r\n0\r\n\r\n'),
  body('3;x="\r\na=1\r\n0\r\n\r\n'),
  body('3;x="\\"\r\na=1\r\n0\r\n\r\n'),
  body('3;x\rz\r\na=1\r\n0\r\n\r\n'),
  body('3\r\na=123\r\n0\r\n\r\n'),
  body('3\r\na=1\r\n0\r\n\n'),
  body('3\r\na=1\r\n0\r\nGET /y HTTP/1.1\r\n\r\n'),
  body('10000000000000003\r\na=1\r\n0\r\n\r\n'),
  body(`3;${'e'.repeat(5000)}\r\na=1\r\n0\r\n\r\n`),
  fields('conflicting-hosts', 'Host: b.test'),
  fields('conflicting-hosts', 'Host:'),
  ...[
    'b.test@a.test',
    'a b',
    'a.test,b.test',
    '[::1',
    '[zz]',
    '1:::2',
    'a:b',
    'http://',
    'http:/a',
    '/x',
    '\xE9.test',
  ].map(host),
  line('GET http://user@a.test/ HTTP/1.1', 400, 'bad-host'),
  line('GET http:///x HTTP/1.1', 400, 'bad-host'),
  line('GET /x\x00.png HTTP/1.1', 400, 'nul-in-target'),
  ...['ftp://a.test/x', 'a.test:443', 'http:/x', '*', '../x', '%2e'].map((one) =>
    line(`GET ${one} HTTP/1.1`, 400, 'bad-target'),
  ),
  line('Hello thereGET /x HTTP/1.1', 400, 'bad-target'),
  line('GET /a\rb HTTP/1.1', 400, 'bare-cr'),
  fields('bare-cr', 'X-A: 1\rX-B: 2'),
  fields('bare-cr', 'X-A: 1\r'),
  line('G(T /x HTTP/1.1', 400, 'bad-method'),
  line(' ', 400, 'bad-method'),
  refused('TLS on the plain port', '\x16', 400, 'bad-method'),
  ...['HTTP/1', 'HTTP/1.', 'HTTP/1..1', 'HTTP/1.1x', 'HTTP/'].map((version) =>
    line(`GET /x ${version}`, 400, 'bad-version'),
  ),
  ...['HTTP/9.9', 'HTTP/0.9', 'HTTP/2'].map((version) => line(`GET /x ${version}`, 505, 'unsupported-version')),
  refused('the HTTP/2 preface', 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n', 505, 'unsupported-version'),
  line('CONNECT a.test:443 HTTP/1.1', 405, 'connect'),
  line('connect a.test:443 HTTP/1.1', 405, 'connect'),
  refused('a long request line', get(`/${'a'.repeat(40_000)}`), 414, 'request-line-too-long'),
  refused('a large head', get('/x', `X-A: ${'a'.repeat(70_000)}`), 431, 'head-too-large'),
  refused('endless blank lines', '\r\n'.repeat(40_000), 431, 'head-too-large'),
  refused('a large trailer', framed('/x', [CHUNKED], `0\r\nX: ${'a'.repeat(70_000)}\r\n\r\n`), 431, 'head-too-large'),
  refused('too many fields', get('/x', ...Array(200).fill('X: 1')), 431, 'too-many-fields'),
  refused('a rule set to reject', get('/x?q=a b'), 400, 'target-space', { rules: { 'target-space': 'reject' } }),
]
