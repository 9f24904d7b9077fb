import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { ConfigFiles } from '../../dist/service/config-files.js'
import { postelProcess } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, eventually, get } from '../support/wire.mjs'

t.test('a connection on its way to a worker that dies is closed', async (t) => {
  const proxy = await postelProcess(t, await recorder(t), { workers: 2 })
  const { pid } = await proxy.logged('worker started')
  // A stopped worker is sent one connection, and never confirms it.
  process.kill(pid, 'SIGSTOP')
  let answered = 0
  const answers = Array.from({ length: 6 }, () => ask(proxy.port, get('/')).finally(() => answered++))
  await eventually(() => answered === 5).finally(() => process.kill(pid, 'SIGKILL'))
  t.same((await Promise.all(answers)).map((answer) => answer?.status).sort(), [...Array(5).fill(200), undefined])
  await proxy.logged('worker started', 3)
  t.equal((await ask(proxy.port, get('/'))).status, 200)
})

t.test('a config file that has become empty is a refused reload, and is still watched', async (t) => {
  const upstream = await recorder(t)
  const rejecting = (path) => ({ watch: true, routes: [{ path, rules: { 'target-space': 'reject' } }] })
  const proxy = await postelProcess(t, upstream, rejecting('/a'), { wrap: ['env', `POSTEL_UPSTREAM=${upstream.url}`] })
  const statuses = async () => [
    (await ask(proxy.port, get('/a/ b'))).status,
    (await ask(proxy.port, get('/c/ d'))).status,
  ]
  writeFileSync(proxy.file, '')
  proxy.child.kill('SIGHUP')
  t.match((await proxy.logged('reload failed')).cause, 'has become empty')
  t.same(await statuses(), [400, 200])
  proxy.configure(rejecting('/c'))
  await proxy.logged('config reloaded')
  t.same(await statuses(), [200, 400])
})

t.test('what counts as having become empty', async (t) => {
  const folder = scratch(t, { config: '', included: '' })
  const files = new ConfigFiles((beforeRead) => {
    for (const name of ['config', 'included']) beforeRead(join(folder, name))
  })
  const reading = (config, included) => () => {
    writeFileSync(join(folder, 'config'), config)
    writeFileSync(join(folder, 'included'), included)
    files.read()
  }
  t.doesNotThrow(reading('', ''), 'files that were never anything else')
  t.doesNotThrow(reading('edge: true', 'routes: []'))
  for (const empty of ['', ' \r\n', '\ufeff', '# a comment\n---\n'])
    t.throws(reading(empty, '{}'), /config: has become/)
  t.throws(reading('{}', '\n'), /included: has become empty/)
  t.doesNotThrow(reading('{}', '# routes: []'))
})
