// The recipe for a client that cannot follow a redirect to https, with its configs as the manual gives them.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { parse } from 'yaml'
import { certificate } from '../support/certificates.mjs'
import { freePort } from '../support/ports.mjs'
import { postel } from '../support/postel.mjs'
import { needs, pythonWith, ROOT, which } from '../support/processes.mjs'
import { APPLICATIONS, configured, gunicorn, nginxCommand, nginxConfig } from '../support/servers.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, get, LOOPBACK, post } from '../support/wire.mjs'

const [recipe] = /^## A device cannot follow the redirect to https\n.*?^## /ms.exec(
  readFileSync(join(ROOT, 'docs/recipes.md'), 'utf8'),
)
const [byRoute, byPort] = Array.from(recipe.matchAll(/^```yaml\n(.*?)^```/gms), ([, text]) => text)
const STATION = 'User-Agent: Station/1.6'

t.test('a web server redirects', needs({ nginx: which('nginx'), openssl: which('openssl') }), async (t) => {
  const [application, { files }, secure] = await Promise.all([recorder(t), certificate(t), freePort()])
  const servers = (plain) => `
    access_log off;
    server { listen ${plain}; return 301 https://$host$request_uri; }
    server {
      listen ${LOOPBACK}:${secure} ssl; ssl_certificate ${files.cert}; ssl_certificate_key ${files.key};
      location / { proxy_pass ${application.url}; proxy_set_header Host $host; proxy_set_header X-Forwarded-Proto $scheme; }
    }`
  const nginx = await configured(t, (plain, folder) => nginxConfig(folder, servers(plain)), nginxCommand)
  const { routes } = parse(byRoute.replace('www.example.com', `${LOOPBACK}:${secure}`))
  const { port } = await postel(t, nginx, { routes, upstreamCa: files.cert })
  const upload = post('/weather/upload?at=North Field', 't=21', STATION)

  t.equal((await ask(port, upload)).status, 200)
  const headers = { host: 'app.test', 'x-forwarded-proto': 'https' }
  t.has(application.seen, [{ method: 'POST', target: '/weather/upload?at=North%20Field', body: 't=21', headers }])
  t.equal((await ask(port, get('/weather/upload', 'User-Agent: Mozilla/5.0'))).status, 301, 'a browser is redirected')
  t.equal((await ask(port, get('/admin', STATION))).status, 301, 'and so is the device on another path')
})

t.test('the application redirects', APPLICATIONS['Django under gunicorn'].options(), async (t) => {
  const django = await gunicorn(t, pythonWith('django, gunicorn'), 'https_site')
  const [everyone, devices] = [await freePort(), await freePort()]
  const moved = byPort
    .replace(/192\.0\.2\.1:80/, `${LOOPBACK}:${everyone}`)
    .replace(/192\.0\.2\.2:80/, `${LOOPBACK}:${devices}`)
  await postel(t, django, { listen: undefined, ...parse(moved) })
  t.match(await ask(devices, get('/weather', STATION)), { status: 200, body: /^https:\/\/app\.test\/weather / })
  t.equal((await ask(everyone, get('/weather', STATION))).status, 301)
})
