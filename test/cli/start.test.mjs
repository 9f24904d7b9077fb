import { join } from 'node:path'
import t from 'tap'
import { BIN, postelProcess } from '../support/postel.mjs'
import { launch, scratch } from '../support/processes.mjs'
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
