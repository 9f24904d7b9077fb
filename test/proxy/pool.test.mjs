import t from 'tap'
import { validate } from '../../dist/config/checks/validate.js'
import { resolveConfig } from '../../dist/config/resolve.js'
import { Call } from '../../dist/proxy/upstream/call.js'
import { Upstream } from '../../dist/proxy/upstream/upstream.js'
import { recorder } from '../support/upstreams.mjs'

async function usedLink(t) {
  const { url } = await recorder(t)
  const upstream = new Upstream(url, resolveConfig(validate({ upstream: url, timeouts: { upstreamIdle: '1m' } })))
  t.teardown(() => upstream.close())
  const link = upstream.take()
  const request = { method: 'GET', target: '/', fields: [], body: null, chunked: false }
  await new Promise((onEnd) => new Call(upstream, request, { onHead() {}, onData: () => true, onEnd }).start(link))
  return { upstream, link }
}

t.test('a link past its idle time is not reused, even if its timer has yet to fire', async (t) => {
  const { upstream, link } = await usedLink(t)
  t.ok(upstream.take() === link)
  upstream.release(link)
  link.idleSince -= 61_000
  t.ok(upstream.take() !== link)
  t.ok(link.socket.destroyed)
})

t.test('links that a burst left behind are dropped', async (t) => {
  const { upstream, link } = await usedLink(t)
  upstream.sweep(performance.now())
  t.notOk(link.client.destroyed)
  upstream.sweep(performance.now() + 120_000)
  t.ok(link.client.destroyed)
})
