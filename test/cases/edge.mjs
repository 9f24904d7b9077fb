import { CHUNKED, chunks, framed, get, message, post } from '../support/wire.mjs'
import { refused, repaired } from './form.mjs'

const BODY = chunks('a=1')
const PLAIN_CHUNKED = framed('/x', [CHUNKED], BODY)

/** Each leniency is an allow and forbid pair. */
const pair = (name, sent, written, rule) => [
  repaired(name, sent, written, rule, { settings: { edge: true }, closes: true }),
  refused(`${name}, with edge off`, sent, 400, rule),
]

export const edge = [
  pair('a space after Content-Length', framed('/x', ['Content-Length : 3'], 'a=1'), post('/x', 'a=1'), 'framing-space'),
  pair(
    'a tab after Transfer-Encoding',
    framed('/x', ['Transfer-Encoding\t: chunked'], BODY),
    PLAIN_CHUNKED,
    'framing-space',
  ),
  pair('one LF', framed('/x', ['X-A: 1\nContent-Length: 3'], 'a=1'), post('/x', 'a=1', 'X-A: 1'), 'mixed-line-ends'),
  pair('LF as the blank line', post('/x', 'a=1').replace('\r\n\r\n', '\r\n\n'), post('/x', 'a=1'), 'mixed-line-ends'),
  pair(
    'chunked with a length',
    framed('/x', [CHUNKED, 'Content-Length: -9'], BODY),
    PLAIN_CHUNKED,
    'length-and-chunked',
  ),
  pair('chunked twice in a list', framed('/x', [`${CHUNKED}, chunked`], BODY), PLAIN_CHUNKED, 'chunked-twice'),
  pair('chunked on two lines', framed('/x', [CHUNKED, CHUNKED], BODY), PLAIN_CHUNKED, 'chunked-twice'),
  ...['identity', 'Identity', ''].flatMap((coding) =>
    pair(
      `the coding "${coding}"`,
      post('/x', 'a=1', `Transfer-Encoding: ${coding}`),
      post('/x', 'a=1'),
      'identity-coding',
    ),
  ),
  pair(
    'identity with no length',
    framed('/x', ['Transfer-Encoding: identity'], ''),
    framed('/x', [], ''),
    'identity-coding',
  ),
  pair(
    'no version',
    message('GET /x', ['Host: app.test']),
    message('GET /x HTTP/1.0', ['Host: app.test']),
    'missing-version',
  ),
  pair(
    'no version, but a field ends in one',
    message('GET /x', ['Via: a HTTP/1.1']),
    message('GET /x HTTP/1.0', ['Via: a HTTP/1.1']),
    'missing-version',
  ),
  pair('CRLF in the target', get('/x?id=1\r\n&t=12:30'), get('/x?id=1&t=12:30'), 'target-line-break'),
  pair('LF at the end of the target', post('/x?id=1\n', 'a=1'), post('/x?id=1', 'a=1'), 'target-line-break'),
  ...['\r\n', '\n', ' \r\n', '\r\n '].flatMap((gap) =>
    pair(
      `${JSON.stringify(gap)} before the version`,
      message(`GET /x${gap}HTTP/1.0`, ['Host: a']),
      message('GET /x HTTP/1.0', ['Host: a']),
      'target-line-break',
    ),
  ),
  pair('two breaks in the target', get('/x?d=AA\nBB\nCC'), get('/x?d=AABBCC'), 'target-line-break'),
  ...['\x01\xf0', '\xef\xbb\xbf', '\0\r\n', ' \0', '"}'.repeat(4)].flatMap((junk) =>
    pair(`${junk} before the method`, junk + post('/x', 'a=1'), post('/x', 'a=1'), 'leading-junk'),
  ),
  ...[
    ['nine bytes of junk', '\0'.repeat(9) + get('/x')],
    ['junk before an unknown method', `\0${get('/x').replace('GET', 'GETS')}`],
    ['a letter in the junk', `\0a\0${get('/x')}`],
    ['what begins as TLS does', `\x16\x03${get('/x')}`],
  ].map(([name, sent]) => refused(name, sent, 400, 'bad-method', { edge: true })),
  repaired('one edge rule alone', framed('/x', [CHUNKED, CHUNKED], BODY), PLAIN_CHUNKED, 'chunked-twice', {
    settings: { rules: { 'chunked-twice': 'repair' } },
    closes: true,
  }),
].flat()
