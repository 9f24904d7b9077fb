import { mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import t from 'tap'
import { ConfigFiles } from '../../dist/service/config-files.js'
import { HASTE } from '../support/clock.mjs'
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

const start = (t, settings, wrap) => postelProcess(t, upstream, settings, { nodeFlags: [HASTE], wrap })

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

t.test("an editor's file and an included one are taken up by all workers, and bad ones are not", async (t) => {
  const settings = (defaultHost) => ({ watch: undefined, workers: 2, include: ['more.yaml'], defaultHost })
  const [proxy, unwatched] = await Promise.all([
    start(t, settings('one'), ['sh', '-c', 'exec "$@" --watch', 'sh']),
    start(t, { defaultHost: 'one' }),
  ])
  replace(unwatched.file, configOf({ defaultHost: 'two' }))

  const kept = new Client(proxy.port)
  t.equal((await kept.send(HOSTLESS).response()).body, 'one/')
  replace(proxy.file, configOf({ defaultHots: 'two' }))
  t.match((await proxy.logged('reload failed')).cause, 'Did you mean')
  t.equal(await seen(proxy), 'one/')
  replace(proxy.file, configOf(settings('two')))
  await proxy.logged('config reloaded')
  t.equal(await proxy.metric('postel_reload_failures_total'), 1, 'the bad file was tried once')
  t.strictSame(
    [await seen(proxy), await seen(proxy), (await kept.send(HOSTLESS).response()).body],
    Array(3).fill('two/'),
  )
  kept.close()

  const included = join(dirname(proxy.file), 'more.yaml')
  replace(included, 'routes: [')
  t.match((await proxy.logged('reload failed', 2)).cause, 'more.yaml', 'an included file counts when it appears')
  replace(included, overlayOf({ 'html-ampersand': 'repair' }))
  await proxy.logged('config reloaded', 2)
  t.equal(await seen(proxy, get('/?a=1&amp;b=2')), 'app.test/?a=1&b=2', 'and when it is mended')

  t.equal(await seen(unwatched), 'one/', 'without watch a change has waited all this time')
  unwatched.child.kill('SIGHUP')
  await unwatched.logged('config reloaded')
  replace(unwatched.file, configOf({ defaultHost: 'three' }))
  await unwatched.logged('config reloaded', 2)
  t.equal(await seen(unwatched), 'three/', 'and SIGHUP can turn watch on')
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
  const wrap = ['sh', '-c', 'POSTEL_WATCH=true exec "$1" "$2" "$3" --config "$0"', join(folder, 'postel.yaml')]
  const proxy = await start(t, {}, wrap)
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
