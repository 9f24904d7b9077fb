import { once } from 'node:events'
import { appendFileSync, readdirSync, readFileSync, rmSync, statSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { Keeper } from '../../dist/proxy/keep/keeper.js'
import { postelProcess } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, eventually, get, JSON_TYPE, post } from '../support/wire.mjs'
import { byTarget, keeping, linesIn } from './support.mjs'

const lost = (size = 10) => post('/400', 'x'.repeat(size))

t.test('a body past maxBody is cut and counted, and still forwarded whole', async (t) => {
  const upstream = await byTarget(t)
  const proxy = await keeping(t, upstream, { capture: { maxBody: 1000 } })
  for (const request of [lost(1000), lost(1001), post('/200', 'x'.repeat(1001))]) await ask(proxy.port, request)
  const lines = await proxy.lines(2)
  t.same(
    lines.map(({ whole, request }) => [whole, request]),
    [
      [true, lost(1000)],
      [false, lost(1001).slice(0, -1)],
    ],
  )
  t.same(
    upstream.seen.map(({ body }) => body.length),
    [1000, 1001, 1001],
  )
  await eventually(() => proxy.missed('too-large'))
  t.equal(await proxy.missed(), 1)
  t.equal((await proxy.all()).length, 2, 'a cut request is no example')
})

t.test('copies count against bufferedTotal, give their room back, and cost no request its answer', async (t) => {
  const settings = {
    limits: { bufferedTotal: '100KiB', gatheredBody: 0 },
    routes: [{ path: '/json', rules: { 'json-syntax': 'repair' } }],
  }
  const proxy = await keeping(t, await byTarget(t), settings)
  for (let count = 1; count <= 8; count++) {
    for (const path of ['/200', '/404', '/400']) await ask(proxy.port, post(path, 'x'.repeat(30_000)))
    await eventually(async () => (await proxy.metric('postel_kept_total', { kind: 'lost' })) === count)
  }
  t.equal(await proxy.missed(), 0)
  t.equal((await ask(proxy.port, lost(200_000))).status, 400)
  await eventually(() => proxy.missed('buffers-full'))
  t.equal(linesIn(proxy.file).at(-1).whole, false)
  t.equal((await ask(proxy.port, post('/json', `["${'x'.repeat(90_000)}",]`, JSON_TYPE))).status, 200)
})

t.test('a full file counts what it leaves out, and goes on when it is emptied or deleted', async (t) => {
  const proxy = await keeping(t, await byTarget(t), { capture: { maxSize: '4KiB' } })
  const kept = () => proxy.metric('postel_kept_total', { kind: 'lost' })
  for (let count = 0; count < 30; count++) t.equal((await ask(proxy.port, lost())).status, 400)
  await eventually(async () => (await kept()) + (await proxy.missed('file-full')) === 30)
  t.equal(linesIn(proxy.file).length, await kept())
  t.ok(statSync(proxy.file).size > 3700 && statSync(proxy.file).size <= 4096)
  t.equal(proxy.logs.filter(({ msg }) => msg.includes('has reached capture.maxSize')).length, 1)
  for (const clear of [truncateSync, rmSync]) {
    clear(proxy.file)
    await ask(proxy.port, lost())
    t.equal((await proxy.lines(1)).length, 1)
    t.equal(statSync(proxy.file).mode & 0o777, 0o600)
  }
})

t.test('requests that work leave half of the file to the lost ones', async (t) => {
  const proxy = await keeping(t, await byTarget(t), { capture: { maxSize: '4KiB' } })
  for (let count = 0; count < 30; count++) await ask(proxy.port, get('/', `User-Agent: App/${count}`))
  await ask(proxy.port, lost(1500))
  t.match((await proxy.all()).at(-1), { status: 400, whole: true })
})

t.test('a file that cannot be opened counts every lost request', async (t) => {
  const proxy = await keeping(t, await byTarget(t), { capture: { file: join(scratch(t), 'absent/file') } })
  for (let count = 0; count < 3; count++) t.equal((await ask(proxy.port, lost())).status, 400)
  await t.resolves(eventually(async () => (await proxy.missed('write-failed')) === 3))
})

t.test('a write that fails half-way is counted exactly, and the next start goes on behind the torn line', async (t) => {
  const upstream = await byTarget(t)
  const limited = (t, ...more) =>
    postelProcess(t, ...more, { wrap: ['sh', '-c', 'trap "" XFSZ; ulimit -f 4; exec "$@"', 'sh'] })
  const proxy = await keeping(t, upstream, {}, limited)
  for (let count = 0; count < 20; count++) t.equal((await ask(proxy.port, lost(300))).status, 400)
  await eventually(async () => (await proxy.metric('postel_kept_total')) + (await proxy.missed('write-failed')) === 20)
  const whole = linesIn(proxy.file).length
  t.equal(await proxy.metric('postel_kept_total'), whole)
  proxy.child.kill('SIGKILL')
  await once(proxy.child, 'exit')
  appendFileSync(proxy.file, 'torn')
  const next = await keeping(t, upstream, { capture: { file: proxy.file } })
  await ask(next.port, lost())
  await next.proxy.close()
  const lines = readFileSync(proxy.file, 'utf8').split('\n')
  t.match(lines[whole], /torn$/)
  t.equal(JSON.parse(lines[whole + 1]).request, lost())
})

t.test('lines that wait are bounded, and what is left out is counted as a flood', async (t) => {
  const told = []
  const keeper = new Keeper((_, kept) => told.push(kept.shortfall ?? 'line'))
  const copy = { head: Buffer.alloc(0), length: 1 << 20, take: () => '', release() {} }
  const first = { route: {}, sentHead: { lines: [] } }
  for (let count = 0; count < 20; count++) keeper.write({ first, outline: '', facts: {}, copy, answer: { text: '' } })
  t.same(told, [...Array(16).fill('line'), ...Array(4).fill('flood')])
})

t.test('workers share one file and one set of examples, and a drain writes the last lines', async (t) => {
  const proxy = await keeping(t, await byTarget(t), { workers: 2 }, postelProcess)
  const requests = Array.from({ length: 40 }, (_, n) => post('/400', `${n}\xff`.repeat(5000)))
  await Promise.all(requests.flatMap((request) => [ask(proxy.port, request), ask(proxy.port, get('/fine'))]))
  proxy.child.kill('SIGTERM')
  await once(proxy.child, 'exit')
  const lines = linesIn(proxy.file)
  t.equal(lines.filter(({ status }) => status === 200).length, 5)
  t.same(
    lines
      .filter(({ status }) => status === 400)
      .map(({ request }) => request)
      .sort(),
    requests.sort(),
  )
})

t.test('nothing that is kept reaches the log, the admin port or the state', async (t) => {
  const state = scratch(t)
  const upstream = await recorder(t, (_, response) => response.writeHead(400).end('bad hunter2'))
  const proxy = await keeping(t, upstream, { state, accessLog: true, logLevel: 'debug' })
  for (const more of ['X: 1', 'Host: two.test']) {
    await ask(proxy.port, post('/a b?key=hunter2', '{"a":"hunter2",}', JSON_TYPE, 'Cookie: hunter2', more))
  }
  t.match(await proxy.lines(2), [{ request: /hunter2/, answer: /hunter2/ }, { request: /hunter2/ }])
  for (const path of [
    'metrics',
    ...['status', 'repairs', 'findings', 'suggestions', 'rejections'].map((one) => `api/${one}`),
  ]) {
    t.notMatch(await (await fetch(`${proxy.admin}/${path}`)).text(), 'hunter2', path)
  }
  await proxy.proxy.close()
  const records = readdirSync(state, { recursive: true, withFileTypes: true }).filter((one) => one.isFile())
  t.ok(records.length > 0)
  for (const one of records) t.notMatch(readFileSync(join(one.parentPath, one.name), 'utf8'), 'hunter2')
  t.notMatch(JSON.stringify(proxy.logs), 'hunter2')
})
