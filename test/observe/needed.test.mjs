import t from 'tap'
import { postel } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, get, post } from '../support/wire.mjs'
import { api } from './traffic.mjs'

const GAUGE = 'postel_repair_last_seen_timestamp_seconds'
const byPath = ({ target }, response) => response.writeHead(Number(target.slice(1, 4)), { Location: '/new' }).end()

t.test('a repair that ended in 404 does not keep Postel needed', async (t) => {
  const proxy = await postel(t, await recorder(t, byPath), { rules: { 'target-hash': 'observe' } })
  for (const target of ['/200', '/404 page.html', '/404#top']) await ask(proxy.port, get(target))
  t.has((await api(proxy, 'findings')).verdict, { state: 'can-go', lastNeeded: null })
  t.strictSame([await proxy.metric('postel_repairs_total'), await proxy.metric(GAUGE)], [1, 0])
  await ask(proxy.port, get('/200 page.html'))
  t.equal((await api(proxy, 'findings')).verdict.state, 'needed')
  t.ok((await proxy.metric(GAUGE)) > 0)
})

t.test('a POST that was answered with 301 is not accepted, where a GET is, and so is a POST with 303', async (t) => {
  const proxy = await postel(t, await recorder(t, byPath))
  for (const sent of [post('/301 a', ''), get('/301 a'), post('/303 a', '')]) await ask(proxy.port, sent)
  t.has((await api(proxy, 'findings')).findings, [{ count: 3, accepted: 2, rejected: 1 }])
  t.has((await proxy.report()).accepted, { count: 2, answered: 3 })
})
