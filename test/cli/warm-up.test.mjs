import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { postelProcess } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, get } from '../support/wire.mjs'

/** Notes each connection that a process accepts, which shows that there was a warm-up. */
const PROBE = `
  import { subscribe } from 'node:diagnostics_channel'
  import { appendFileSync } from 'node:fs'
  subscribe('net.server.socket', ({ socket }) =>
    appendFileSync(new URL('accepted', import.meta.url), [process.pid, socket.remotePort, socket.localPort] + '\\n'))`
const SOCKETS = '/proc/net/tcp'
const hex = (port) => Number(port).toString(16).toUpperCase().padStart(4, '0')

for (const workers of [1, 2]) {
  t.test(`the warm-up of ${workers} serving processes reaches no upstream, and leaves no trace`, async (t) => {
    const upstream = await recorder(t)
    const folder = scratch(t, { 'probe.mjs': PROBE, accepted: '' })
    const settings = { workers, accessLog: true, routes: [{ path: '/warm', upstream: upstream.url }] }
    const options = { wrap: ['env', '-u', 'POSTEL_WARM_UP'], nodeFlags: ['--import', join(folder, 'probe.mjs')] }
    const proxy = await postelProcess(t, upstream, settings, options)
    const accepted = readFileSync(join(folder, 'accepted'), 'utf8')
      .trim()
      .split('\n')
      .map((line) => line.split(','))
    const warmed = new Set(accepted.map(([pid]) => pid))
    const sockets = existsSync(SOCKETS) ? readFileSync(SOCKETS, 'utf8') : ''
    const lingering = accepted.filter(([, from, to]) => sockets.includes(`:${hex(from)} 0100007F:${hex(to)} `))
    t.strictSame(lingering, [], 'no closed connection holds on to its port')
    t.equal(warmed.size, workers, 'each served connections of its own before it listened')
    t.equal((await fetch(`${proxy.admin}/readyz`)).status, 200)
    t.strictSame([upstream.seen, await proxy.metric('postel_requests_total')], [[], 0])
    t.notMatch(await (await fetch(`${proxy.admin}/metrics`)).text(), /WarmUp/)
    t.strictSame(
      [...new Set(proxy.logs().map(({ msg }) => msg))],
      workers > 1 ? ['worker started', 'listening'] : ['listening'],
    )
    await ask(proxy.port, get('/a b'))
    t.strictSame([upstream.seen[0].target, await proxy.metric('postel_requests_total')], ['/a%20b', 1])
  })
}
