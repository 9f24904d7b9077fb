import { bytesOf, framed, get, message, post } from '../support/wire.mjs'
import { CLOSES, repaired, target } from './form.mjs'

const line = (sent, written, rules) => repaired(sent, message(sent, ['Host: app.test']), get(written), rules)
const fields = (sent, written, rules) =>
  repaired(sent.join('|'), get('/x', ...sent), get('/x', ...written), rules, CLOSES)
const host = (sent, written, rules, more) =>
  repaired(`Hosts: ${sent}`, message('GET / HTTP/1.1', sent), message('GET / HTTP/1.1', [written]), rules, more)
const mode = (rule, setting) => ({ settings: { rules: { [rule]: setting } } })

const REPORT = '/log/report?v=1.0&osn=Android OS 10 / API-29 (QKQ1.190825.002/V12.0.6.0)&channel=Google Play'
const EVENTS = `{"e":"${'x'.repeat(1555)}"}`

const targets = [
  repaired('a game log', post(REPORT, EVENTS), post(REPORT.replaceAll(' ', '%20'), EVENTS), 'target-space'),
  target('/films/my clip.mkv', '/films/my%20clip.mkv', 'target-space'),
  target('/x?q=a   b', '/x?q=a%20%20%20b', 'target-space'),
  target('/x?q=a%20b c+d', '/x?q=a%20b%20c+d', 'target-space'),
  target('/x?via=a HTTP/1.0 b', '/x?via=a%20HTTP/1.0%20b', 'target-space'),
  target('/x?q=a\tb\x01\x7f\x0b', '/x?q=a%09b%01%7F%0B', 'target-control'),
  target(bytesOf('/hi?p=开发 001'), '/hi?p=%E5%BC%80%E5%8F%91%20001', 'target-non-ascii target-space'),
  target('/x?q=\xC4\xE3\xBA\xC3', '/x?q=%C4%E3%BA%C3', 'target-non-ascii'),
  target(bytesOf('/f/你'), '/f/%E4%BD%A0', 'target-non-ascii'),
  target('/x?d={"id":7}&s=1|2', '/x?d=%7B%22id%22:7%7D&s=1%7C2', 'target-unsafe'),
  target('/a\\..\\<b>^`', '/a%5C..%5C%3Cb%3E%5E%60', 'target-unsafe'),
  target('/u/{id}?tel={msisdn}', '/u/%7Bid%7D?tel=%7Bmsisdn%7D', 'target-unsafe'),
  target('/x?p[]=1506&p[]=1507', '/x?p%5B%5D=1506&p%5B%5D=1507', 'target-bracket'),
  target('/hi?p=1#2', '/hi?p=1%232', 'target-hash'),
  target('/files/a#1', '/files/a%231', 'target-hash'),
  target('/x?off=50%', '/x?off=50%25', 'target-bare-percent'),
  target('/failed/%orderId%/1', '/failed/%25orderId%25/1', 'target-bare-percent'),
  target('/%%32%65%2', '/%25%32%65%252', 'target-bare-percent'),
  target('/x?q=5% 20', '/x?q=5%25%2020', 'target-bare-percent target-space'),
  target('/x?q=%u4F60%uD83D%ude00', '/x?q=%E4%BD%A0%F0%9F%98%80', 'target-percent-u'),
  target('/x?q=a%u0026b%u003D', '/x?q=a%26b%3D', 'target-percent-u'),
  target('/x?q=%uD83D%u0041%uDE00%u12', '/x?q=%25uD83D%41%25uDE00%25u12', 'target-bare-percent target-percent-u'),
  target('/a/%u002e%u002e/b?c', '/a/%25u002e%25u002e/b?c', 'target-bare-percent'),
  target('abc/?x=o space d', '/abc/?x=o%20space%20d', 'target-missing-slash target-space'),
  target('?a=1', '/?a=1', 'target-missing-slash'),
  target('.well-known/x', '/.well-known/x', 'target-missing-slash'),
  target('http://app.test/a b', '/a%20b', 'target-space'),
  target('/x?p[]=1', '/x?p[]=1', '', mode('target-bracket', 'off')),
  target('/x?p[]=a b', '/x?p[]=a%20b', 'target-space', {
    ...mode('target-bracket', 'observe'),
    observed: ['target-bracket'],
  }),
  target('/x?q=%u4F60%', '/x?q=%u4F60%25', 'target-bare-percent', mode('target-percent-u', 'off')),
]

const lines = [
  line('GET  HTTP/1.1', '/', 'target-missing-slash'),
  line('GET HTTP/1.1', '/', 'target-missing-slash'),
  line('GET /x  HTTP/1.1', '/x', 'line-whitespace'),
  line('GET /x HTTP/1.1 ', '/x', 'line-whitespace'),
  line(' GET\t/x\tHTTP/1.1', '/x', 'line-whitespace'),
  line('get /x http/1.1', '/x', 'version-case method-case'),
  line('Get x HTTP/1.1', '/x', 'method-case target-missing-slash'),
  ...[
    ['1.11', '1.1'],
    ['1.10', '1.1'],
    ['1.41.2', '1.1'],
    ['1.0.8', '1.0'],
  ].map(([sent, written]) =>
    repaired(
      `the version ${sent}`,
      ...[sent, written].map((version) => message(`GET /x HTTP/${version}`, ['Host: app.test'])),
      'version-syntax',
      CLOSES,
    ),
  ),
  repaired('blank lines first', `\r\n\n\r\n${get('/x')}`, get('/x'), 'blank-lines'),
  repaired('LF ends every line', post('/x', 'a=1').replaceAll('\r', ''), post('/x', 'a=1'), 'bare-lf', CLOSES),
  repaired(
    'some LF, no framing',
    'GET /x HTTP/1.1\r\nHost: app.test\nX-A: 1\n\r\n',
    get('/x', 'X-A: 1'),
    'bare-lf',
    CLOSES,
  ),
  repaired(
    'LF ends every line, Authorization too',
    get('/x', 'Authorization: Basic YQ==').replaceAll('\r', ''),
    get('/x', 'Authorization: Basic YQ=='),
    'bare-lf',
    CLOSES,
  ),
]

const heads = [
  fields(
    ['Authorization: Basic dXNlcjpw\nYXNz\n', 'X-A: 1'],
    ['Authorization: Basic dXNlcjpwYXNz', 'X-A: 1'],
    'wrapped-base64',
  ),
  fields(['Authorization: Basic YQ==\n'], ['Authorization: Basic YQ=='], 'wrapped-base64'),
  fields(['authorization: Basic YW\nJj\nZA=='], ['authorization: Basic YWJjZA=='], 'wrapped-base64'),
  fields(['Authorization: Basic YQ==\nX-A: 1'], ['Authorization: Basic YQ==', 'X-A: 1'], 'bare-lf'),
  repaired(
    'wrapped base64 before a body',
    post('/x', 'a=1', 'Authorization: Basic YQ==\n'),
    post('/x', 'a=1', 'Authorization: Basic YQ=='),
    'wrapped-base64',
    CLOSES,
  ),
  fields(['X-Device \t: 7'], ['X-Device: 7'], 'header-name-space'),
  repaired(
    'an indented first field',
    message('GET /x HTTP/1.1', [' Host: app.test']),
    get('/x'),
    'header-name-space',
    CLOSES,
  ),
  fields(['Device Id: 7', 'X(\xE9): 8'], ['Device%20Id: 7', 'X%28%E9%29: 8'], 'header-name-chars'),
  fields(['0', 'X-A: 1', ': nameless'], ['X-A: 1'], 'header-no-colon'),
  fields(['X-A: 1', 'stray', ' continued'], ['X-A: 1'], 'header-no-colon'),
  fields(['User-Agent: box/1 ', '  (rev 2)', '\tz', ' '], ['User-Agent: box/1 (rev 2) z'], 'header-fold'),
  fields(['X-A:', ' 1'], ['X-A: 1'], 'header-fold'),
  fields(['X-A: a\x04b\x7fc\x00'], ['X-A: a b c'], 'header-control'),
  host([], 'Host: api.test', 'host-missing', { settings: { defaultHost: 'api.test' } }),
  host(['Host:'], 'Host: api.test', 'host-missing', { settings: { defaultHost: 'api.test' } }),
  host(['Host: a.test', 'host: A.TEST'], 'Host: a.test', 'host-duplicate'),
  host(['Host:https://a.test:8443/'], 'Host: a.test:8443', 'host-syntax'),
  host(['Host: 2001:db8::2'], 'Host: [2001:db8::2]', 'host-syntax'),
  host(['Host: http://::1/'], 'Host: [::1]', 'host-syntax'),
  host(['Host: 2001:db8::2:80'], 'Host: [2001:db8::2:80]', 'host-syntax'),
  host(['Host: ::1:18080'], 'Host: [::1]:18080', 'host-syntax'),
  host(['Host: ::1'], 'Host: ::1', '', mode('host-syntax', 'off')),
  host(['Host: a.test/api?x', 'Host: a.test'], 'Host: a.test', 'host-syntax host-duplicate'),
  host(['Host: a.test/'], 'Host: a.test/', '', mode('host-syntax', 'off')),
  repaired('two equal lengths', post('/x', 'a=1', 'Content-Length: 3'), post('/x', 'a=1'), 'length-duplicate', CLOSES),
  repaired(
    'a list of lengths',
    framed('/x', ['Content-Length: 3, 3'], 'a=1'),
    post('/x', 'a=1'),
    'length-duplicate',
    CLOSES,
  ),
]

export const safe = [...targets, ...lines, ...heads]
