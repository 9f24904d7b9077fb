// Every case over real sockets, whole and a byte at a time, before Node's strict server.
import t from 'tap'
import { CASES } from '../cases/index.mjs'
import { postel } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { Client, get } from '../support/wire.mjs'

const OURS = /^(?:host|content-length|transfer-encoding|connection|x-forwarded-\w+|postel-repairs)$/i

function summary({ method, target, rawHeaders, headers, body }) {
  const pairs = rawHeaders.flatMap((name, index) => (index % 2 === 0 ? [[name, rawHeaders[index + 1]]] : []))
  const chunked = body !== '' && 'transfer-encoding' in headers
  return { method, target, fields: pairs.filter(([name]) => !OURS.test(name)), body, chunked }
}

const upstream = await recorder(t)
const reference = await recorder(t)
const proxy = await postel(t, upstream)

/** What the same server reads when it is sent the expected bytes directly. */
async function readDirectly(written) {
  const client = new Client(reference.port)
  await client.send(written).response({ head: written.startsWith('HEAD ') })
  client.close()
  return reference.seen.pop()
}

// Postel answers OPTIONS * itself.
for (const one of CASES.filter(({ written }) => !written?.startsWith('OPTIONS * '))) {
  await t.test(one.name, async (t) => {
    proxy.reload(one.settings ?? {})
    const wanted = one.written && (await readDirectly(one.written))
    const closes = Boolean(one.status || one.closes || /HTTP\/1\.0\r\n|\nConnection: close/.test(one.written))
    for (const drip of one.sent.length < 400 ? [false, true] : [false]) {
      upstream.seen.length = 0
      const client = new Client(proxy.port)
      const bytes = one.sent + get('/next')
      await (drip ? client.drip(bytes) : client.send(bytes))
      const response = await client.response({ head: one.sent.startsWith('HEAD ') })
      t.equal(response.status, one.status ?? 200)
      t.equal(response.headers['postel-refused'], one.reason)
      if (closes) t.equal(await client.rest(), '', 'closes with nothing more')
      else t.equal((await client.response()).status, 200, 'serves the next request')
      client.close()
      t.equal(upstream.seen.length, one.status ? 0 : closes ? 1 : 2)
      if (one.status) t.match(response.body, /^[A-Z][^\n]+\.\n$/, 'one sentence')
      else {
        const [seen] = upstream.seen
        t.strictSame(summary(seen), summary(wanted))
        t.equal(seen.headers.host, wanted.headers.host ?? `127.0.0.1:${upstream.port}`)
        t.equal(seen.headers['postel-repairs'], one.rules.join(', ') || undefined)
      }
    }
  })
}
