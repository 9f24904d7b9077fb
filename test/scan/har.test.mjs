// HAR files: one that Chromium records, and entries in the manner of other recorders.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { HarReader } from '../../dist/scan/har/reader.js'
import { openInput } from '../../dist/scan/input.js'
import { cli } from '../support/postel.mjs'
import { needs, scratch, which } from '../support/processes.mjs'
import { pieces } from '../support/read.mjs'
import { handler } from '../support/upstreams.mjs'
import { entry, harOf } from './har.mjs'
import { faultsOf, gapsOf, scannerFor, spotsOf } from './support.mjs'

async function* arriving(bytes, size) {
  yield* pieces(Buffer.from(bytes), [size])
}

async function scanHar(bytes, settings, size = 65_536) {
  const { kind, chunks, encoding } = await openInput(arriving(bytes, size))
  const scanner = scannerFor(settings)
  const sink = scanner.sinkFor(kind)
  const seen = []
  const request = (one) => sink.request(seen[seen.push(one) - 1])
  const reader = new HarReader({ ...sink, request }, scanner.kept, encoding)
  for await (const chunk of chunks) reader.write(chunk)
  reader.end()
  return { ...scanner.report(10), seen, sent: seen.map(({ bytes }) => bytes.toString()) }
}

const JSON_TYPE = { 'Content-Type': 'application/json' }

t.test('what a recorder leaves out or adds is no fault', async (t) => {
  const http2 = { ':authority': 'app.test', ':method': 'POST', accept: 'a\nb', 'transfer-encoding': 'chunked' }
  const entries = [
    entry('POST', 'https://user:pw@app.test?a=1#top', http2, { httpVersion: 'http/2.0', postData: { text: 'é' } }),
    entry('PUT', 'http://app.test:81/a', { Host: 'other' }, { httpVersion: 'HTTP/1.0' }, { status: 0 }),
    entry('POST', 'http://app.test/b', {}, { postData: { mimeType: 'a/b', text: 'AEE=', encoding: 'base64' } }),
    entry('GET', 'data:text/plain,a b'),
    entry('CONNECT', 'https://app.test:443'),
    { ...entry('GET', 'http://app.test/c'), _fromCache: 'disk' },
    { request: null, response: [] },
  ]
  const report = await scanHar(harOf(entries))
  t.strictSame(report.sent, [
    'POST /?a=1 HTTP/1.1\r\nHost: app.test\r\naccept: a\r\naccept: b\r\nContent-Length: 2\r\n\r\né',
    'PUT /a HTTP/1.0\r\nHost: other\r\nContent-Length: 0\r\n\r\n',
    'POST /b HTTP/1.1\r\nHost: app.test\r\nContent-Type: a/b\r\nContent-Length: 2\r\n\r\n\0A',
  ])
  t.strictSame([report.clean, spotsOf(report)], [3, { 'answer-missing': 1, 'not-sent': 4 }])
  t.match(gapsOf(report), 'not the bytes that were sent')
})

t.test('a body that is not as it was sent is not judged', async (t) => {
  const post = (fields, postData) => entry('POST', 'http://a/', { ...JSON_TYPE, ...fields }, { postData })
  const entries = [
    post({ 'Content-Length': '8' }, { text: '{"a":1,}' }),
    post({ 'Content-Length': '20' }, { text: '{"a":1,}' }),
    post({ 'Content-Length': '8' }, undefined),
    post({ 'Content-Encoding': 'gzip' }, { text: '{"a":1,}' }),
    post({}, { text: '{"\ufffd":1,}' }),
    post({}, { text: '{"\udce9":1,}' }),
    post({}, { params: [{ name: 'a', value: 'b c' }] }),
  ]
  const rules = { 'json-syntax': 'repair', decompress: 'repair', 'length-mismatch': 'repair' }
  const report = await scanHar(harOf(entries), { edge: true, rules })
  t.strictSame([faultsOf(report), report.clean, spotsOf(report)], [{ 'json-syntax': 1 }, 6, { 'body-missing': 6 }])
})

t.test('a large body is not kept, and still meets its limit', async (t) => {
  const text = harOf([entry('POST', 'http://a/', JSON_TYPE, { postData: { text: `"${'x'.repeat(500_000)}"` } })])
  const report = await scanHar(text, { rules: { 'json-syntax': 'repair' }, limits: { bufferedBody: 1000 } })
  t.strictSame([faultsOf(report), spotsOf(report)], [{ 'body-too-large': 1 }, {}])
  t.ok(report.sent[0].length < 200)
})

t.test('how the file was saved changes nothing', async (t) => {
  const moved = { status: 301, headers: [{ name: 'server', value: 'nginx' }], redirectURL: '/开/' }
  const text = harOf([entry('GET', 'http://a/开?x={}', {}, {}, moved)])
  const saved = {
    plain: text,
    indented: `\ufeff${JSON.stringify(JSON.parse(text), null, 4).replaceAll('\n', '\r\n')}`,
    escaped: text.replaceAll('开', '\\u5f00').replaceAll('/', '\\/'),
    'UTF-16, gzipped': gzipSync(Buffer.from(`\ufeff${text}`, 'utf16le')),
  }
  for (const [how, bytes] of Object.entries(saved)) {
    const { rules, seen } = await scanHar(bytes, undefined, 1)
    const answer = { status: 301, location: '/\xe5\xbc\x80/', server: 'nginx' }
    t.strictSame([rules, seen[0].answer], [{ 'target-non-ascii': 1, 'target-unsafe': 1 }, answer], how)
  }
  const legacy = await scanHar(Buffer.from(text.replaceAll('开', 'é'), 'latin1'))
  t.strictSame([legacy.requests, spotsOf(legacy)], [0, { undecoded: 1 }], 'but for a code page, which is named')
  for (const line of ['{"log":"GET / HTTP/1.1"}', '{"log":{"level":"info"}}']) {
    t.equal((await openInput(arriving(line, 9))).kind, 'log', line)
  }
})

t.test('a fault in the file is named, and what came before it is reported', async (t) => {
  const text = harOf([entry('GET', 'http://a/1'), entry('GET', 'http://a/2')])
  const cwd = scratch(t, { broken: text.replace('"http://a/2"', 'oops') })
  t.match(await cli(['scan', '-', 'broken'], { input: text.slice(0, -40), cwd }), {
    code: 1,
    stdout: /^2 requests\n.*Format: HAR, 2 entries/s,
    stderr: /stdin past entry 1: its JSON breaks off\n.*broken past entry 1: it is not valid JSON/,
  })
})

t.test("each recorder's own ways are no fault", async (t) => {
  const BATCH = '--b\r\nContent-Type: application/http\r\nX y: z\r\n\r\nGET /\r\n--b--\r\n'
  const firefox = entry(
    'POST',
    'http://a/',
    { 'Content-Type': 'multipart/mixed; boundary=b' },
    { postData: { text: BATCH } },
  )
  firefox.request.headers.push({ name: 'Content-Type', value: ' application/http' }, { name: 'X y', value: ' z' })
  const safari = [
    { ...entry('GET', 'http://a/a|b'), _fetchType: 'Memory Cache' },
    { ...entry('GET', 'http://a/'), _fetchType: 'Network Load' },
    entry('POST', 'http://a/', JSON_TYPE, { httpVersion: '' }, { status: 307 }),
  ]
  const mitmproxy = [
    entry('GET', 'https://bücher.test:8443/', { accept: 'a/b' }, { httpVersion: 'HTTP/2.0' }),
    // It has read the two bytes of an é as Latin-1.
    entry('POST', 'http://a/', { 'Content-Type': 'text/plain' }, { bodySize: 2, postData: { text: 'Ã©', params: [] } }),
  ]
  const report = await scanHar(harOf([firefox, ...safari, ...mitmproxy]))
  t.strictSame([report.clean, faultsOf(report), spotsOf(report)], [5, {}, { 'not-sent': 1, 'body-missing': 2 }])
  t.match(report.sent, { 0: 'boundary=b\r\nContent-Length', 3: 'Host: xn--bcher-kva.test:8443\r\n' })
})

t.test('a HAR of Chromium', needs({ chromium: which('chromium') }), async (t) => {
  const { chromium } = await import('playwright-core')
  const server = await handler(t, (request, response) => {
    response.statusCode = request.url === '/json' ? 400 : 200
    request.resume().on('end', () => response.setHeader('Content-Type', 'text/html').end('<link rel=icon href=data:,>'))
  })
  const path = join(scratch(t), 'recorded')
  const browser = await chromium.launch({ executablePath: which('chromium') })
  t.teardown(() => browser.close())
  const context = await browser.newContext({ recordHar: { path } })
  const page = await context.newPage()
  await page.goto(`${server.url}/?a=b|c#top`)
  await page.evaluate(async () => {
    const form = new FormData()
    form.append('file', new Blob([new Uint8Array([0xff, 0])]), 'a.bin')
    const headers = { 'Content-Type': 'application/json' }
    await (await fetch('/json', { method: 'POST', headers, body: '{"é":1,}' })).text()
    await (await fetch('/form', { method: 'POST', body: new URLSearchParams({ a: 'b é' }) })).text()
    await (await fetch('/file', { method: 'POST', body: form })).text()
  })
  await context.close()
  const report = await scanHar(readFileSync(path), { rules: { 'json-syntax': 'repair', 'multipart-syntax': 'repair' } })
  t.strictSame([report.requests, report.statuses], [4, { 'target-unsafe': { 200: 1 }, 'json-syntax': { 400: 1 } }])
  t.strictSame(report.suggestions, [])
})

t.test("a recorder's habits are not blamed on the client", async (t) => {
  const thrice = async (one) => {
    const { clean, suggestions, sent } = await scanHar(harOf([one, one, one]))
    return { clean, rules: suggestions.map(({ rule }) => rule), sent: sent[0] }
  }
  for (const line of [{ 'GET /a HTTP/1.1': '' }, { 'GET /a?t=12': '30 HTTP/1.1' }]) {
    const sent = 'GET /a HTTP/1.1\r\nHost: app.test\r\n\r\n'
    t.strictSame(await thrice(entry('GET', 'http://app.test/a', line)), { clean: 3, rules: [], sent }, 'WebPagetest')
  }
  const posted = (fields, mimeType, answer) =>
    thrice(entry('POST', 'http://app.test/a', fields, { postData: { mimeType, text: '{"a":1}' } }, answer))
  const twice = { Host: 'app.test', host: 'app.test', ...JSON_TYPE, 'content-type': 'application/json' }
  t.has(await posted(twice, 'application/json'), { clean: 3 }, 'chrome-har')
  t.has(await posted({ ...twice, host: 'other.test' }, 'application/json'), { clean: 0 }, 'two values are a fault')
  const repeated = entry('POST', 'http://app.test/a', { Host: 'app.test', ...JSON_TYPE })
  repeated.request.headers.push(...repeated.request.headers)
  t.has(await thrice({ ...repeated, _requestId: '7.1' }), { clean: 3 }, 'chrome-har repeats the same spelling too')
  t.has(await thrice(repeated), { clean: 0 }, "in another recorder's file that is the client's doing")
  const LENGTH = { 'Content-Length': '7' }
  t.strictSame((await posted({ Accept: '*/*' }, '')).rules, [], 'Safari')
  t.strictSame((await posted(LENGTH, '', { status: 302, redirectURL: '/b' })).rules, [])
  t.strictSame((await posted(LENGTH, '', { status: 400 })).rules, ['json-content-type'], 'a client with no type')
})
