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

for (const transport of ['TCP', 'a unix socket']) {
  t.test(
    `gunicorn's only worker survives a chunked upload that breaks off, over ${transport}`,
    WITNESSES.gunicorn.options(),
    async (t) => {
      const path = join(scratch(t), 'app.sock')
      const server = await gunicorn(t, pythonWith('gunicorn'), 'witness', '-b', `unix:${path}`, '--log-level', 'debug')
      await eventually(() => existsSync(path))
      const upstream = transport === 'TCP' ? server : { url: `unix:${path}` }
      const { port } = await postel(t, upstream, { timeouts: { response: '10s' } })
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
