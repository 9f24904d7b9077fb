// Real stores that are full, slow, gone or shared.
import { readdirSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { openStore } from '../../dist/state/shared-state.js'
import { oneAtATime } from '../../dist/state/store.js'
import { must, needs, ROOT, scratch, which } from '../support/processes.mjs'
import { instance, memoryStore, REDIS, redis, wrapped } from '../support/state.mjs'

const WITH_REDIS = needs({ 'redis-server': REDIS })

async function opened(t, state) {
  const store = await openStore(state, 'default')
  t.teardown(() => store.hangUp())
  return store
}

async function keepsItsWord(t, state) {
  const stores = await Promise.all([0, 1, 2, 3].map(() => opened(t, state)))
  const won = await Promise.all(stores.map((store, index) => store.create('name', `${index}é`)))
  t.equal(won.filter(Boolean).length, 1, 'one of four gets a name')
  const [store] = stores
  t.same([await store.list(), await store.read('name')], [['name'], `${won.indexOf(true)}é`])
  for (const one of stores) await one.remove('name')
  t.same([await store.list(), await store.read('name')], [[], undefined])
  t.ok(Math.abs((await store.now()) - Date.now()) < 60_000)
}

t.test('a folder', (t) => keepsItsWord(t, scratch(t)))
t.test('Redis', WITH_REDIS, async (t) => keepsItsWord(t, `redis://127.0.0.1:${(await redis(t)).port}`))

t.test('Redis, as a user who may only read and write its key', WITH_REDIS, async (t) => {
  const { port } = await redis(t, ['--user', 'app', 'on', '>word', '~postel:*', '+@read', '+@write'])
  await keepsItsWord(t, `redis://app:word@127.0.0.1:${port}`)
})

t.test('what a killed write left is never read, and is removed after a minute', async (t) => {
  const folder = scratch(t)
  const one = instance(await opened(t, folder))
  one.repair()
  await one.state.write()
  const [old, fresh] = ['a', 'b'].map((digit) => `${digit.repeat(36)}.tmp`)
  for (const name of [old, fresh]) writeFileSync(join(folder, 'default', name), '{"format":1,"wri')
  utimesSync(join(folder, 'default', old), 1000, 1000)
  t.same([await one.repaired(), await one.warnings()], [1, ''])
  t.same(
    readdirSync(join(folder, 'default')).filter((name) => name.endsWith('.tmp')),
    [fresh],
  )
})

t.test(
  'a disk that takes only part of a record is left with none of it',
  needs({ 'util-linux': which('prlimit') }),
  async (t) => {
    const folder = scratch(t)
    const script = `
    import { FolderStore } from './dist/state/folder.js'
    process.on('SIGXFSZ', () => {})
    await new FolderStore(process.argv[1]).create('name', 'a'.repeat(5000)).catch(({ code }) => console.log(code))`
    const args = ['--fsize=100', process.execPath, '--input-type=module', '-e', script, folder]
    // Node's own cache of compiled code would run into the limit too.
    const env = { NODE_COMPILE_CACHE: undefined }
    t.same([await must('prlimit', args, { cwd: ROOT, env }), readdirSync(folder)], ['EFBIG\n', []])
  },
)

t.test('findings wait while Redis is full or gone, and the page keeps what it had', WITH_REDIS, async (t) => {
  const server = await redis(t)
  const state = `redis://127.0.0.1:${server.port}`
  const [one, other] = [instance(await opened(t, state)), instance(await opened(t, state))]
  const command = (...words) => must('redis-cli', ['-p', `${server.port}`, ...words])
  other.repair(1)
  await other.state.write()
  t.ok(Number(await command('ttl', 'postel:default')) > 30 * 86_400, 'an abandoned fleet expires')

  await command('config', 'set', 'maxmemory', '1')
  one.repair(2)
  await one.state.write()
  t.match(await one.warnings(), /cannot be written.*OOM/)
  await command('config', 'set', 'maxmemory', '0')
  await one.state.write()
  t.same([await other.repaired(), await one.warnings(), one.logs.at(-1)], [3, '', 'the state works again'])
  one.repair(4)
  await one.state.write()

  await server.stop('SIGKILL')
  for (const count of [8, 16]) {
    one.repair(count)
    await one.state.write()
  }
  t.equal(await one.repaired(), 31)
  t.match(await one.warnings(), /cannot be written.*\n.*cannot be read/)
  await redis(t, [], server.port)
  await one.state.write()
  t.equal(await other.repaired(), 31, 'the new, empty Redis gets all that each instance knows, and gets it once')
})

t.test('a Redis that does not answer holds up neither the page nor the stop', WITH_REDIS, async (t) => {
  const server = await redis(t)
  const state = `redis://127.0.0.1:${server.port}`
  server.child.kill('SIGSTOP')
  t.teardown(() => server.child.kill('SIGCONT'))
  const waiting = instance(await opened(t, state), { firstSurvey: 20, stop: 20 })
  waiting.repair()
  t.equal(await waiting.repaired(), 1)
  t.match(await waiting.warnings(), 'still being read')
  await waiting.state.close()
  t.match(waiting.logs.join(), 'did not take the last findings')

  const store = await opened(t, state)
  await t.rejects(oneAtATime(store, 50).list(), /no answer within 0.05 s/)
  server.child.kill('SIGCONT')
  t.same(await store.list(), [], 'it connects again')
})

t.test('a volume that hangs gets no second call', async (t) => {
  const calls = []
  let answer
  const hanging = wrapped(memoryStore(), (method, call) =>
    calls.push(method) === 1 ? new Promise((resolve) => (answer = resolve)) : call(),
  )
  const store = oneAtATime(hanging, 20)
  await Promise.all([t.rejects(store.list(), /no answer/), t.rejects(store.now(), /no answer/)])
  t.same(calls, ['list'])
  answer([])
  await new Promise(setImmediate)
  t.same(await store.list(), [])
})
