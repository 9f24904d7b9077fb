// The thread for large bodies: whose turn it is, and what becomes of a job that takes too long or is left.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { FairQueue } from '../../dist/proxy/rewrite/fair-queue.js'
import { postel } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, Client, eventually, get, LOOPBACK, post } from '../support/wire.mjs'

const LARGE = 'x'.repeat(70_000)

/** Postel with a rule that notes each target that it is run on, and never returns from /stuck. */
async function withSlowRule(t, { mode = 'repair', ...settings }) {
  const [plugin, notes] = ['slow.mjs', 'notes'].map((name) => join(scratch(t), name))
  writeFileSync(notes, '')
  writeFileSync(
    plugin,
    `import { appendFileSync } from 'node:fs'
    export default { name: 'slow', input: 'a body', repair: 'none', fix: 'None.', needs: 'body', apply({ target }) {
      appendFileSync(${JSON.stringify(notes)}, target + ' ')
      while (target === '/stuck') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50)
    } }`,
  )
  const upstream = await recorder(t)
  const routes = [{ path: '/watched', rules: { slow: mode } }]
  const proxy = await postel(t, upstream, { plugins: [plugin], rules: { slow: 'repair' }, routes, ...settings })
  const ran = () => readFileSync(notes, 'utf8').trim().split(' ')
  return { ...proxy, upstream, ran }
}

t.test('addresses take turns, and one that comes late goes before the one just served', async (t) => {
  const queue = new FairQueue()
  const leave = ['a1', 'a2', 'a3', 'a4'].map((item) => queue.add('192.0.2.1', item))
  t.equal(queue.next(), 'a1')
  queue.add('2001:db8::1', 'b1')
  queue.add('2001:db8::2', 'b2')
  for (const index of [0, 2]) leave[index]()
  t.strictSame(
    Array.from({ length: 5 }, () => queue.next()),
    ['b1', 'a2', 'b2', 'a4', undefined],
  )
})

t.test('the jobs of clients that have left are dropped, even the one that is running', async (t) => {
  const proxy = await withSlowRule(t, { proxyProtocol: true, trustedProxies: [LOOPBACK] })
  const from = (address, bytes) => new Client(proxy.port).send(`PROXY TCP4 ${address} ${LOOPBACK} 1 2\r\n${bytes}`)
  /** Bytes that were sent before a whole exchange on another connection have been read. */
  const queued = async (address, target) => {
    const client = from(address, post(target, LARGE))
    t.teardown(() => client.close())
    const probe = from('192.0.2.9', get('/'))
    await probe.response()
    probe.close()
    return client
  }
  const stuck = await queued('192.0.2.66', '/stuck')
  await eventually(() => proxy.ran().includes('/stuck'))
  const left = await queued('192.0.2.66', '/left')
  const flood = [await queued('192.0.2.66', '/flood'), await queued('192.0.2.66', '/flood')]
  const other = await queued('192.0.2.1', '/other')
  for (const client of [left, stuck]) client.socket.resetAndDestroy()
  for (const client of [other, ...flood]) t.equal((await client.response()).status, 200)
  t.strictSame(
    proxy.ran().filter((target) => target !== '/'),
    ['/stuck', '/other', '/flood', '/flood'],
  )
})

t.test('the wait is timed', async (t) => {
  const proxy = await withSlowRule(t, { timeouts: { body: '200ms' } })
  t.has(await ask(proxy.port, post('/stuck', LARGE)), { status: 503, headers: { 'postel-refused': 'rewrite-timeout' } })
  t.strictSame(proxy.upstream.seen, [])
})

t.test('a body that is only observed does not wait for a busy thread', async (t) => {
  const proxy = await withSlowRule(t, { mode: 'observe' })
  const stuck = new Client(proxy.port).send(post('/stuck', LARGE))
  t.teardown(() => stuck.close())
  await eventually(() => proxy.ran().includes('/stuck'))
  t.equal((await ask(proxy.port, post('/watched', LARGE))).status, 200)
  t.equal(proxy.upstream.seen[0].body, LARGE)
  t.equal(await proxy.metric('postel_skipped_total', { rule: 'slow', reason: 'busy' }), 1)
})
