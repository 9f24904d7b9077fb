import { once } from 'node:events'
import t from 'tap'
import { postel } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, Client, eventually, message } from '../support/wire.mjs'

const request = (path, host = 'localhost') => message(`GET ${path} HTTP/1.1`, [`Host: ${host}`])
const adminPort = async (t, settings) => (await postel(t, await recorder(t), settings)).proxy.adminAddress.port

const HOLDERS = { silent: '', unfinished: 'GET /healthz HTTP/1.1\r\nHo', 'kept-alive': request('/healthz') }
for (const [kind, bytes] of Object.entries(HOLDERS)) {
  t.test(`300 ${kind} connections keep no probe out, and only 256 stay open`, async (t) => {
    const port = await adminPort(t)
    const holders = Array.from({ length: 300 }, () => new Client(port).send(bytes))
    t.teardown(() => holders.map((holder) => holder.close()))
    await Promise.all(holders.map(({ socket }) => once(socket, 'connect')))
    for (const path of ['/healthz', '/readyz', '/metrics']) t.equal((await ask(port, request(path))).status, 200)
    await eventually(() => holders.filter(({ ended }) => !ended).length <= 256)
  })
}

t.test('on loopback the page and the API refuse a foreign Host, and the probes and metrics do not', async (t) => {
  const port = await adminPort(t)
  const statuses = (paths, host) =>
    Promise.all(paths.map(async (path) => (await ask(port, request(path, host))).status))
  const site = ['/', '/page.js', '/api/repairs']
  for (const host of ['rebound.test', `rebound.test:${port}`, '127.0.0.1.rebound.test', 'localhost.test', '10.0.0.7']) {
    t.strictSame(await statuses(site, host), [403, 403, 403], host)
    t.strictSame(await statuses(['/healthz', '/readyz?x', '/metrics'], host), [200, 200, 200], host)
  }
  for (const host of ['localhost', 'LOCALHOST:1', `127.0.0.1:${port}`, `[::1]:${port}`, 'postel.localhost']) {
    t.strictSame(await statuses(site, host), [200, 200, 200], host)
  }
})

t.test('on any other address the page answers every Host', async (t) => {
  const port = await adminPort(t, { admin: '0.0.0.0:0' })
  t.equal((await ask(port, request('/api/repairs', 'postel.internal'))).status, 200)
})
