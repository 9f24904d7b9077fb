// A client that vanishes in mid-upload must not harm the server behind Postel.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { postel } from '../support/postel.mjs'
import { pythonWith, scratch } from '../support/processes.mjs'
import { gunicorn, WITNESSES } from '../support/servers.mjs'
import { ask, CHUNKED, Client, eventually, framed, get } from '../support/wire.mjs'

/** Sends the start of an upload, and leaves once gunicorn has begun to read it. */
async function vanish(port, server, start) {
  const before = server.output.stderr.split('POST /cut').length
  const client = new Client(port).send(start)
  await eventually(() => server.output.stderr.split('POST /cut').length > before)
  client.close()
}

t.test('unfinished uploads occupy no worker of a stock gunicorn', WITNESSES.gunicorn.options(), async (t) => {
  const server = await gunicorn(t, pythonWith('gunicorn'), 'witness')
  const { port } = await postel(t, server, { timeouts: { response: '5s' } })
  const slow = Array.from({ length: 4 }, () => new Client(port))
  for (const client of slow)
    await client.send(framed('/slow', ['Expect: 100-continue', 'Content-Length: 12'], 'half')).response()
  t.equal((await ask(port, get('/next'))).status, 200)
  for (const client of slow) t.equal((await client.send('finished').response()).status, 200)
  t.strictSame(server.takeLines(), [
    'GET /next ',
    ...slow.map(() => `POST /slow ${Buffer.from('halffinished').toString('hex')}`),
  ])
  for (const client of slow) client.close()
})

for (const transport of ['TCP', 'a unix socket']) {
  t.test(
    `gunicorn's only worker survives a chunked upload that breaks off, over ${transport}`,
    WITNESSES.gunicorn.options(),
    async (t) => {
      const path = join(scratch(t), 'app.sock')
      const server = await gunicorn(t, pythonWith('gunicorn'), 'witness', '-b', `unix:${path}`, '--log-level', 'debug')
      await eventually(() => existsSync(path))
      const upstream = transport === 'TCP' ? server : { url: `unix:${path}` }
      const { port } = await postel(t, upstream, { timeouts: { response: '10s' }, limits: { gatheredBody: 0 } })
      await vanish(port, server, framed('/cut', [CHUNKED], '4\r\npart\r\n'))
      t.equal((await ask(port, get('/next'))).status, 200)
      t.strictSame(server.takeLines(), ['GET /next '])
      if (transport !== 'TCP') return
      await vanish(port, server, framed('/cut', ['Content-Length: 9'], 'part'))
      await ask(port, get('/next'))
      t.match(
        server.output.stderr,
        /Ignoring connection reset[\s\S]*Ignoring connection reset/,
        'and each is a failed read, not a short one',
      )
    },
  )
}
