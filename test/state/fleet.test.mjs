// Whole proxies that share a folder or a Redis.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { validate } from '../../dist/config/checks/validate.js'
import { loadSettings } from '../../dist/config/sources/load.js'
import { certificate } from '../support/certificates.mjs'
import { freePort } from '../support/ports.mjs'
import { cli, postel, postelProcess } from '../support/postel.mjs'
import { needs, scratch, which } from '../support/processes.mjs'
import { REDIS, redis } from '../support/state.mjs'
import { ask, eventually, get, JSON_TYPE, post } from '../support/wire.mjs'
import { shop, spaced, visit } from './traffic.mjs'

const WITH_REDIS = needs({ 'redis-server': REDIS })
const upstream = await shop(t)
const text = async ({ admin }, path) => (await fetch(`${admin}${path}`)).text()
const api = async (proxy, name) => JSON.parse(await text(proxy, `/api/${name}`))
/** On a busy machine the page may go on without the store, and then it says so. */
const page = (proxy) =>
  eventually(async () => {
    const found = await api(proxy, 'findings')
    return !found.fleet.warnings.join().includes('still being read') && found
  })
const countOf = ({ findings }, rule) => findings.find((one) => one.rule === rule)?.count

async function addsUp(t, state) {
  const replicas = await Promise.all([1, 2, 3].map(() => postel(t, upstream, { state })))
  for (const { port } of replicas) await visit(port)
  const [last, ...others] = replicas
  t.notOk(countOf(await page(last), 'json-syntax'), 'one request makes no suggestion')
  for (const { proxy } of others) await proxy.close()

  const found = await page(last)
  t.same([countOf(found, 'target-space'), countOf(found, 'json-syntax')], [3, 3])
  t.match(found.fleet, { key: 'default', running: 1, ended: 2, instances: [{ self: true, running: true }] })
  t.same(found.fleet.warnings, [])
  t.match(
    (await api(last, 'suggestions')).suggestions.find(({ rule }) => rule === 'json-syntax'),
    { count: 3 },
  )
  t.match((await api(last, 'failures')).failures, [
    { client: 'Shop/3.4.0', failed: 15, differences: [{ name: 'product_id', healthy: 'sku' }] },
  ])
  t.match(await text(last, '/api/report?client=Kiosk/1.0'), '3 requests')
  t.same([await last.metric('postel_repairs_total'), (await last.report()).requests.repaired], [1, 1], 'its own')

  await last.proxy.close()
  const again = await page(await postel(t, upstream, { state }))
  const settled = ({ findings, failures, verdict }) => [
    findings.map(({ trend, example, ...row }) => row),
    failures,
    verdict,
  ]
  t.same(settled(again), settled(found), 'a restart loses nothing')
  t.same((await page(await postel(t, upstream, { state, stateKey: 'other' }))).findings, [], 'another fleet')
}

t.test('replicas add up in a folder', (t) => addsUp(t, join(scratch(t), 'not/there/yet')))

t.test('replicas add up in Redis', WITH_REDIS, async (t) => {
  const { port } = await redis(t, ['--requirepass', 'p@ss/word'])
  await addsUp(t, `redis://:p%40ss%2Fword@127.0.0.1:${port}/2`)
})

t.test('one request on each replica shows how a failing client differs, and stores no name', async (t) => {
  const state = scratch(t)
  const replicas = await Promise.all([1, 2, 3].map(() => postel(t, upstream, { state })))
  const bodies = { 'Shop/3.4.0': '{"product_id":"a"}', 'Shop/4.2.0': '{"sku":"a"}' }
  for (const { port } of replicas) {
    for (const [agent, body] of Object.entries(bodies))
      await ask(port, post('/orders', body, JSON_TYPE, `User-Agent: ${agent}`))
  }
  for (const { proxy } of replicas.slice(1)) await proxy.close()
  const { failures, findings } = await page(replicas[0])
  t.match(failures, [{ failed: 3, differences: [{ name: 'product_id', healthy: 'sku' }] }])
  t.equal(
    findings[0].trend.reduce((sum, count) => sum + count),
    3,
  )
  const folder = join(state, 'default')
  t.notMatch(
    readdirSync(folder)
      .map((name) => readFileSync(join(folder, name), 'utf8'))
      .join(),
    'product_id',
  )
})

t.test('with no state there is no fleet', async (t) => {
  t.notOk('fleet' in (await api(await postel(t, upstream), 'findings')))
})

t.test('no value is stored, even with showValues', async (t) => {
  const state = scratch(t)
  const proxy = await postel(t, upstream, { state })
  proxy.reload({ state, showValues: true })
  await visit(proxy.port)
  t.match(JSON.stringify(await page(proxy)), 'hidden', 'its own page shows them')
  await ask(proxy.port, get('/search?q=hidden again', 'User-Agent: Till/1.0'))
  proxy.reload({ state: `${state}/moved` })
  t.match(proxy.logs.map(({ msg }) => msg).join(), 'a change of state needs a restart')
  await proxy.proxy.close()
  const folder = join(state, 'default')
  const stored = readdirSync(folder)
    .map((name) => readFileSync(join(folder, name), 'utf8'))
    .join()
  t.match(stored, /Till.*json-syntax/s)
  t.notMatch(stored, 'hidden')
})

t.test("an id or a user's name in a path is shown by the instance that saw it, and is not stored", async (t) => {
  const state = scratch(t)
  const proxy = await postel(t, upstream, { state })
  await ask(proxy.port, get('/users/ann/orders/4711/my file?q=a b'))
  const shown = async (one) => (await page(one)).findings[0].example.before.map(({ text }) => text).join('')
  t.equal(await shown(proxy), '/users/ann/orders/4711/my file?q=*** ***')
  await proxy.proxy.close()
  t.equal(await shown(await postel(t, upstream, { state })), '/users/***/orders/***/*** ***?q=*** ***')
})

t.test('second tries add up', async (t) => {
  const settings = { state: scratch(t), rescue: true }
  const rescued = async () => {
    const proxy = await postel(t, upstream, settings)
    await ask(proxy.port, post('/notes', '{"a":1,}', JSON_TYPE))
    return proxy
  }
  await (await rescued()).proxy.close()
  const { findings, verdict } = await page(await rescued())
  t.match(
    findings.find(({ kind }) => kind === 'repaired'),
    { count: 2, rescues: { tried: 2, accepted: 2 } },
  )
  t.equal(verdict.state, 'needed')
})

t.test(
  'a store that fails costs a warning and a metric, no request, and never shows its password',
  WITH_REDIS,
  async (t) => {
    const locked = await redis(t, ['--requirepass', 'right'])
    const quoting = await redis(t, ['--rename-command', 'AUTH', ''])
    const stores = [
      [join(scratch(t, { file: '' }), 'file'), 'ENOTDIR'],
      [`redis://:sesame@127.0.0.1:${await freePort()}`, 'ECONNREFUSED'],
      [`redis://:sesame@127.0.0.1:${locked.port}`, 'WRONGPASS'],
      [`redis://:sesame@127.0.0.1:${quoting.port}`, 'unknown command'],
    ]
    for (const [state, cause] of stores) {
      const proxy = await postel(t, upstream, { state })
      t.equal((await spaced(proxy.port)).status, 200)
      const found = await page(proxy)
      t.equal(countOf(found, 'target-space'), 1, 'it shows its own findings')
      t.match(found.fleet.warnings[0], new RegExp(`cannot be written.*${cause}`))
      t.match((await api(proxy, 'suggestions')).fleet.warnings[0], cause)
      t.ok(proxy.logs.some(({ level, msg }) => level === 40 && msg.includes(cause)))
      t.ok(await proxy.metric('postel_state_errors_total', { reason: 'write' }))
      t.notMatch(
        JSON.stringify([found, proxy.logs, await text(proxy, '/api/status'), await text(proxy, '/metrics')]),
        'sesame',
      )
    }
  },
)

t.test('rediss, with workers', needs({ 'redis-server': REDIS, openssl: which('openssl') }), async (t) => {
  const { files } = await certificate(t)
  const port = await freePort()
  const tls = ['--tls-port', `${port}`, '--tls-cert-file', files.cert, '--tls-key-file', files.key]
  const plain = await redis(t, [...tls, '--tls-auth-clients', 'no'])
  const state = `rediss://127.0.0.1:${port}`
  t.match((await page(await postel(t, upstream, { state }))).fleet.warnings[0], /self.signed certificate/)
  const wrap = ['env', `NODE_EXTRA_CA_CERTS=${files.cert}`]
  const trusting = await postelProcess(t, upstream, { state, workers: 2 }, { wrap })
  for (let count = 0; count < 4; count++) await spaced(trusting.port)
  trusting.child.kill('SIGTERM')
  t.equal(await trusting.exited, 0)
  t.equal(
    countOf(await page(await postel(t, upstream, { state: `redis://127.0.0.1:${plain.port}` })), 'target-space'),
    4,
  )
})

t.test('the settings', async (t) => {
  const errorOf = (read) => {
    try {
      return read() && ''
    } catch (error) {
      return error.message
    }
  }
  const wrong = ['redis://:se/same@h', 'redis://:sesame%@h', 'redis:/:sesame@h', ':sesame@h:1', 'mysql://u:sesame@h']
  for (const state of [...wrong, 'redis://h?password=sesame', 'redis://h/x', 'cache:6379', '', 7]) {
    const message = errorOf(() => validate({ state }))
    t.ok(message.startsWith('state: expected a folder') && !/same/.test(message), `${state}`)
  }
  t.match(
    errorOf(() => validate({ stateKey: '../up' })),
    'stateKey: expected',
  )
  t.notMatch(
    errorOf(() => validate({ stateKey: 'redis://:sesame@h' })),
    'sesame',
  )
  const folder = scratch(t)
  const config = join(folder, 'postel.yaml')
  writeFileSync(config, 'state: "redis://:sesame@h\n  a: b: c')
  t.match(
    errorOf(() => loadSettings({ config }, {})),
    /^(?!.*sesame).*postel.yaml line/,
  )
  writeFileSync(config, 'state: kept')
  t.match(loadSettings({ config }, { POSTEL_STATE_KEY: 'shop' }).settings, {
    state: join(folder, 'kept'),
    stateKey: 'shop',
  })
  const { stdout } = await cli(['check', '--upstream', upstream.url, '--state', 'rediss://app:ses@me@cache:6380/1'])
  t.match(stdout, 'state: rediss://app:***@cache:6380/1\n')
})
