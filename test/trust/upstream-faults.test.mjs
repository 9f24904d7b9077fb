// Under load, each request gets one whole answer or a visible failure, no POST arrives twice, and Postel stays up.
import t from 'tap'
import { postelProcess } from '../support/postel.mjs'
import { WITNESSES } from '../support/servers.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, get } from '../support/wire.mjs'
import { load } from './load.mjs'

const bodiesSeenBy = (...servers) =>
  servers.flatMap((server) => server.takeLines()).map((line) => Buffer.from(line.split(' ')[2], 'hex').toString())

async function accountFor(t, traffic, seen, allowed) {
  const { kinds, answered, sent } = await traffic.stop()
  const bodies = seen()
  const distinct = new Set(bodies)
  t.strictSame(
    kinds.filter((kind) => !allowed.includes(kind)),
    [],
    `every request ends as one of: ${allowed}`,
  )
  t.equal(distinct.size, bodies.length, 'no POST arrives twice')
  t.ok(
    answered.every((id) => distinct.has(id)),
    'every answer is from the upstream',
  )
  return { sent, answered, bodies }
}

async function staysUp(t, proxy, sent) {
  t.equal(await proxy.metric('postel_requests_total'), sent, 'every request is counted')
  t.equal(proxy.output.stderr, '')
  t.notMatch(proxy.output.stdout, 'internal error')
}

t.test('the upstream is killed, then restarted', async (t) => {
  const first = await WITNESSES.Node.start(t)
  const proxy = await postelProcess(t, first)
  const traffic = load(proxy.port)
  await traffic.sees('ok')
  await first.stop('SIGKILL')
  await traffic.sees('502', 30)
  const second = await WITNESSES.Node.start(t, first.port)
  await traffic.sees('ok')
  const { sent } = await accountFor(t, traffic, () => bodiesSeenBy(first, second), ['ok', '502'])
  await staysUp(t, proxy, sent)
})

t.test('the upstream hangs, then wakes with answers that nobody waits for', async (t) => {
  const upstream = await WITNESSES.Node.start(t)
  const proxy = await postelProcess(t, upstream, { timeouts: { response: '200ms' } })
  const traffic = load(proxy.port)
  await traffic.sees('ok')
  upstream.child.kill('SIGSTOP')
  await traffic.sees('504', 16)
  upstream.child.kill('SIGCONT')
  await traffic.sees('ok')
  const { sent } = await accountFor(t, traffic, () => bodiesSeenBy(upstream), ['ok', '504'])
  await staysUp(t, proxy, sent)
})

t.test('the upstream resets in mid-response', async (t) => {
  const upstream = await recorder(t, ({ body }, response) => {
    if (!body.endsWith('7')) response.end(body)
    else response.write(body.slice(0, 1), () => setTimeout(() => response.socket?.resetAndDestroy(), 5))
  })
  const proxy = await postelProcess(t, upstream)
  const traffic = load(proxy.port)
  await traffic.sees('cut', 30)
  const { sent } = await accountFor(t, traffic, () => upstream.seen.map(({ body }) => body), ['ok', 'cut', '502'])
  await staysUp(t, proxy, sent)
})

/** As gunicorn does: it announces keep-alive with no time, and closes without a word. */
const closingWhenIdle = (t, idleMs) =>
  recorder(t, ({ body }, response) => {
    const { socket } = response
    const timer = setTimeout(() => socket.destroy(), idleMs)
    socket.once('data', () => clearTimeout(timer))
    response.setHeader('Connection', 'keep-alive').end(body)
  })

t.test('the upstream closes idle connections just as they are reused', async (t) => {
  const upstream = await closingWhenIdle(t, 5)
  const proxy = await postelProcess(t, upstream)
  let turn = 0
  const traffic = load(proxy.port, { pause: () => 2 + (turn++ % 9) })
  const statuses = new Set()
  for (let count = 0; count < 300; count++) statuses.add((await ask(proxy.port, get('/'))).status)
  await traffic.sees('ok', 500)
  t.strictSame([...statuses], [200], 'a GET never fails')
  const posts = () => upstream.seen.map(({ body }) => body).filter(Boolean)
  const { sent } = await accountFor(t, traffic, posts, ['ok', '502'])
  await staysUp(t, proxy, sent + 300)
})

for (const workers of [1, 2]) {
  t.test(`SIGHUP and then SIGTERM under load lose nothing, with ${workers} workers`, async (t) => {
    const upstream = await WITNESSES.Node.start(t)
    const proxy = await postelProcess(t, upstream, { workers })
    const traffic = load(proxy.port)
    for (let reload = 1; reload <= 5; reload++) {
      await traffic.sees('ok', 50)
      proxy.child.kill('SIGHUP')
      await proxy.logged('config reloaded', reload)
    }
    proxy.child.kill('SIGTERM')
    t.equal(await proxy.exited, 0)
    // A connection that the kernel had queued when the port closed is reset before Postel has accepted it.
    const { answered, bodies } = await accountFor(t, traffic, () => bodiesSeenBy(upstream), [
      'ok',
      'no connection',
      'cut',
    ])
    t.equal(answered.length, bodies.length, 'every request that reached the upstream was answered')
  })
}
