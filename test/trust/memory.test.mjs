// What a connection holds is a small multiple of the bytes that it sent, however it chose and split them.
import t from 'tap'
import { postelProcess } from '../support/postel.mjs'
import { scripted } from '../support/upstreams.mjs'
import { ask, CHUNKED, Client, eventually, framed, get, message, post } from '../support/wire.mjs'

const CONNECTIONS = 40
/** Escaping triples a name, which is also kept in lower case and as it was sent. */
const MULTIPLE = 7
/** What a connection with a request under way takes whatever it sent, with its connection to the upstream. */
const FIXED = 16 * 1024
const PER_LINE = 256

const waitingPost = (target, ...fields) => framed(target, [...fields, 'Content-Length: 99999'], '')
const OPTIONS = `Connection: ${Array.from({ length: 15_000 }, (_, n) => n.toString(36)).join()}`
/** A chunked body is gathered before a switch of protocols. */
const OFFER = ['Connection: Upgrade', 'Upgrade: websocket']
const PING = message('OPTIONS * HTTP/1.1', ['Host: a'])
const FOLDS = Array(190).fill(` ${'a'.repeat(12)}`)

/** What each connection sends at once, what it then sends a byte at a time, and what the upstream sends for it. */
const SHAPES = {
  'a target that is all escaped': [waitingPost(`/${'|'.repeat(32_000)}`)],
  'a target of spaces and bare percents': [waitingPost(`/?${'% '.repeat(16_000)}a`)],
  'a long Connection list': [waitingPost('/', OPTIONS)],
  'a Connection list of commas': [waitingPost('/', `Connection: ${','.repeat(60_000)}`)],
  'a long Connection list in an answer': [get('/answer'), '', OPTIONS.length],
  'a field of control bytes': [waitingPost('/', `X: ${'a\x01'.repeat(30_000)}`)],
  'a name that is all escaped': [waitingPost('/', `${'@'.repeat(60_000)}: a`)],
  'a folded field': [waitingPost('/', 'X: a', ...FOLDS)],
  'a trickled head': ['GET / HTTP/1.1\r\nX: ', 'a'.repeat(800)],
  'a trickled body': [waitingPost('/'), 'a'.repeat(600)],
  'a held body of tiny chunks': [framed('/', [...OFFER, CHUNKED], '1\r\na\r\n'.repeat(10_000))],
  'bytes trickled behind a request': [post('/never', 'a'), 'a'.repeat(600)],
}

const upstream = await scripted(t, (socket, head) => {
  if (head.startsWith('GET /now')) socket.write('HTTP/1.1 204 No Content\r\n\r\n')
  if (head.startsWith('GET /answer')) socket.write(`HTTP/1.1 200 OK\r\n${OPTIONS}\r\nContent-Length: 1\r\n\r\n`)
})
/** Compiled code is on the heap too. V8 makes and drops megabytes of it when it likes, which would count as held. */
const STEADY_CODE = ['--no-opt', '--no-maglev', '--no-sparkplug', '--no-flush-bytecode']
const PROBE = ['--expose-gc', '--import', new URL('memory-probe.mjs', import.meta.url)]
const nodeFlags = ['--max-old-space-size=64', ...STEADY_CODE, ...PROBE]
const proxy = await postelProcess(t, upstream, {}, { nodeFlags: nodeFlags.map(String) })

async function held() {
  // Requests begin in the order of their arrival, so all that was sent before this one has been read.
  await ask(proxy.port, get('/now'))
  proxy.output.stderr = ''
  proxy.child.kill('SIGUSR2')
  return JSON.parse(await eventually(() => proxy.output.stderr.endsWith('\n') && proxy.output.stderr)).held
}

for (const [name, [start, trickled = '', answered = 0]] of Object.entries(SHAPES)) {
  t.test(name, async (t) => {
    const before = await held()
    const clients = Array.from({ length: CONNECTIONS }, () => new Client(proxy.port).send(start))
    await ask(proxy.port, get('/now'))
    const pacemaker = new Client(proxy.port)
    for (const byte of trickled) {
      for (const client of clients) client.send(byte)
      // So that each byte is a read of its own.
      await pacemaker.send(PING).response()
    }
    pacemaker.close()
    if (answered > 0) for (const client of clients) await client.until((text) => text !== '')
    const each = Math.round(((await held()) - before) / CONNECTIONS)
    const sent = start.length + trickled.length + answered
    const lines = start.split('\r\n\r\n')[0].split('\n').length
    t.ok(each < FIXED + PER_LINE * lines + MULTIPLE * sent, `${each} bytes are held for ${sent}`)
    t.notOk(
      clients.some(({ ended }) => ended),
      'and every connection is still open',
    )
    for (const { socket } of clients) socket.resetAndDestroy()
    for (const socket of upstream.sockets) socket.destroy()
    await eventually(async () => (await proxy.metric('postel_connections')) === 0)
  })
}
