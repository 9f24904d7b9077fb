import net from 'node:net'
import tls from 'node:tls'
import t from 'tap'
import { certificate, WITH_OPENSSL } from '../support/certificates.mjs'
import { postel } from '../support/postel.mjs'
import { needs, which } from '../support/processes.mjs'
import { configured } from '../support/servers.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, get, LOOPBACK } from '../support/wire.mjs'

const options = { ...WITH_OPENSSL, ...needs({ haproxy: which('haproxy') }) }

const haproxy = (t, mode, port, serverOptions = '') =>
  configured(
    t,
    (address) => `
      global
        maxconn 100
      listen front
        mode ${mode}
        timeout connect 5s
        timeout client 30s
        timeout server 30s
        bind ${address}
        server postel ${LOOPBACK}:${port} ${serverOptions}\n`,
    (file) => [which('haproxy'), '-db', '-f', file],
  )

for (const version of ['send-proxy', 'send-proxy-v2']) {
  for (const secure of [false, true]) {
    t.test(`behind HAProxy in TCP mode with ${version}${secure ? ' and TLS' : ''}`, options, async (t) => {
      const own = secure ? await certificate(t) : undefined
      const upstream = await recorder(t)
      const proxy = await postel(t, upstream, { proxyProtocol: true, trustedProxies: [LOOPBACK], tls: own?.files })
      const { port } = await haproxy(t, 'tcp', proxy.port, `${version} check inter 100ms`)
      const from = { port, host: LOOPBACK, localAddress: '127.0.0.9' }
      const to = secure ? tls.connect({ ...from, ca: own.cert }) : net.connect(from)
      t.equal((await ask(to, get('/log?channel=Google Play'))).status, 200)
      const headers = { 'x-forwarded-for': /^127\.0\.0\.9$/, 'x-forwarded-proto': secure ? /^https$/ : /^http$/ }
      t.match(upstream.seen, [{ target: '/log?channel=Google%20Play', headers }])
      t.equal(await proxy.metric('postel_refusals_total'), 0, 'health checks are no refusals')
    })
  }
}

t.test('behind HAProxy in HTTP mode the request never reaches Postel', options, async (t) => {
  const proxy = await postel(t, await recorder(t))
  const { port } = await haproxy(t, 'http', proxy.port)
  t.equal((await ask(port, get('/log?channel=Google Play'))).status, 400)
  t.equal(await proxy.metric('postel_requests_total'), 0)
})
