// V8 compiles a function when it is first called, which would hold up the first clients long enough for a queue to form.
// So before the real ports open, a listener of its own passes a hundred made-up requests to a stand-in for the upstream,
// and all that it counted is thrown away. More would start V8's optimisers, which take a second and 20 MiB, and much of
// their work would be dropped when real requests take other paths.
import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net'
import type { Config } from '../config/resolve.js'
import { Listener } from '../proxy/client/listener.js'
import { holdCompiler, steerCompiler } from './compiler.js'
import { settleHeap, tuneHeap } from './heap.js'

const LOOPBACK = '127.0.0.1'
const CLIENTS = 4
/** Each client connects several times, so that accepting a connection is warmed too. */
const CONNECTIONS = 5
/** A warm-up that takes longer is given up. */
const MOST_MS = 1000

const FIELDS = 'Host: warm-up.test\r\nUser-Agent: WarmUp/1.0\r\nAccept: */*\r\nAccept-Encoding: gzip\r\n'
const JSON_BODY = '{"name":"warm","count":1}'
const GET = `GET /warm/up?a=1&b=two%20words HTTP/1.1\r\n${FIELDS}\r\n`
const POST = `POST /warm/7 HTTP/1.1\r\n${FIELDS}Content-Type: application/json\r\nContent-Length: ${JSON_BODY.length}\r\n\r\n${JSON_BODY}`
const REQUESTS = [GET, GET, POST, GET, GET.replace('%20', ' ')].map((text) => Buffer.from(text))

/** The Date changes now and then, as a real server's does. */
const ANSWERS = [0, 1].map((second) =>
  Buffer.from(
    `HTTP/1.1 200 OK\r\nServer: warm-up\r\nDate: Thu, 01 Jan 2026 00:00:0${second} GMT\r\nContent-Type: application/json\r\nContent-Length: 11\r\nConnection: keep-alive\r\n\r\n{"ok":true}`,
  ),
)

const ignore = (): void => {}

/** After an orderly close its port would stay taken for a minute, and that may be the very port to listen on. */
const reset = (socket: Socket): void => void (socket.destroyed || socket.resetAndDestroy())

/** Exclusive, since a worker would otherwise be given the primary's shared port. */
async function open(server: Server): Promise<number> {
  await once(server.listen({ host: LOOPBACK, port: 0, exclusive: true }), 'listening')
  return (server.address() as AddressInfo).port
}

/** The operator's routes, rules and plugins stay out of it, and so do the real upstreams. */
function configFor(config: Config, upstreamPort: number): Config {
  const upstream = `http://${LOOPBACK}:${upstreamPort}`
  const timeouts = { ...config.timeouts, drain: 0 }
  return {
    ...config,
    upstream,
    timeouts,
    listeners: [],
    routes: [],
    rules: {},
    plugins: [],
    capture: undefined,
    keep: false,
  }
}

/** Small messages on loopback arrive in one piece, so each read is one answer. Resolves when the connection closes. */
function converse(port: number): Promise<void> {
  let sent = 0
  const socket: Socket = connect({ host: LOOPBACK, port, noDelay: true })
  const next = (): void => {
    const request = REQUESTS[sent++]
    if (request === undefined) reset(socket)
    else socket.write(request)
  }
  socket.on('connect', next).on('data', next).on('error', ignore)
  return new Promise((resolve) => socket.on('close', () => resolve()))
}

/** If it cannot be done, Postel simply starts cold. */
async function warmUp(config: Config): Promise<void> {
  let answered = 0
  const accepted: Socket[] = []
  const upstream = createServer({ noDelay: true }, (socket) => {
    accepted.push(socket)
    socket.on('error', ignore).on('data', () => socket.write(ANSWERS[(answered++ >> 3) % 2] as Buffer))
  })
  const front = createServer({ allowHalfOpen: true, noDelay: true })
  let listener: Listener | undefined
  try {
    const started = new Listener(configFor(config, await open(upstream)), ignore)
    listener = started
    await started.start()
    front.on('connection', (tcp) => started.accept(tcp, { proxyProtocol: false, tls: undefined, scheme: undefined }))
    const port = await open(front)
    const client = async (): Promise<void> => {
      for (let made = 0; made < CONNECTIONS && front.listening; made++) await converse(port)
    }
    const late = new Promise((resolve) => setTimeout(resolve, MOST_MS).unref())
    await Promise.race([Promise.all(Array.from({ length: CLIENTS }, client)), late])
    await started.collect()
  } catch {
    // There may be no loopback interface, or no file descriptor to spare.
  }
  accepted.forEach(reset)
  front.close()
  upstream.close()
  await listener?.drain()
}

/** Makes a process ready to serve clients. This changes all of it, so the library does not do it. */
export async function prepareProcess(config: Config): Promise<void> {
  tuneHeap()
  holdCompiler()
  if (config.warmUp) await warmUp(config)
  settleHeap()
  steerCompiler()
}
