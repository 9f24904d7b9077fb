import { mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import t from 'tap'
import { ConfigFiles } from '../../dist/service/config-files.js'
import { postelProcess } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, Client, get, message } from '../support/wire.mjs'

t.jobs = 2
const upstream = await recorder(t, ({ target, headers }, response) => response.end(`${headers.host}${target}`))
const HOSTLESS = message('GET / HTTP/1.1')
const configOf = (more) => JSON.stringify({ listen: 0, admin: 0, upstream: upstream.url, watch: true, ...more })
const overlayOf = (rules) => JSON.stringify({ routes: [{ path: '/', overlay: true, rules }] })
const seen = async ({ port }, bytes = HOSTLESS) => (await ask(port, bytes)).body

/** Writes as an editor does. */
function replace(file, text) {
  writeFileSync(`${file}~`, text)
  renameSync(`${file}~`, file)
}

/** Writes as the kubelet does: each name is a link into `..data`, itself a link that is swapped. */
function project(folder, files) {
  const version = mkdtempSync(join(folder, '..version'))
  for (const [name, text] of Object.entries(files)) writeFileSync(join(version, name), text)
  symlinkSync(basename(version), join(folder, '..next'))
  renameSync(join(folder, '..next'), join(folder, '..data'))
  return version
}

t.test('a change is seen once, when it has come to rest', async (t) => {
  const folder = scratch(t, { a: '1' })
  const [a, b] = ['a', 'b'].map((name) => join(folder, name))
  const files = new ConfigFiles((beforeRead) => {
    for (const file of [a, b, '/dev/null']) beforeRead(file)
    writeFileSync(a, '2')
    throw new Error('a wrong config')
  })
  t.throws(() => files.read())
  const watch = files.watch()
  const polls = async (times) => (times === 0 ? [] : [(await watch.poll()) !== undefined, ...(await polls(times - 1))])
  t.strictSame(await polls(3), [false, true, false], 'also one made while the config was being read')
  rmSync(a)
  t.strictSame(await polls(1), [false])
  writeFileSync(a, '2')
  t.strictSame(await polls(3), [false, false, false], 'a file that is gone for a moment, and the same, is none')
  mkdirSync(b)
  t.strictSame(await polls(3), [false, true, false], 'another reason why a file cannot be read is one')
})

t.test("an editor's file is taken up by all workers, and a bad one is not", async (t) => {
  const proxy = await postelProcess(t, upstream, { watch: true, workers: 2, defaultHost: 'one' })
  const kept = new Client(proxy.port)
  t.equal((await kept.send(HOSTLESS).response()).body, 'one/')
  replace(proxy.file, configOf({ defaultHots: 'two' }))
  t.match((await proxy.logged('reload failed')).cause, 'Did you mean')
  t.equal(await seen(proxy), 'one/')
  replace(proxy.file, configOf({ workers: 2, defaultHost: 'two' }))
  await proxy.logged('config reloaded')
  t.equal(await proxy.metric('postel_reload_failures_total'), 1, 'the bad file was tried once')
  t.strictSame(
    [await seen(proxy), await seen(proxy), (await kept.send(HOSTLESS).response()).body],
    Array(3).fill('two/'),
  )
  kept.close()
})

t.test("a ConfigMap's swap is taken up, but for its edited plugin, which is reported", async (t) => {
  const plugin = (path) =>
    `module.exports = { name: 'move', input: 'a', repair: 'b', needs: 'head', apply: () => ({ target: '${path}' }) }`
  const folder = scratch(t)
  const version = (defaultHost, path) => ({
    'postel.yaml': configOf({ watch: undefined, defaultHost, plugins: ['move.cjs'], rules: { move: 'repair' } }),
    'move.cjs': plugin(path),
  })
  const first = project(folder, version('one', '/old'))
  for (const name of ['postel.yaml', 'move.cjs']) symlinkSync(join('..data', name), join(folder, name))
  // The shell runs Node and Postel with this config, in place of the one that it is given.
  const wrap = ['sh', '-c', 'POSTEL_WATCH=true exec "$1" "$2" --config "$0"', join(folder, 'postel.yaml')]
  const proxy = await postelProcess(t, upstream, {}, { wrap })
  const reports = () => proxy.logs().filter(({ msg }) => msg.includes('edited plugin needs a restart'))

  const second = project(folder, version('two', '/old'))
  rmSync(first, { recursive: true })
  await proxy.logged('config reloaded')
  t.strictSame([await seen(proxy), reports()], ['two/old', []])
  project(folder, version('two', '/new'))
  rmSync(second, { recursive: true })
  await proxy.logged('config reloaded', 2)
  t.equal(await seen(proxy), 'two/old')
  t.match(reports(), [{ level: 40, plugins: [join(folder, 'move.cjs')] }])
})

t.test('an included file counts when it appears, and when a wrong one is mended', async (t) => {
  const wrap = ['sh', '-c', 'exec "$@" --watch', 'sh']
  const proxy = await postelProcess(t, upstream, { include: ['more.yaml'] }, { wrap })
  const included = join(dirname(proxy.file), 'more.yaml')
  replace(included, 'routes: [')
  t.match((await proxy.logged('reload failed')).cause, 'more.yaml')
  replace(included, overlayOf({ 'html-ampersand': 'repair' }))
  await proxy.logged('config reloaded')
  t.equal(await seen(proxy, get('/?a=1&amp;b=2')), 'app.test/?a=1&b=2')
})

t.test('without watch a change waits for SIGHUP, which can turn watch on', async (t) => {
  const [proxy, witness] = await Promise.all(
    [false, true].map((watch) => postelProcess(t, upstream, { watch, defaultHost: 'one' })),
  )
  for (const { file } of [proxy, witness]) replace(file, configOf({ defaultHost: 'two' }))
  await witness.logged('config reloaded')
  t.equal(await seen(proxy), 'one/')
  proxy.child.kill('SIGHUP')
  await proxy.logged('config reloaded')
  replace(proxy.file, configOf({ defaultHost: 'three' }))
  await proxy.logged('config reloaded', 2)
  t.equal(await seen(proxy), 'three/')
})
