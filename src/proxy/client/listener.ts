import { createServer, type Server, type Socket } from 'node:net'
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Config } from '../../config/resolve.js'
import type { Address } from '../../config/values.js'
import { refusal } from '../../http/refusal.js'
import type { Batch } from '../../observe/batch.js'
import { type LogSink, Recorder } from '../../observe/recorder.js'
import { Rewriter } from '../rewrite/rewriter.js'
import { Runtime } from '../runtime.js'
import { type Peer, plainAddress, type Session, type Shared } from '../shared.js'
import { Connection } from './connection.js'
import { Handshake, TlsTerminator } from './handshake.js'
import { listen } from './listen.js'
import { Pacer } from './pacer.js'

/** How many connections past the limit may be getting their 503 at once. Any more are simply closed. */
const OVERFLOW_LIMIT = 512
/** At shutdown, how long to go on accepting what the kernel has already queued. */
const BACKLOG_MS = 500

const ignore = (): void => {}

/** The proxy in one process: accepts connections, keeps their time, reloads and drains. */
export class Listener {
  private readonly server: Server
  private readonly shared: Shared
  private readonly sessions = new Map<Socket, Session>()
  private tls: TlsTerminator | undefined
  private clock: NodeJS.Timeout | undefined
  private accepted = 0
  private overflowing = 0
  private onEmpty: (() => void) | undefined

  constructor(config: Config, log: LogSink) {
    const recorder = new Recorder(log)
    const rewriter = new Rewriter((error) => recorder.internalError(error))
    this.shared = {
      runtime: new Runtime(config),
      recorder,
      pacer: new Pacer(),
      rewriter,
      draining: false,
      heldBytes: 0,
    }
    this.server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => this.accept(socket))
  }

  async start(): Promise<Address> {
    const { runtime, recorder } = this.shared
    const address = await listen(this.server, 'listen', runtime.config.listen)
    this.server.on('error', (error) => recorder.internalError(error))
    this.adopt(runtime.config)
    return address
  }

  /** New connections and new requests use this config. Those in flight finish as they began. */
  reload(config: Config): void {
    this.shared.runtime.close()
    this.shared.runtime = new Runtime(config)
    this.adopt(config)
  }

  private adopt({ tls, timeouts }: Config): void {
    const { recorder } = this.shared
    recorder.configure(this.shared.runtime)
    this.tls =
      tls && new TlsTerminator(tls).onFailure((cause, peer) => recorder.handshakeFailure('tls-handshake', peer, cause))
    const shortest = Math.min(timeouts.head, timeouts.body, timeouts.idle, timeouts.response)
    clearInterval(this.clock)
    this.clock = setInterval(() => this.checkTimes(), Math.max(10, Math.min(250, shortest / 8)))
  }

  /** What has been counted since the last call. */
  collect(): Batch {
    return this.shared.recorder.collect(this.sessions.size)
  }

  private accept(tcp: Socket): void {
    const { shared } = this
    const { config, limits } = shared.runtime
    const address = tcp.on('error', ignore).remoteAddress
    const overflows = this.sessions.size - this.overflowing >= limits.connections
    this.accepted++
    shared.pacer.shortenTurn()
    if (address === undefined || (overflows && this.overflowing >= OVERFLOW_LIMIT)) {
      if (address !== undefined) shared.recorder.handshakeFailure('too-many-connections', address)
      tcp.destroy()
      return
    }
    if (overflows) this.overflowing++
    tcp.on('close', () => this.forget(tcp, overflows))
    const serve = (socket: Socket, peer: Peer): void => {
      if (socket !== tcp) socket.on('error', () => socket.destroy())
      const connection = new Connection(socket, peer, shared)
      this.sessions.set(tcp, connection)
      if (overflows) connection.refuse(refusal('too-many-connections'))
    }
    if (config.proxyProtocol || this.tls !== undefined) {
      const handshake = new Handshake(tcp, plainAddress(address), shared, this.tls, serve)
      this.sessions.set(tcp, handshake)
      handshake.start()
    } else serve(tcp, { address: plainAddress(address), secure: false, tcp })
  }

  private forget(tcp: Socket, overflowed: boolean): void {
    this.sessions.get(tcp)?.destroy()
    this.sessions.delete(tcp)
    if (overflowed) this.overflowing--
    if (this.sessions.size === 0) this.onEmpty?.()
  }

  private checkTimes(): void {
    const now = performance.now()
    for (const session of this.sessions.values()) session.checkTime(now)
    this.shared.runtime.sweep(now)
    this.shared.rewriter.sweep(now)
    this.shared.recorder.tick(now)
  }

  /** Stops accepting, lets what is in flight finish within `timeouts.drain`, then cuts off the rest. */
  async drain(): Promise<void> {
    const { shared, sessions } = this
    shared.draining = true
    await this.acceptBacklog(performance.now() + BACKLOG_MS)
    this.server.close()
    const timer = setTimeout(() => {
      shared.recorder.drainTimedOut(sessions.size)
      for (const session of sessions.values()) session.destroy()
    }, shared.runtime.timeouts.drain)
    if (sessions.size > 0) await new Promise<void>((resolve) => (this.onEmpty = resolve))
    clearTimeout(timer)
    clearInterval(this.clock)
    shared.runtime.close()
    shared.rewriter.close()
    shared.recorder.tick(Number.POSITIVE_INFINITY)
  }

  /** Closing the listener resets the connections in its backlog, whose clients may already have sent a request. */
  private async acceptBacklog(until: number): Promise<void> {
    for (let seen = -1; seen !== this.accepted && performance.now() < until; ) {
      seen = this.accepted
      await nextTurn()
      await nextTurn()
    }
  }
}
