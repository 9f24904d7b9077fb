import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { BIN, postelProcess } from '../support/postel.mjs'
import { launch, ROOT, scratch } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, eventually, get } from '../support/wire.mjs'

const skip = !process.features.require_module && 'this Node cannot require an ES module'

t.test('it starts and serves with 64 open files', { skip }, async (t) => {
  const wrap = ['sh', '-c', 'ulimit -n 64 && exec "$@"', 'sh']
  const { port } = await postelProcess(t, await recorder(t), {}, { wrap })
  t.equal((await ask(port, get('/'))).status, 200)
})

t.test('V8 knows every flag that it is given', async (t) => {
  const { port, child, output } = await postelProcess(t, await recorder(t))
  await ask(port, get('/'))
  child.kill('SIGTERM')
  await eventually(() => child.stderr.readableEnded)
  t.equal(output.stderr, '')
})

const YOUNG_LIMIT = '--max-semi-space-size=8'
const commandLine = (pid) => readFileSync(`/proc/${pid}/cmdline`, 'utf8').split('\0')

t.test('every way to start limits the young generation', { skip: process.platform !== 'linux' }, async (t) => {
  const upstream = await recorder(t)
  const { child, logged } = await postelProcess(t, upstream, { workers: 2 })
  t.equal(commandLine(child.pid).includes(YOUNG_LIMIT), 'execve' in process, 'the command, if this Node can')
  t.ok(commandLine((await logged('worker started')).pid).includes(YOUNG_LIMIT), 'a worker')
  for (const file of ['Dockerfile', 'config/systemd/postel.service']) {
    t.match(readFileSync(join(ROOT, file), 'utf8'), YOUNG_LIMIT, file)
  }
  const wrap = ['env', 'NODE_OPTIONS=--max-semi-space-size=32', 'POSTEL_WARM_UP=false']
  const own = await postelProcess(t, upstream, { warmUp: true }, { wrap })
  t.notOk(commandLine(own.child.pid).includes(YOUNG_LIMIT), "the operator's own size stands, and warmUp is accepted")
})

t.test('every way to start gives glibc one arena', { skip: process.platform !== 'linux' }, async (t) => {
  const upstream = await recorder(t)
  const arenasOf = (pid) => /(?:^|\0)MALLOC_ARENA_MAX=(\d+)/.exec(readFileSync(`/proc/${pid}/environ`, 'utf8'))?.[1]
  const arenasWith = async (...variable) => {
    const { child, logged } = await postelProcess(t, upstream, { workers: 2 }, { wrap: ['env', ...variable] })
    return [child.pid, (await logged('worker started')).pid].map(arenasOf)
  }
  t.strictSame(await arenasWith('-u', 'MALLOC_ARENA_MAX'), ['execve' in process ? '1' : undefined, '1'])
  t.strictSame(await arenasWith('MALLOC_ARENA_MAX=4'), ['4', '4'], "the operator's own number stands")
  for (const file of ['Dockerfile', 'config/systemd/postel.service']) {
    t.match(readFileSync(join(ROOT, file), 'utf8'), /^(?:ENV |Environment=)MALLOC_ARENA_MAX=1$/m, file)
  }
})

t.test('a config that comes through a file descriptor is read', async (t) => {
  const settings = JSON.stringify({ upstream: (await recorder(t)).url, listen: 0, admin: 'off' })
  const file = join(scratch(t, { 'postel.yaml': settings }), 'postel.yaml')
  const { output } = launch(t, 'sh', ['-c', 'exec "$0" "$1" --config /dev/fd/3 3<"$2"', process.execPath, BIN, file])
  await eventually(() => output.stdout.includes('listening') || output.stderr !== '')
  t.equal(output.stderr, '')
})

t.test('with no config file, the packages for one stay unloaded', async (t) => {
  const folder = scratch(t, {
    'list.cjs': "process.on('exit', () => console.error(Object.keys(require.cache).join()))",
  })
  const flags = ['--upstream', (await recorder(t)).url, '--listen', '0', '--admin', '0']
  const { child, output } = launch(t, process.execPath, ['--require', join(folder, 'list.cjs'), BIN, ...flags])
  await eventually(() => output.stdout.includes('listening'))
  child.kill('SIGTERM')
  await eventually(() => child.stderr.readableEnded)
  t.match(output.stderr, /node_modules.undici/)
  t.notMatch(output.stderr, /node_modules.(?:yaml|iconv-lite|chardet|fastify)\b/)
})
