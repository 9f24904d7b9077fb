// What docs/deployment.md tells a Django site behind Postel's TLS to set, and what happens without it.
import tls from 'node:tls'
import t from 'tap'
import { certificate, WITH_OPENSSL } from '../support/certificates.mjs'
import { postel } from '../support/postel.mjs'
import { pythonWith } from '../support/processes.mjs'
import { APPLICATIONS, gunicorn } from '../support/servers.mjs'
import { ask, get, LOOPBACK, message, post } from '../support/wire.mjs'

const options = { ...WITH_OPENSSL, ...APPLICATIONS['Django under gunicorn'].options() }
/** Makes Postel a stranger to gunicorn, as it is from another container. */
const NOT_ALLOWED = ['--forwarded-allow-ips', '192.0.2.1']

await t.test("Django behind Postel's TLS", options, async (t) => {
  const own = await certificate(t)
  const python = pythonWith('django, gunicorn')
  const site = (...flags) => gunicorn(t, python, 'https_site', ...flags)
  const [unset, allowed, withHeader] = await Promise.all([
    site(...NOT_ALLOWED),
    site('--forwarded-allow-ips', LOOPBACK),
    site(...NOT_ALLOWED, '--env', 'PROXY_HEADER=1'),
  ])
  const before = async (django, settings) => {
    const { port } = await postel(t, django, { tls: own.files, ...settings })
    return (bytes) => ask(tls.connect({ port, host: LOOPBACK, ca: own.cert }), bytes)
  }

  const looping = await (await before(unset))(get('/x'))
  t.has(looping, { status: 301, headers: { location: 'https://app.test/x' } }, 'with neither setting it redirects')

  for (const [setting, django] of Object.entries({
    '--forwarded-allow-ips': allowed,
    SECURE_PROXY_SSL_HEADER: withHeader,
  })) {
    const send = await before(django)
    const page = await send(get('/x?a b'))
    const [url, token] = page.body.split(' ')
    t.equal(url, 'https://app.test/x?a%20b', `${setting} is enough`)
    const cookie = `Cookie: ${page.headers['set-cookie'].split(';')[0]}`
    const origin = ['Origin: https://app.test', 'Referer: https://app.test/']
    t.equal((await send(post('/x', '', cookie, `X-CSRFToken: ${token}`, ...origin))).status, 200, 'also for CSRF')
    const plain = await ask((await postel(t, django)).port, get('/x', 'X-Forwarded-Proto: https'))
    t.equal(plain.status, 301, 'and a plain client cannot claim https')
  }

  const hostless = message('GET /x HTTP/1.1')
  t.equal((await (await before(allowed))(hostless)).status, 400, "the upstream's host is not in ALLOWED_HOSTS")
  t.equal((await (await before(allowed, { defaultHost: 'app.test' }))(hostless)).status, 200, 'defaultHost is')
})
