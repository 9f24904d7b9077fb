import { CHUNKED, chunks, FORM, framed, get, message, post } from '../support/wire.mjs'
import { repaired, sameTarget, untouched } from './form.mjs'

const absolute = (url, path, host) => repaired(url, get(url), message(`GET ${path} HTTP/1.1`, [`Host: ${host}`]), '')
const withHost = (host) => untouched(`Host ${host}`, message('GET / HTTP/1.1', [`Host: ${host}`]))

export const clean = [
  sameTarget('/x?a=1&b=two'),
  sameTarget('/a%2fb%2F?q=%e4%bd%a0%2520%00'),
  sameTarget("/a;v=1,2/b:c@d?q=a+b;c=!$'()*,/?:@"),
  sameTarget('//a/./b/../%2e%2e/c//'),
  sameTarget('/x?'),
  sameTarget(`/x?q=${'a'.repeat(20_000)}`),
  absolute('http://b.test/x?a=1', '/x?a=1', 'b.test'),
  absolute('HTTPS://b.test:8443', '/', 'b.test:8443'),
  absolute('http://[::1]:81?a=1', '/?a=1', '[::1]:81'),
  withHost('[2001:db8::1]:8080'),
  withHost('my_service:'),
  untouched('HTTP/1.0 with no Host', message('GET /x HTTP/1.0')),
  repaired('a later minor version', message('GET /x HTTP/1.2', ['Host: app.test']), get('/x'), ''),
  untouched('an extension method', message('PROPFIND /x HTTP/1.1', ['Host: app.test'])),
  untouched('repeats, case and order', get('/x', 'X-A: 1', 'x-b: 2', 'X-a: 3', 'Cookie: a', 'Cookie: b')),
  untouched('high bytes, A0 at the end', get('/x', 'X-Model: Caf\xC3\xA9\t\xFF\xA0')),
  untouched('an empty value', get('/x', 'X-Empty: ')),
  untouched('names of object properties', get('/x', 'constructor: 1', 'toString: 2', '__proto__: 3')),
  repaired('blanks around a value', get('/x', 'X-A:\t 1 \t', 'X-B:2'), get('/x', 'X-A: 1', 'X-B: 2'), ''),
  untouched('a binary body', post('/x', '\x1F\x8B\x00\xFF\r\n\r\n%+ ')),
  untouched('a form with a bare percent', post('/x', 'a=b+c&d=5%', FORM)),
  untouched('a request inside a body', post('/x', get('/inner'))),
  untouched('an empty body', post('/x', '')),
  untouched('a length with leading zeros', framed('/x', ['Content-Length: 003'], 'a=1')),
  untouched('GET with a body', `${get('/x', 'Content-Length: 2')}{}`),
  untouched('chunked in another case', framed('/x', ['transfer-encoding: Chunked'], chunks('a=1'))),
  untouched('an empty chunked body', framed('/x', [CHUNKED], chunks())),
  repaired(
    'chunk extensions, blanks after a size, and a trailer',
    framed('/x', [CHUNKED], '02;e="1"\r\na=\r\nA \t\r\n0123456789\r\n0\r\nX-Sum: 1\r\n\r\n'),
    framed('/x', [CHUNKED], chunks('a=0123456789')),
    '',
  ),
]
