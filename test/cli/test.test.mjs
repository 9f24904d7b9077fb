import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { readRawRequest } from '../../dist/scan/raw-request.js'
import { cli } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { bytesOf, CHUNKED, chunks, framed, get, JSON_TYPE, post } from '../support/wire.mjs'

const CONFIG = `
scripts:
  split-tags: { body: "json.tags = json.tags.split(',')" }
  gone: { head: "respond(410, 'gone')" }
routes:
  - { path: /log, rules: { split-tags: repair } }
  - { path: /old, rules: { gone: repair } }`
const SENT = post('/log', '{"tags":"a,b"}', JSON_TYPE)
const FORWARDED = post('/log', '{"tags":["a","b"]}', JSON_TYPE)
const lf = (text) => text.replaceAll('\r\n', '\n')

function folderWith(t, files) {
  const cwd = scratch(t, { 'postel.yaml': CONFIG, ...files })
  return { cwd, test: (...flags) => cli(['test', '--config', 'postel.yaml', '.', ...flags], { cwd }) }
}

t.test('--update writes the expected files, which then pass', async (t) => {
  const { cwd, test } = folderWith(t, { 'tags.http': SENT, 'old.HTTP': get('/old') })
  mkdirSync(join(cwd, 'more'))
  writeFileSync(join(cwd, 'more/bad.http'), post('/', 'a', 'Content-Length: 2'))
  t.match(await test(), { code: 1, stdout: /There is no tags.expected.http.*--update.*3 tests, 3 failed/s })
  t.match(await test('--update'), { code: 0, stdout: /wrote {2}more.bad.expected.http\n {2}Refused: / })
  const written = (name) => readFileSync(join(cwd, name), 'latin1')
  t.equal(written('tags.expected.http'), FORWARDED)
  t.equal(written('more/bad.expected.http'), 'HTTP/1.1 400\r\nPostel-Refused: conflicting-lengths\r\n\r\n')
  t.match(written('old.expected.HTTP'), /^HTTP\/1.1 410\r\n.*\r\n\r\ngone/s)
  t.match(await test(), { code: 0, stdout: /3 tests, 0 failed/ })
})

t.test('a correct request is expected byte for byte, and a signed one is changed like any other', async (t) => {
  const signed = (request) => request.replace('\r\n', '\r\nx-SIGNATURE: 0a1b\r\n')
  const correct = signed(post('/other?b=%2f+&a', '{ "tags" : 1.0 }\n', JSON_TYPE))
  const { cwd, test } = folderWith(t, { 'a.http': correct, 'b.http': signed(SENT) })
  t.has(await test('--update'), { code: 0 })
  t.equal(readFileSync(join(cwd, 'a.expected.http'), 'latin1'), correct)
  t.equal(readFileSync(join(cwd, 'b.expected.http'), 'latin1'), signed(FORWARDED))
})

t.test('a difference is shown, with the fault of a script', async (t) => {
  const files = { 'a.http': post('/log', '{"tags":1,"x":"\x7f"}', JSON_TYPE) }
  const { code, stdout } = await folderWith(t, { ...files, 'a.expected.http': FORWARDED }).test()
  t.equal(code, 1)
  t.match(
    stdout,
    /FAILED a.http.*- \{"tags":\["a","b"\]\}\n {2}\+ \{"tags":1,"x":"\\x7F"\}\n.*split-tags.*not a function/s,
  )
})

t.test('files that an editor saved pass', async (t) => {
  const files = { 'a.http': `\ufeff# Version 1.2\n${lf(SENT)}\n`, 'a.expected.http': `${lf(FORWARDED)}\n\n` }
  t.has(await folderWith(t, files).test(), { code: 0 })
})

t.test('mixed line ends, spaces behind the body and an empty file fail with the cause', async (t) => {
  for (const [request, cause] of [
    [SENT.replace('\r\n', '\n'), /Refused: The request has both LF and CRLF line ends/],
    [`${SENT.replace(/(?<=\S)\r\n/g, ' \r\n')} `, /Content-Length says 14, and the body has 15 bytes/],
    ['', /The file is empty/],
  ]) {
    const { test } = folderWith(t, { 'a.http': request, 'a.expected.http': FORWARDED })
    t.match(await test(), { code: 1, stdout: cause }, cause.source)
  }
})

t.test('an expected file that is empty, or differs by a space at the end of a line, shows the cause', async (t) => {
  const testWith = (expected) => folderWith(t, { 'a.http': SENT, 'a.expected.http': expected }).test()
  t.match(await testWith('\n'), { code: 1, stdout: /a.expected.http is empty. To write it, add --update/ })
  t.match(await testWith(FORWARDED.replace('app.test', 'app.test ')), { code: 1, stdout: /- Host: app.test\\x20\n/ })
})

t.test('a file that is not one whole request fails with the cause, also under --update', async (t) => {
  const causes = {
    'has a body and no Content-Length': lf(framed('/log', [], '{}\n')),
    'Content-Length says 14, and the body has 13 bytes': SENT.slice(0, -1),
    'Content-Length says 14, and the body has 15 bytes': `${SENT}}`,
    'bytes follow': get('/a') + get('/b'),
    'is empty': '\n',
  }
  for (const [cause, request] of Object.entries(causes)) {
    t.match(await folderWith(t, { 'a.http': request }).test('--update'), { code: 1, stdout: cause }, cause)
  }
  t.match(await folderWith(t, { 'a.expected.http': SENT }).test(), { code: 1, stdout: /a.http\n.*no such file/ })
  t.match(await folderWith(t, {}).test(), { code: 2, stderr: /there is no NAME.http/ })
})

t.test('a raw request reads the same however it was saved', async (t) => {
  const originals = [
    get('/a?q=é'),
    post('/', bytesOf('{\r\n  "a": "à"\r\n}')).replace(bytesOf('à'), 'à'),
    post('/', '--b\r\nContent-Disposition: form-data; name="a"\r\n\r\n1\r\n--b--\r\n'),
    post('/', 'two\nlines'),
    framed('/', [CHUNKED], chunks('a=1', 'b\nc')),
  ]
  const ways = {
    unchanged: (text) => text,
    LF: lf,
    CRLF: (text) => lf(text).replaceAll('\n', '\r\n'),
    CR: (text) => lf(text).replaceAll('\n', '\r'),
    'a last line end': (text) => `${lf(text)}\n`,
    'blank last lines': (text) => `${text}\r\n  \r\n`,
    'a last line of spaces': (text) => `${text.replace(/\r\n$/, '')}\r\n  \r\n`,
    'no last line end': (text) => lf(text).trimEnd(),
    'a BOM': (text) => `\ufeff${text}`,
    'UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
    'UTF-16 with no BOM': (text) => Buffer.from(text, 'utf16le'),
    comments: (text) => `### A report\n// from a phone\n\n${lf(text)}`,
  }
  for (const [way, save] of Object.entries(ways)) {
    const read = originals.map((text) => readRawRequest(Buffer.from(save(text))).request)
    t.strictSame(read, originals.map(bytesOf), way)
  }
  for (const fault of [`\r\n${get('/')}`, get('/').replace('\r\n', '\n'), post('/', 'a\n')]) {
    t.equal(readRawRequest(Buffer.from(fault)).request, fault, 'what no editor does is left as it is')
  }
})
