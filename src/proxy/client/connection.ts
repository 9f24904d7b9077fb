import type { Socket } from 'node:net'
import { HeadReader } from '../../http/head-reader.js'
import { Refusal, refusal } from '../../http/refusal.js'
import { blankRequest, repairHead } from '../../repair/head.js'
import type { Request } from '../../repair/request.js'
import { type Ending, Exchange, type ExchangeOwner } from '../exchange/exchange.js'
import type { Runtime } from '../runtime.js'
import { DRAIN_GRACE_MS, type Peer, type Session, type Shared } from '../shared.js'
import type { Paced } from './pacer.js'
import { Replies } from './replies.js'
import { Tunnel } from './tunnel.js'

/**
 * Closing with unread input sends a reset, which can destroy an answer that the client has yet to read
 * (RFC 9112 9.6). So input is discarded until the client closes, falls quiet, or has had long enough.
 */
const LINGER_QUIET_MS = 2000
const LINGER_TOTAL_MS = 30_000

/** One client's connection: reads heads, and runs their exchanges one after another. */
export class Connection implements Session, ExchangeOwner, Paced {
  readonly replies: Replies
  ended = false
  private state: 'idle' | 'queued' | 'head' | 'exchange' | 'closing' | 'tunnel' = 'idle'
  /** When the states idle, head and closing run out. Exchanges and tunnels keep their own time. */
  private deadline: number
  private lingerEnd = 0
  /** Bytes not yet used, from `offset` on. The socket is paused while there are any. */
  private input: Buffer | undefined
  private offset = 0
  private reader: HeadReader | undefined
  private exchange: Exchange | undefined
  private tunnel: Tunnel | undefined
  private pumping = false
  private trustedUnder: Runtime | undefined
  private trusted = false

  constructor(
    readonly socket: Socket,
    readonly peer: Peer,
    readonly shared: Shared,
  ) {
    this.replies = new Replies(socket)
    const { head, idle } = shared.runtime.timeouts
    this.deadline = performance.now() + Math.min(head, idle)
    socket.on('data', (chunk) => this.onData(chunk))
    socket.on('end', () => this.onEnd())
    socket.on('drain', () => this.onDrain())
  }

  get hasQueued(): boolean {
    return this.input !== undefined
  }

  trustsPeer(runtime: Runtime): boolean {
    if (this.trustedUnder !== runtime) this.trusted = runtime.trusts(this.peer.address)
    this.trustedUnder = runtime
    return this.trusted
  }

  private onData(chunk: Buffer): void {
    if (this.state === 'tunnel') return
    if (this.state === 'closing') {
      if (this.socket.writableFinished) this.deadline = Math.min(performance.now() + LINGER_QUIET_MS, this.lingerEnd)
      return
    }
    this.input = this.input === undefined ? chunk : Buffer.concat([this.input, chunk])
    if (this.state === 'idle' && !this.shared.pacer.admit(this)) this.state = 'queued'
    else this.pump()
  }

  onTurn(): void {
    if (this.state !== 'queued') return
    this.state = 'idle'
    this.pump()
  }

  private onEnd(): void {
    this.ended = true
    if (this.input === undefined && this.exchange !== undefined) this.exchange.onClientEnd()
    else this.pump()
  }

  private onDrain(): void {
    if (this.exchange !== undefined) this.exchange.onClientDrained()
    else if (this.state === 'idle') this.awaitRequest()
  }

  /** Never at once: the caller may be inside undici's parser, where no other request can be dispatched. */
  wake(): void {
    queueMicrotask(() => this.pump())
  }

  /** Gives the input to whatever can take it now. */
  private pump(): void {
    if (this.state === 'closing' || this.state === 'tunnel') return
    this.pumping = true
    try {
      while (this.input !== undefined && this.step(this.input));
    } catch (error) {
      // A fault of ours costs one connection, not all of them.
      this.shared.recorder.internalError(error)
      this.destroy()
    }
    this.pumping = false
    if (this.input !== undefined) this.socket.pause()
    else if (this.ended) this.onInputEnd()
    else if (this.socket.isPaused()) this.socket.resume()
  }

  /** Returns whether any input could be used. */
  private step(input: Buffer): boolean {
    if (this.exchange?.wantsBody) this.consume(this.exchange.readBody(input, this.offset))
    // A client that does not read its answers gets no more of them.
    else if (this.exchange !== undefined || this.state === 'queued' || this.socket.writableNeedDrain) return false
    else this.readHead(input)
    return true
  }

  private consume(end: number): void {
    this.offset = end
    if (end >= (this.input?.length ?? 0)) this.discardInput()
  }

  private discardInput(): void {
    this.input = undefined
    this.offset = 0
  }

  private readHead(input: Buffer): void {
    const { runtime } = this.shared
    this.reader ??= new HeadReader(runtime.limits)
    const raw = this.reader.read(input, this.offset)
    this.consume(this.reader.offset)
    if (raw instanceof Refusal) this.refuse(raw)
    else if (raw !== undefined) {
      const { request, refusal: why } = repairHead(raw, runtime.policy, runtime.limits)
      const exchange = this.begin(request)
      if (why === undefined) exchange.start()
      else exchange.refuse(why)
    } else if (this.state === 'idle' && this.reader.started) {
      this.state = 'head'
      this.deadline = performance.now() + runtime.timeouts.head
    }
  }

  private begin(request: Request): Exchange {
    this.state = 'exchange'
    this.reader = undefined
    this.exchange = new Exchange(this, this.shared.runtime, request)
    return this.exchange
  }

  /** Refuses a request whose head was not read. */
  refuse(why: Refusal): void {
    this.begin(blankRequest(this.shared.runtime.policy)).refuse(why)
  }

  private onInputEnd(): void {
    if (this.exchange?.bodyPending) this.exchange.onClientEnd()
    else if (this.state === 'head') this.refuse(refusal('incomplete-request'))
    else if (this.state === 'idle') this.close()
  }

  onExchangeEnd(ending: Ending, discardQueued: boolean): void {
    this.exchange = undefined
    if (discardQueued) this.discardInput()
    if (ending === 'keep') this.awaitRequest()
    else if (ending === 'close') this.close()
    else if (ending === 'reset') this.reset()
    else this.openTunnel(ending)
  }

  private awaitRequest(): void {
    const { idle, body } = this.shared.runtime.timeouts
    this.state = 'idle'
    this.deadline = performance.now() + (this.socket.writableNeedDrain ? body : idle)
    if (!this.pumping && (this.input !== undefined || this.ended)) this.wake()
  }

  private openTunnel(upstream: Socket): void {
    this.state = 'tunnel'
    this.replies.flush()
    if (this.input !== undefined) upstream.write(this.input.subarray(this.offset))
    this.discardInput()
    this.peer.tcp.setKeepAlive(true, 60_000)
    this.tunnel = new Tunnel(this.socket, upstream, this.shared.runtime.timeouts.body)
  }

  private close(): void {
    this.state = 'closing'
    this.discardInput()
    this.replies.flush()
    this.deadline = performance.now() + this.shared.runtime.timeouts.body
    this.socket.resume().end(() => {
      this.deadline = performance.now() + LINGER_QUIET_MS
      this.lingerEnd = performance.now() + LINGER_TOTAL_MS
    })
  }

  private reset(): void {
    this.state = 'closing'
    this.discardInput()
    this.replies.flush()
    // Node cannot reset a socket that it has begun to shut down.
    if (!this.peer.tcp.destroyed && !this.socket.writableEnded) this.peer.tcp.resetAndDestroy()
    this.socket.destroy()
  }

  checkTime(now: number): void {
    if (this.shared.draining && this.state === 'idle' && this.input === undefined) {
      this.deadline = Math.min(this.deadline, now + DRAIN_GRACE_MS)
    }
    if (this.exchange !== undefined) this.exchange.checkTime(now)
    else if (this.tunnel !== undefined) this.tunnel.checkTime(now)
    else if (now < this.deadline || this.state === 'queued') return
    else if (this.state === 'head') this.refuse(refusal('head-timeout'))
    else if (this.state === 'closing') this.socket.destroy()
    else {
      this.close()
      // With no answer left to protect there is no need to linger. TLS still gets to send its closure alert.
      if (this.socket.writableLength === 0) this.socket.destroySoon()
    }
  }

  /** Ends at once whatever is going on. It is also how the connection learns that its socket has closed. */
  destroy(): void {
    this.exchange?.finish('reset')
    this.state = 'closing'
    this.discardInput()
    this.socket.destroy()
  }
}
