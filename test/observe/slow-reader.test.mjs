import { Writable } from 'node:stream'
import t from 'tap'
import { createLog } from '../../dist/observe/output/log.js'
import { postelProcess } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, eventually, get } from '../support/wire.mjs'

t.test('the backlog of a reader that has stopped is bounded, and the loss is reported', async (t) => {
  const lines = []
  const output = new Writable({ write: (line, _, done) => done(void lines.push(JSON.parse(line))) })
  let dropped = 0
  const log = createLog(output, 'info', () => dropped++)
  output.cork()
  for (let count = 0; count < 5000; count++) log.info('x'.repeat(1000))
  t.ok(output.writableLength < 1.1 * 2 ** 20)
  output.uncork()
  await eventually(() => output.writableLength === 0)
  t.equal(lines.length + dropped, 5000)
  log.info('next')
  t.has(lines.at(-1), { dropped })
})

for (const workers of [1, 2]) {
  t.test(`a full stdout neither stalls ${workers} workers nor stops the exit`, async (t) => {
    // Each reload of this file logs its long error, which fills the pipe faster than rate-limited repairs can.
    const proxy = await postelProcess(t, await recorder(t), { workers })
    proxy.child.stdout.pause()
    proxy.configure({ edge: 'x'.repeat(400_000) })
    await eventually(async () => {
      proxy.child.kill('SIGHUP')
      return (await proxy.metric('postel_log_lines_dropped_total')) > 0
    })
    for (let count = 0; count < 20; count++) t.equal((await ask(proxy.port, get('/a b'))).status, 200)
    proxy.child.kill('SIGTERM')
    t.equal(await proxy.exited, 0)
    proxy.child.stdout.destroy()
  })
}

t.test('a closed stdout does not stop the proxy', async (t) => {
  const proxy = await postelProcess(t, await recorder(t))
  proxy.child.stdout.destroy()
  for (let count = 0; count < 10; count++) t.equal((await ask(proxy.port, get('/a b'))).status, 200)
})
