import { join } from 'node:path'
import t from 'tap'
import { postel, postelProcess } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, bytesOf, eventually, get } from '../support/wire.mjs'
import { sendAll } from './traffic.mjs'

const named = (logs, name) => logs.filter(({ msg }) => msg === name)

t.test('the access log has one masked line for every request, with workers too', async (t) => {
  const upstream = await recorder(t)
  const proxy = await postelProcess(t, upstream, { workers: 2, accessLog: true })
  const burst = Array(40)
    .fill([get('/a?token=hunter2'), get('/a b')])
    .flat()
  await Promise.all([sendAll(proxy.port, burst), sendAll(proxy.port, burst)])
  await ask(proxy.port, get('/\0?k=hunter2', 'User-Agent: Game/1.2'))
  await proxy.stop()
  await proxy.logged('stopped')
  const lines = named(proxy.logs(), 'request')
  t.equal(lines.length, 161)
  const idsOf = (outcome) => lines.filter((line) => line.outcome !== outcome).map(({ id }) => id)
  t.strictSame(idsOf('refused').sort(), upstream.seen.map(({ headers }) => headers['x-request-id']).sort())
  const first = (outcome) => lines.find((line) => line.outcome === outcome)
  t.match(first('clean'), {
    method: 'GET',
    path: '/a',
    target: '/a?token=***',
    status: 200,
    seconds: Number,
    peer: '127.0.0.1',
  })
  t.match(first('repaired'), { rules: ['target-space'], route: 'default', id: /\w/ })
  t.match(first('refused'), { reason: 'nul-in-target', status: 400, client: 'Game/1.2' })
  t.ok(named(proxy.logs(), 'repaired').every(({ id }) => idsOf('clean').includes(id)))
  t.notMatch(proxy.output.stdout, 'hunter2')
})

t.test("the access log follows its own setting, and a client's id stays short plain text", async (t) => {
  const proxy = await postel(t, await recorder(t), { logLevel: 'error' })
  await ask(proxy.port, get('/off'))
  proxy.reload({ logLevel: 'error', accessLog: true })
  await ask(proxy.port, get('/on', `X-Request-Id: \x9b${'a'.repeat(5000)}`))
  proxy.reload({ logLevel: 'silent', accessLog: true })
  await ask(proxy.port, get('/silent'))
  t.match(proxy.logs, { length: 1, 0: { path: '/on', id: /^\\x9Ba{1,200}\.\.\.$/ } })
})

t.test('raw bytes that are no UTF-8 get one warning that names the charset rule', async (t) => {
  const routes = [{ path: '/converted', rules: { charset: { from: 'windows-1252' } } }]
  const proxy = await postel(t, await recorder(t), { routes })
  const warnings = () => proxy.logs.filter(({ level }) => level === 40)
  const quiet = [bytesOf('/?q=café'), '/?q=caf%E9', '/?q=%C3\xA9', bytesOf('/é?hash=%E9'), '/converted?q=caf\xE9']
  await sendAll(
    proxy.port,
    quiet.map((target) => get(target)),
  )
  t.strictSame(warnings(), [])
  await sendAll(proxy.port, Array(50).fill(get('/search?q=caf\xE9', 'User-Agent: Till/2')))
  await eventually(() => warnings().length > 0)
  t.match(warnings(), { length: 1, 0: { msg: /not UTF-8.*charset rule/, path: '/search', client: 'Till/2' } })
  await sendAll(
    proxy.port,
    Array.from({ length: 60 }, (_, index) => get('/?q=\xE9', `User-Agent: bot/${index}`)),
  )
  t.ok(warnings().length < 40)
})

t.test("a plugin's failure is a warning, with what it threw only under showValues", async (t) => {
  const code =
    "export default { name: 'own', input: 'x', repair: 'y', needs: 'head', apply({ target }) { throw new Error(target) } }"
  const plugins = [join(scratch(t, { 'own.mjs': code }), 'own.mjs')]
  for (const showValues of [false, true]) {
    const proxy = await postel(t, await recorder(t), { plugins, rules: { own: 'repair' }, showValues })
    await ask(proxy.port, get('/x?k=hunter2'))
    t.match(named(proxy.logs, 'rule skipped'), [{ level: 40, rule: 'own', reason: 'plugin-failed', cause: /\w/ }])
    t.equal(JSON.stringify(proxy.logs).includes('hunter2'), showValues)
  }
})
