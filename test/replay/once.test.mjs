// No request is run twice, whatever becomes of the replay or the upstream.
import { appendFileSync, existsSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { answer as answerOf, captureOf, talk } from '../scan/packets.mjs'
import { BIN } from '../support/postel.mjs'
import { launch } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { eventually, FORM, freePort, get, post } from '../support/wire.mjs'
import { bodiesOf, broken, folderWith, kept, manyKept, mended } from './support.mjs'

const answering = (t, statusOf) => recorder(t, (request, response) => response.writeHead(statusOf(request)).end('why'))

/** A replay in a process of its own, whose second request waits for `answer`. */
async function heldAtTheSecond(t) {
  let held
  const upstream = await recorder(t, ({ body }, response) => {
    if (body === mended(1)) held = response
    else response.end()
  })
  const folder = folderWith(t, upstream, { 'lost.jsonl': manyKept(4) })
  const args = [BIN, ...folder.argsOf(['--send', '--json'])]
  const started = launch(t, process.execPath, args, { cwd: folder.cwd })
  await eventually(() => held)
  return { ...folder, ...started, upstream, answer: () => held.end() }
}
const EACH_ONCE = [0, 1, 2, 3].map(mended)

t.test("a client's retries are sent once, and not at all if one of them worked or may have", async (t) => {
  const upstream = await recorder(t)
  const behindNginx = (seconds, address) => kept(seconds, broken(4, `X-Forwarded-For: ${address}`), { trusted: true })
  const files = {
    'a.jsonl': [
      kept(2, broken(1, 'Authorization: new', 'X-Forwarded-For: 10.9.9.9')),
      kept(3, broken(1), { peer: '192.0.2.8' }),
      kept(4, broken(2)),
      kept(5, broken(3)),
      behindNginx(6, '10.0.0.1'),
      behindNginx(7, '10.0.0.2'),
    ].join(''),
    'b.jsonl':
      kept(1, broken(1)) +
      kept(8, broken(2), { status: 200 }) +
      kept(9, broken(3), { status: 504, fault: 'timeout' }) +
      behindNginx(10, '10.0.0.2'),
  }
  const { send } = folderWith(t, upstream, files)
  t.has(await send(), { sent: 4, skippedBecause: { retry: 2, 'retry-ran': 2 } })
  t.strictSame(bodiesOf(upstream), [1, 1, 4, 4].map(mended))
  t.equal(upstream.seen[0].headers['postel-replay'], '2026-05-01T10:00:01.000Z', 'the oldest stands for them')
})

t.test('bodies that differ only behind their stated end are no retries', async (t) => {
  const upstream = await recorder(t)
  const lines = [1, 2].map((n) => kept(n, broken(n).replace(/Length: \d+/, 'Length: 4')))
  const settings = { edge: true, rules: { 'length-mismatch': 'repair', 'json-syntax': 'repair' } }
  const valid = lines.join('').replaceAll("'", '\\"')
  await folderWith(t, upstream, { 'lost.jsonl': valid }, settings).send()
  t.strictSame(bodiesOf(upstream), [1, 2].map(mended))
})

t.test('a first try that was recorded behind Postel, and then rescued, is not sent', async (t) => {
  const upstream = await recorder(t)
  const tries = talk([broken(1), answerOf(400), post('/log', mended(1), 'Postel-Rescue: 400'), answerOf(200)])
  const { send } = folderWith(t, upstream, { 'behind.pcap': captureOf(tries) })
  t.match(await send(), { code: 2, stderr: /second tries/ })
  t.strictSame(upstream.seen, [])
})

t.test('only what was surely not run is sent again', async (t) => {
  const statuses = [201, 422, undefined, 200, 500, 200, 307, 503, 504]
  let isFixed = false
  const upstream = await recorder(t, ({ body }, response) => {
    const status = isFixed ? 200 : statuses[JSON.parse(body).n]
    if (status === undefined) response.destroy()
    else response.writeHead(status).end('why')
  })
  const { send, cwd, configure } = folderWith(t, upstream, { 'lost.jsonl': manyKept(9) })
  t.has(await send(), { code: 1, sent: 9, accepted: 3, rejected: 4, unknown: 2 })
  t.equal(statSync(join(cwd, 'lost.jsonl.replayed')).mode & 0o777, 0o600)

  isFixed = true
  configure({ rules: { 'json-syntax': 'repair', 'request-headers': { set: { 'X-New': '1' } } } })
  appendFileSync(join(cwd, 'lost.jsonl'), kept(20, broken(0)))
  renameSync(join(cwd, 'lost.jsonl'), join(cwd, 'moved.jsonl'))
  t.has(await send('moved.jsonl', '--status', '400,504'), {
    code: 0,
    sent: 3,
    skippedBecause: { replayed: 4, 'replayed-unknown': 3 },
  })
  t.strictSame(bodiesOf(upstream).slice(9), [1, 6, 7].map(mended), 'under a new config, and after the file was moved')
})

t.test('a signed request whose repair gets 401 is not used up, and can still go unchanged', async (t) => {
  const signedBody = "{'n':1}"
  const upstream = await answering(t, ({ body }) => (body === signedBody ? 200 : 401))
  const { send, configure } = folderWith(t, upstream, { 'lost.jsonl': kept(1, broken(1, 'X-Signature: 0a1b')) })
  t.has(await send(), { code: 1, sent: 1, rejected: 1 })
  configure({ rules: {} })
  t.has(await send('--unchanged'), { code: 0, sent: 1, accepted: 1 })
  t.strictSame(bodiesOf(upstream), [mended(1), signedBody])
})

t.test('a rehearsal on a copy, against another upstream, does not use up the real replay', async (t) => {
  const [staging, real] = await Promise.all([recorder(t), recorder(t)])
  const { send, configure, cwd } = folderWith(t, staging, { 'lost.jsonl': kept(1), 'copy.jsonl': kept(1) })
  await send('copy.jsonl')
  configure({ upstream: real.url })
  t.has(await send('lost.jsonl'), { sent: 1 })
  configure({ upstream: staging.url })
  rmSync(join(cwd, 'copy.jsonl.replayed'))
  t.has(await send('lost.jsonl'), { sent: 0 }, "a file's own journal counts for every upstream")
})

t.test('there is no second try, not even of a GET whose connection breaks', async (t) => {
  const upstream = await recorder(t, ({ target }, response) =>
    target === '/drop' ? response.destroy() : response.writeHead(400).end(),
  )
  const lines = kept(1, post('/log', '{"a":1}', FORM)) + kept(2, get('/drop'))
  const { send } = folderWith(t, upstream, { 'lost.jsonl': lines }, { rescue: true })
  t.has(await send('--unchanged'), { rejected: 1, unknown: 1 })
  t.equal(upstream.seen.length, 2)
})

t.test('it stops when the upstream is down, and loses nothing', async (t) => {
  const upstream = await recorder(t)
  const down = { url: `http://127.0.0.1:${await freePort()}` }
  const { send, configure } = folderWith(t, down, { 'lost.jsonl': manyKept(4) })
  t.match(await send(), { code: 1, sent: 0, pending: 4, stderr: /stopped: the upstream is down: .*ECONNREFUSED/ })
  configure({ upstream: upstream.url })
  await send()
  t.strictSame(bodiesOf(upstream), EACH_ONCE)
})

t.test('it stops when the upstream keeps rejecting or gives no answer', async (t) => {
  const upstream = await answering(t, ({ body }) => (JSON.parse(body).n < 12 ? 401 : 200))
  const { send, replay } = folderWith(t, upstream, { 'lost.jsonl': manyKept(15) })
  const first = await replay('--send', '--rate', '1000')
  t.match(first, { code: 1, stdout: /id0 .* 401: why\n.*10 {2}rejected\n +5 {2}not sent yet/s, stderr: /rejected 10/ })
  t.has(await send(), { accepted: 3, pending: 0 }, 'the next run gets past those')

  const crashing = await answering(t, ({ body }) => (JSON.parse(body).n < 3 ? 500 : 200))
  const poisoned = folderWith(t, crashing, { 'lost.jsonl': manyKept(5) })
  t.has(await poisoned.send('--status', '400,500'), { rejected: 3, pending: 2 })
  t.has(await poisoned.send('--status', '400,500'), { accepted: 2, pending: 0 }, 'also past a status that was chosen')

  const silent = await recorder(t, () => {})
  const hung = folderWith(t, silent, { 'lost.jsonl': manyKept(5) }, { timeouts: { response: '300ms' } })
  t.match(await hung.send(), { code: 1, unknown: 3, pending: 2, stderr: /failed on 3 requests/ })
})

t.test('they go one at a time, no faster than --rate', async (t) => {
  const { replay } = folderWith(t, await recorder(t), { 'lost.jsonl': manyKept(4) })
  const start = performance.now()
  await replay('--send')
  t.ok(performance.now() - start >= 290, 'ten a second')
})

t.test('a second replay is refused while one runs, and Ctrl-C waits for the answer', async (t) => {
  const { send, child, exited, output, answer, upstream, cwd } = await heldAtTheSecond(t)
  t.match(await send(), { code: 2, stderr: /another replay is sending/ })
  child.kill('SIGINT')
  // The handler goes once it has heard the signal, which Linux shows in the mask of the signals that are caught.
  const caught = () => /SigCgt:\s*(\w+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1].slice(-1)
  if (process.platform === 'linux') await eventually(() => (Number.parseInt(caught(), 16) & 2) === 0)
  answer()
  t.equal(await exited, 1)
  const summary = JSON.parse(await eventually(() => output.stdout))
  t.has(summary, { accepted: 2, unknown: 0, pending: 2, stopped: 'interrupted' })
  t.notOk(existsSync(join(cwd, 'postel-replay.lock')))
  await send()
  t.strictSame(bodiesOf(upstream), EACH_ONCE)
})

t.test('after kill -9, the request that was on its way is not sent again', async (t) => {
  const { send, replay, stop, upstream, cwd } = await heldAtTheSecond(t)
  await stop('SIGKILL')
  appendFileSync(join(cwd, 'lost.jsonl.replayed'), '{"time":"2026-')
  t.has(await send(), { code: 0, sent: 2, skippedBecause: { replayed: 1, 'replayed-unknown': 1 } })
  t.has(await send(), { code: 0, sent: 0 })
  t.match((await replay()).stdout, /id1 .* POST \/log {2}skipped: may have run/, 'it is named, to be looked up')
  t.strictSame(bodiesOf(upstream), EACH_ONCE)
})

t.test('with the lock deleted, the first replay notices the second and stops', async (t) => {
  const { send, exited, answer, upstream, cwd } = await heldAtTheSecond(t)
  rmSync(join(cwd, 'postel-replay.lock'))
  await send()
  answer()
  t.equal(await exited, 1)
  t.strictSame(bodiesOf(upstream), EACH_ONCE)
})

t.test('a journal of this version is read, and a damaged one stops the replay', async (t) => {
  const upstream = await recorder(t)
  const { send, cwd } = folderWith(t, upstream, { 'lost.jsonl': kept(1) })
  const journal = join(cwd, 'lost.jsonl.replayed')
  writeFileSync(
    journal,
    '{"time":"2026-05-02T00:00:00.000Z","key":"56615b9c564a78cea6da8091b206997b","id":"id1","method":"POST"}\r\n',
  )
  t.has(await send(), { code: 0, skippedBecause: { 'replayed-unknown': 1 } })
  writeFileSync(journal, 'something else\n')
  t.match(await send(), { code: 2, stderr: /lost.jsonl.replayed.*might be run twice/ })
  t.strictSame(upstream.seen, [])
})
