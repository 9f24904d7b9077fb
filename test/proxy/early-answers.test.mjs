// An upstream that answers an upload without reading it, and closes. The next write to it fails.
import { join } from 'node:path'
import t from 'tap'
import { certificate } from '../support/certificates.mjs'
import { postel } from '../support/postel.mjs'
import { needs, pythonWith, scratch, which } from '../support/processes.mjs'
import { gunicorn } from '../support/servers.mjs'
import { scripted } from '../support/upstreams.mjs'
import { ask, CHUNKED, Client, chunks, eventually, framed, post } from '../support/wire.mjs'

const python = pythonWith('django, gunicorn')
const WITH_DJANGO = needs({ 'python3-django': python, gunicorn: python, openssl: which('openssl') })
const FILE = 'Content-Type: multipart/form-data; boundary=b'
const UPLOADS = {
  '100 KB': [20, post('/', 'x'.repeat(100_000), FILE)],
  '900 KB': [8, post('/', 'x'.repeat(900_000), FILE)],
  '6 MB': [4, post('/', 'x'.repeat(6_000_000), FILE)],
  '2 MB in chunks': [8, framed('/', [FILE, CHUNKED], chunks(...Array(200).fill('x'.repeat(10_000))))],
}

t.test("Django's CSRF 403 under stock gunicorn is relayed every time", WITH_DJANGO, async (t) => {
  const path = join(scratch(t), 'app.sock')
  const { files } = await certificate(t)
  const [plain, secure] = await Promise.all([
    gunicorn(t, python, 'csrf', '-b', `unix:${path}`),
    gunicorn(t, python, 'csrf', '--certfile', files.cert, '--keyfile', files.key),
  ])
  const ways = {
    TCP: [plain],
    'TCP, streamed': [plain, { limits: { gatheredBody: 0 } }],
    'TCP, held for a rule': [plain, { rules: { 'buffer-chunked': 'repair' } }],
    'a unix socket': [{ url: `unix:${path}` }],
    TLS: [{ url: secure.url.replace('http', 'https') }, { upstreamCa: files.cert }],
  }
  for (const [way, [upstream, settings]] of Object.entries(ways)) {
    const proxy = await postel(t, upstream, settings)
    for (const [size, [times, request]] of Object.entries(UPLOADS)) {
      const bytes = Buffer.from(request)
      const answers = await Promise.all(Array.from({ length: times }, () => ask(proxy.port, bytes)))
      const seen = answers.map((answer) => `${answer?.status} ${/CSRF.*<\/html>/s.test(answer?.body)}`)
      t.strictSame([...new Set(seen)], ['403 true'], `${size} over ${way}`)
    }
    t.equal(await proxy.metric('postel_upstream_errors_total'), 0)
  }
})

/** The upstream answers and resets in the very turn in which Postel has more to write, so that write fails. */
async function rejectedWith(t, answer) {
  let reject
  const upstream = await scripted(t, (socket) => {
    reject = () => socket.pause().write(answer) && socket.resetAndDestroy()
  })
  const proxy = await postel(t, upstream)
  const client = new Client(proxy.port).send(framed('/', [CHUNKED], '1\r\na\r\n'))
  await eventually(() => reject)
  client.send(`8000\r\n${'x'.repeat(0x8000)}\r\n`)
  reject()
  const response = await client.response()
  client.close()
  return { response, lost: await proxy.metric('postel_upstream_errors_total', { reason: 'connection-lost' }) }
}

t.test('after a write error', async (t) => {
  const head = 'HTTP/1.1 413 Too Large\r\n'
  t.has(await rejectedWith(t, `${head}Content-Length: 2\r\n\r\nno`), { response: { status: 413, body: 'no' }, lost: 0 })
  t.has(await rejectedWith(t, ''), { response: { status: 502 }, lost: 1 }, 'no answer is still 502')
  const cut = { response: undefined, lost: 1 }
  t.strictSame(await rejectedWith(t, `${head}Content-Length: 9\r\n\r\nno`), cut, 'half an answer is cut off')
  t.strictSame(await rejectedWith(t, `${head}\r\nno`), cut, 'and so is one that only a close could end')
})
