// The shipped nginx set-up, with its redirect block and Debian's proxy_params, before a Django that insists on HTTPS.
import t from 'tap'
import { connect, front, overHttp2, withFront } from '../support/fronts.mjs'
import { pythonWith } from '../support/processes.mjs'
import { APPLICATIONS, gunicorn } from '../support/servers.mjs'
import { ask, get, post } from '../support/wire.mjs'

const options = { ...withFront('nginx'), ...APPLICATIONS['Django under gunicorn'].options() }
const FOLDER = ['location /private {', 'location /folder/ { proxy_pass http://127.0.0.1:8000; } location /private {']

t.test('Django behind the shipped nginx set-up', options, async (t) => {
  const django = await gunicorn(t, pythonWith('django, gunicorn'), 'https_site')
  const site = await front(t, 'nginx', django, { edits: [FOLDER] })
  const send = (scheme, bytes) => ask(connect(site, scheme), bytes)
  const urlIn = ({ body }) => body.split(' ')[0]

  for (const [target, url] of [
    ['/x?a=b', 'https://app.test/x?a=b'],
    ['/x//y%2Fz?a b', 'https://app.test/x//y%2Fz?a%20b'],
  ]) {
    const redirect = await send('http', get(target, 'X-Forwarded-Proto: https'))
    t.hasStrict(redirect, { status: 301, headers: { location: url } }, 'port 80 redirects, whatever the client claims')
    t.match(redirect.body, 'nginx', 'and it is the redirect block that does')
    const page = await send('https', get(target, 'X-Forwarded-Proto: http'))
    t.strictSame([page.status, urlIn(page)], [200, url.replace('%2F', '/')], 'HTTPS is served, and is_secure()')
  }
  t.equal(urlIn(await overHttp2(site, '/x', { 'x-forwarded-proto': 'http' })), 'https://app.test/x', 'so is HTTP/2')
  t.equal((await send('https', get('/folder'))).headers.location, 'https://app.test/folder/', "nginx's own redirect")

  const page = await send('https', get('/x'))
  const proof = [`Cookie: ${page.headers['set-cookie'].split(';')[0]}`, `X-CSRFToken: ${page.body.split(' ')[1]}`]
  const from = async (origin) => (await send('https', post('/x?a b', '', ...proof, `Referer: ${origin}/`))).status
  t.strictSame([await from('https://app.test'), await from('http://app.test')], [200, 403], "Django's CSRF check")
})
