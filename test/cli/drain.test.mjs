import { randomUUID } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import t from 'tap'
import { cliProcess, postelProcess } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { accepts, ask, Client, eventually, freePort, get, LOOPBACK } from '../support/wire.mjs'

const options = process.platform === 'linux' ? {} : { skip: 'it needs /proc' }

t.test('postel drain stops the Postel that it names, and no other', options, async (t) => {
  const waiting = []
  const upstream = await recorder(t, ({ target }, response) =>
    target === '/slow' ? waiting.push(response) : response.end(),
  )
  const env = { HEALTHCHECK_SOCKET: randomUUID() }
  const [inImage, outside] = await Promise.all([
    postelProcess(
      t,
      upstream,
      { admin: 'off', workers: 2 },
      { wrap: ['env', `HEALTHCHECK_SOCKET=${env.HEALTHCHECK_SOCKET}`] },
    ),
    postelProcess(t, upstream, { listeners: [{ listen: await freePort() }], listen: undefined }),
  ])
  const [nobody, badTime] = await Promise.all([
    cliProcess(['drain', '--listen', `${LOOPBACK}:${await freePort()}`, '--after', '1h']),
    cliProcess(['drain', '--after', '10'], { env }),
  ])
  t.match(nobody, { code: 1, stderr: /nothing was drained: found no Postel/ }, 'it fails at once with nobody there')
  t.match(badTime, { code: 2, stderr: /--after: expected a time such as 10s/ })

  const client = new Client(inImage.port).send(get('/slow'))
  await eventually(() => waiting.length === 1)
  writeFileSync(inImage.file, 'broken: [')
  const asked = Date.now()
  const hook = await cliProcess(['drain', '--after', '700ms'], { env: { ...env, POSTEL_CONFIG: inImage.file } })
  t.has(hook, { code: 0, stdout: `Postel, process ${inImage.child.pid}, is draining.\n` }, 'whatever the file holds')
  t.ok(new Date((await inImage.logged('draining')).time) - asked >= 700, 'after the delay')
  await eventually(async () => !(await accepts(inImage.port)))
  waiting[0].end('late')
  t.equal((await client.response()).body, 'late')
  client.close()
  t.equal(await inImage.exited, 0)

  t.equal((await ask(outside.port, get('/'))).status, 200)
  t.match(await cliProcess(['drain', '--wait', '--config', outside.file]), { code: 0, stdout: /has stopped/ })
  t.equal(await outside.exited, 0)
})
