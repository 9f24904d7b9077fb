// gunicorn believes loopback, where every client of Postel's comes from.
import t from 'tap'
import { postel } from '../support/postel.mjs'
import { pythonWith } from '../support/processes.mjs'
import { APPLICATIONS, gunicorn } from '../support/servers.mjs'
import { ask, get, LOOPBACK } from '../support/wire.mjs'

t.test('Django under gunicorn', APPLICATIONS['Django under gunicorn'].options(), async (t) => {
  const server = await gunicorn(t, pythonWith('django, gunicorn'), 'origin')
  const open = await postel(t, server)
  const trusting = await postel(t, server, { trustedProxies: [LOOPBACK] })
  const believed = async ({ port }, ...fields) => {
    const { status, body } = await ask(port, get('/admin/', ...fields))
    return status === 200 ? JSON.parse(body) : { scheme: status }
  }

  const disguised = get('/public/admin/', 'SCRIPT_NAME: /public')
  t.equal((await ask(server.port, disguised)).status, 200, 'SCRIPT_NAME moves the path when it is believed')
  t.equal((await ask(open.port, disguised)).status, 404)
  t.equal((await ask(trusting.port, disguised)).status, 200)
  for (const name of ['X-Real-IP', 'X_Real_IP']) t.equal((await believed(open, `${name}: 192.0.2.1`)).realIp, null)
  t.equal((await believed(trusting, 'X-Real-IP: 192.0.2.1')).realIp, '192.0.2.1')

  for (const [scheme, ...fields] of [
    ['https', 'X-Forwarded-Ssl: on'],
    ['http', 'X-Forwarded-Ssl: off'],
    ['https', 'X-Forwarded-Protocol: ssl'],
    ['http', 'X-Forwarded-Protocol: https'],
    ['https', 'X-Forwarded-Proto: https'],
    ['https', 'X-Forwarded-Proto: https', 'X-Forwarded-Ssl: on'],
  ]) {
    const schemes = []
    for (const one of [server, trusting, open]) schemes.push((await believed(one, ...fields)).scheme)
    t.strictSame(schemes, [scheme, scheme, 'http'], `${fields.join(' and ')}: direct, trusted and untrusted`)
  }
})
