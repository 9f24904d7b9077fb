// answer-headers, plugins that need the answer, and buffer-response for a HEAD.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { postel } from '../support/postel.mjs'
import { ROOT, scratch } from '../support/processes.mjs'
import { scripted } from '../support/upstreams.mjs'
import { ask, bytesOf, CHUNKED, Client, chunks, eventually, get, JSON_TYPE, message } from '../support/wire.mjs'

const OK = 'HTTP/1.1 200 OK'
const sized = (line, fields, body) => message(line, [...fields, `Content-Length: ${body.length}`], body)
const chunked = (fields, body) => message(OK, [...fields, CHUNKED], chunks(body))

/** What the upstream answers to each method. */
let answers = {}
const upstream = await scripted(t, (socket, head) => {
  const answer = answers[head.split(' ', 1)[0]]
  if (answer === undefined) socket.destroy()
  else socket.end(answer.replace('\r\n', '\r\nConnection: close\r\n'), 'latin1')
})

const PLUGIN = `
const { isMainThread } = require('node:worker_threads')
const RESULTS = {
  echo: (answer) => ({ body: Buffer.from(JSON.stringify({ ...answer, body: String(answer.body) })) }),
  where: ({ body }) => ({ body: Buffer.from((isMainThread ? 'inline ' : 'thread ') + body.length) }),
  same: (answer) => answer,
  grow: ({ body }) => ({ body: Buffer.concat([body, body, body]) }),
  ok: () => ({ status: 200, body: Buffer.from('OK') }),
  empty: () => ({ status: 204 }),
  framing: () => ({ headers: [['Content-Length', '99'], ['Transfer-Encoding', 'chunked'], ['Connection', 'A'], ['A', '1']] }),
  spoil: ({ body }) => { body.fill(0); throw new Error('secret') },
  split: () => ({ headers: [['A', '1\\r\\nB: 2']] }),
  interim: () => ({ status: 101 }),
  text: () => ({ body: 'text' }),
  exit: () => process.exit(),
  gated() {
    while (!require('node:fs').existsSync(__filename + '.open')) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10)
    return { status: 201 }
  },
}
module.exports = {
  name: 'own', input: 'a test', repair: 'as told', needs: 'answer',
  apply: (answer) => RESULTS[answer.request.target.split('?')[1]](answer),
}`
const folder = scratch(t, { 'own.cjs': PLUGIN })

const ROUTES = {
  edit: { 'answer-headers': { set: { A: 'new' }, default: { B: 'b', C: 'c' }, remove: ['D'], dropEmpty: true } },
  challenge: { 'answer-headers': { default: { 'WWW-Authenticate': 'Basic' }, statuses: [401] } },
  title: { 'answer-headers': { case: 'title' }, 'buffer-response': { head: true } },
  lower: { 'answer-headers': { case: 'lower' } },
  watched: { 'answer-headers': { mode: 'observe', case: 'lower' }, own: 'observe' },
  head: { 'buffer-response': { head: true } },
  plain: { 'buffer-response': 'repair' },
  own: { own: 'repair' },
  measured: { own: 'repair', 'buffer-response': { head: true } },
  'watched-whole': { own: 'observe', 'buffer-response': 'repair' },
  all: { own: 'repair', 'answer-headers': { case: 'lower' } },
  ascii: { 'ascii-json': 'repair' },
}
const proxy = await postel(t, upstream, {
  plugins: [join(folder, 'own.cjs'), join(ROOT, 'config/plugins/ascii-json.mjs')],
  routes: Object.entries(ROUTES).map(([name, rules]) => ({ path: `/${name}`, rules })),
  limits: { bufferedBody: 300_000, bufferedTotal: 1_000_000 },
})

/** Every byte that the client gets, with the field that closes the connection taken out. */
async function fetched(target, given, { method = 'GET', fields = [] } = {}) {
  answers = typeof given === 'string' ? { [method]: given } : given
  upstream.heads.length = 0
  const client = new Client(proxy.port).send(get(target, 'Connection: close', ...fields).replace('GET', method))
  let text = ''
  client.socket.on('data', (data) => (text += data))
  await client.until(() => false)
  return text.replace('Connection: close\r\n', '')
}
const repairs = (route) => proxy.metric('postel_repairs_total', { route })
const skips = (route, reason) => proxy.metric('postel_skipped_total', { route, reason })

t.test('answer-headers sets, adds and removes, and counts only what it changes', async (t) => {
  const edited = sized(OK, ['A: new', 'b: own'], 'x').replace('\r\n\r\n', '\r\nC: c\r\n\r\n')
  t.equal(await fetched('/edit', sized(OK, ['a: 1', 'b: own', 'A: 2', 'C:', 'd: 1', 'E: '], 'x')), edited)
  t.equal(await fetched('/edit', edited), edited)
  t.equal(await repairs('/edit'), 1)
  t.notMatch(await fetched('/edit', {}), /A: new/, "an answer of Postel's own stays")
  t.match(await fetched('/challenge', sized('HTTP/1.1 401 No', [], '')), /\r\nWWW-Authenticate: Basic\r\n/)
  t.equal(await fetched('/challenge', sized(OK, [], '')), sized(OK, [], ''))
})

t.test('case holds for the fields that Postel adds too', async (t) => {
  const lower = message(OK, ['x-md5: Ab', 'transfer-encoding: chunked', 'connection: close'], chunks('x'))
  t.equal(await fetched('/lower', chunked(['X-MD5: Ab'], 'x')), lower)
  t.equal(
    await fetched('/title', chunked(['location: /a', 'X-MD5: ab'], 'x')),
    sized(OK, ['Location: /a', 'X-Md5: ab'], 'x'),
  )
  const own = message(OK, ['content-length: 2', 'connection: close'], 'OK')
  t.equal(await fetched('/all?ok', chunked([], 'x')), own)
})

t.test('a HEAD is measured with a GET, and only where its answer has no length', async (t) => {
  const bare = message(OK, ['A: head'])
  const measured = message(OK, ['A: head', 'Content-Length: 5'])
  const head = (target, GET, HEAD = bare) => fetched(target, { HEAD, GET }, { method: 'HEAD' })
  t.equal(await head('/head', chunked(['A: get'], 'whole')), measured)
  t.match(upstream.heads, [/^HEAD \/head /, /^GET \/head /])
  t.match(await head('/head', message(OK, ['Content-Length: 9000000'])), /: 9000000\r\n/, 'a stated length is enough')
  t.equal(await head('/head', undefined, measured), measured)
  t.equal(upstream.heads.length, 1)
  t.equal(await head('/plain', chunked([], 'whole')), bare)
  t.equal(upstream.heads.length, 1)
  t.equal(await repairs('/head'), 2)
  for (const GET of [undefined, sized('HTTP/1.1 404 No', [], 'no'), message(OK, [CHUNKED], '5\r\nab')]) {
    t.equal(await head('/head', GET), bare)
  }
  t.equal(await head('/head', chunked([], 'x'.repeat(300_001))), bare)
  t.strictSame([await skips('/head', 'unmeasured'), await skips('/head', 'too-large')], [3, 1])
})

t.test('a plugin gets the whole answer uncompressed, and Postel frames what it returns', async (t) => {
  const echoed = await fetched('/own?echo', chunked(['A: 1', 'Content-MD5: old'], 'body'), {
    fields: ['accept-encoding: br'],
  })
  const [head, body] = echoed.split('\r\n\r\n')
  t.equal(head, `${OK}\r\nA: 1\r\nContent-Length: ${body.length}`)
  t.has(JSON.parse(body), { request: { method: 'GET', target: '/own?echo' }, status: 200, body: 'body' })
  t.strictSame(JSON.parse(body).headers.flat(), ['A', '1', 'Content-MD5', 'old'])
  t.strictSame(upstream.heads[0].match(/accept-encoding.*/gi), ['Accept-Encoding: identity'])
  t.equal(await fetched('/own?ok', message('HTTP/1.1 204 No Content', [])), sized(OK, [], 'OK'))
  t.equal(await fetched('/own?empty', sized(OK, [], 'body')), message('HTTP/1.1 204 No Content', []))
  t.equal(await fetched('/own?framing', chunked([], 'body')), sized(OK, ['A: 1'], 'body'))
  t.equal(await repairs('/own'), 4)
  t.equal(await fetched('/own?same', chunked(['A: 1'], 'body')), chunked(['A: 1'], 'body'))
  const ofHead = message(OK, ['Content-Length: 7'])
  t.equal(await fetched('/own?ok', ofHead, { method: 'HEAD' }), ofHead, 'a HEAD gets no body')
  t.equal(await repairs('/own'), 4)
})

t.test('a large answer goes to the thread', async (t) => {
  t.equal(await fetched('/own?where', sized(OK, [], 'x')), sized(OK, [], 'inline 1'))
  const large = sized(OK, [], 'x'.repeat(300_000))
  t.equal(await fetched('/own?where', large), sized(OK, [], 'thread 300000'))
  t.ok((await fetched('/own?grow', large)) === sized(OK, [], 'x'.repeat(900_000)))
  t.ok((await fetched('/own?exit', large)) === large, 'if that ends, the answer stays')
})

t.test('what a plugin cannot have, or gets wrong, passes unchanged and is counted', async (t) => {
  const small = sized(OK, ['A: 1'], 'body')
  for (const [result, answer, reason] of [
    ...['spoil', 'split', 'interim', 'text'].map((name) => [name, small, 'plugin-failed']),
    ['ok', sized(OK, ['Content-Encoding: gzip'], gzipSync('a').toString('latin1')), 'compressed'],
    ['ok', sized('HTTP/1.1 206 Partial Content', [], 'a'), 'partial-answer'],
    ['ok', chunked(['Content-Type: text/event-stream'], 'data: 1\n\n'), 'event-stream'],
    ['ok', sized(OK, [], 'x'.repeat(300_001)), 'too-large'],
  ]) {
    const before = await skips('/own', reason)
    t.ok((await fetched(`/own?${result}`, answer)) === answer, `${result}, ${reason}`)
    t.equal(await skips('/own', reason), before + 1)
  }
  const streamed = await fetched('/own?ok', chunked([], 'x'.repeat(400_000)))
  t.equal(streamed.split('x').length, 400_001)
  t.notMatch(JSON.stringify(proxy.logs), /secret/)
})

t.test("an answer's body takes room, and gives it back", async (t) => {
  const held = []
  const slow = await scripted(t, (socket) => held.push(socket))
  const settings = { plugins: [join(folder, 'own.cjs')], rules: { own: 'repair' }, limits: { bufferedTotal: 100 } }
  const { port, metric } = await postel(t, slow, settings)
  const bodies = []
  for (const length of [101, 100, 100]) {
    const client = new Client(port).send(get('/?ok'))
    ;(await eventually(() => held.pop())).end(sized(OK, ['Connection: close'], 'x'.repeat(length)))
    bodies.push((await client.response()).body.length)
    client.close()
  }
  t.strictSame(bodies, [101, 2, 2])
  t.equal(await metric('postel_skipped_total', { reason: 'too-large' }), 1)
})

t.test('observing changes neither the request nor the answer', async (t) => {
  const answer = chunked(['A: 1'], 'body')
  t.equal(await fetched('/watched?ok', answer, { fields: ['Accept-Encoding: br'] }), answer)
  t.match(upstream.heads[0], /Accept-Encoding: br/)
  for (const rule of ['own', 'answer-headers']) t.equal(await proxy.metric('postel_observed_total', { rule }), 1)
})

t.test('no answer, and no next request, waits for a plugin that observes', async (t) => {
  const observed = () => proxy.metric('postel_observed_total', { rule: 'own' })
  const before = await observed()
  const client = new Client(proxy.port)
  answers = { GET: chunked([], 'x'.repeat(100_000)) }
  for (const route of ['/watched', '/watched-whole']) {
    const { status, body } = await client.send(get(`${route}?gated`)).response()
    t.strictSame([status, body.length], [200, 100_000])
  }
  client.close()
  t.equal(await observed(), before)
  writeFileSync(join(folder, 'own.cjs.open'), '')
  await eventually(async () => (await observed()) === before + 2)
  t.equal(await repairs('/watched-whole'), 1)
})

t.test("a HEAD's length is that of the body which a plugin makes", async (t) => {
  const head = (result, HEAD, GET) => fetched(`/measured?${result}`, { HEAD, GET }, { method: 'HEAD' })
  const stating = (length) => message(OK, [`Content-Length: ${length}`])
  t.equal(await head('grow', message(OK, []), chunked([], 'whole')), stating(15))
  t.equal(await head('grow', stating(100_000), sized(OK, [], 'x'.repeat(100_000))), stating(300_000))
  t.equal(await head('same', stating(5), sized(OK, [], 'whole')), stating(5))
  t.equal(await head('grow', message(OK, []), sized(OK, [], 'x'.repeat(300_001))), stating(300_001), 'not given to it')
  t.equal(await head('ok', message('HTTP/1.1 404 No', []), sized('HTTP/1.1 404 No', [], 'no such')), stating(2))
  t.equal(await head('grow', message(OK, []), undefined), message(OK, []))
  t.equal(await proxy.metric('postel_repairs_total', { route: '/measured', rule: 'buffer-response' }), 4)
})

t.test('framing holds on one connection, in HTTP/1.0 too, whatever a plugin makes of the status', async (t) => {
  for (const version of ['HTTP/1.1', 'HTTP/1.0']) {
    const client = new Client(proxy.port)
    for (const [line, answer, status, body] of [
      ['GET /all?ok', message('HTTP/1.1 304 Not Modified', ['Content-Length: 9']), 200, 'OK'],
      ['GET /all?grow', message('HTTP/1.1 304 Not Modified', ['Content-Length: 9']), 304, ''],
      ['GET /all?empty', chunked([], 'body'), 204, ''],
      ['HEAD /all?ok', message('HTTP/1.1 204 No Content', []), 200, ''],
      ['GET /all?grow', chunked([], 'a'), 200, 'aaa'],
      ['GET /title', chunked([], ''), 200, ''],
      ['GET /lower', sized(OK, [], 'last'), 200, 'last'],
    ]) {
      answers = { GET: answer, HEAD: answer }
      client.send(message(`${line} ${version}`, ['Host: app.test', 'Connection: keep-alive']))
      const response = await client.response({ head: line.startsWith('HEAD') })
      t.strictSame([response.status, response.body, client.text], [status, body, ''], line)
    }
    client.close()
  }
})

t.test('an edited answer counts for the upstream that gave it', async (t) => {
  const route = { path: '/', repairedUpstream: 'http://127.0.0.1:1', rules: ROUTES.lower }
  const { port, admin } = await postel(t, upstream, { routes: [route] })
  answers = { GET: sized(OK, [], '') }
  await ask(port, get('/'))
  const { upstreams } = await (await fetch(`${admin}/api/status`)).json()
  t.strictSame(
    upstreams.map(({ health }) => health === 'unknown'),
    [false, true],
  )
})

t.test('the shipped example', async (t) => {
  const escaped = '{"a":"\\u00e9\\ud83d\\ude42"}'
  t.equal(await fetched('/ascii', sized(OK, [JSON_TYPE], bytesOf('{"a":"é🙂"}'))), sized(OK, [JSON_TYPE], escaped))
  const text = sized(OK, ['Content-Type: text/plain'], bytesOf('é'))
  t.equal(await fetched('/ascii', text), text)
})
