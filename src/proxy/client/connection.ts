import type { Socket } from 'node:net'
import { readsLikeFraming } from '../../http/fields.js'
import { free } from '../../http/free.js'
import { HeadReader } from '../../http/head-reader.js'
import { Refusal, refusal } from '../../http/refusal.js'
import type { RequestRecord } from '../../observe/record/record.js'
import { Arrival, brokenOffRequest } from '../../repair/arrival.js'
import { blankRequest, type HeadResult, repairHead } from '../../repair/head.js'
import type { Request } from '../../repair/request.js'
import type { ClientSide, Ending } from '../exchange/client-side.js'
import { Exchange } from '../exchange/exchange.js'
import { WITHOUT_TURN } from '../exchange/turns.js'
import type { Runtime } from '../runtime.js'
import { DRAIN_GRACE_MS, type Peer, type Session, type Shared } from '../shared.js'
import { Silence } from '../silence.js'
import type { Seat } from './admission.js'
import { Arriving } from './arriving.js'
import { Dropped } from './dropped.js'
import { Footprint } from './footprint.js'
import { Input } from './input.js'
import { Linger } from './linger.js'
import type { Paced } from './pacer.js'
import { halt, readOn, stopReadingAhead } from './reading.js'
import { Replies } from './replies.js'
import { Tunnel } from './tunnel.js'

/** After this long without reading its answer, a client counts as unfinished when another needs its seat. */
const UNREAD_MS = 2000
/** How much of a refused request's body is captured. */
const CAPTURED_BODY = 64 * 1024
const KEEP_ALIVE_MS = 60_000
/** How long junk that no route drops waits for a method, which only decides the name of its refusal. */
const JUNK_WAIT_MS = 100
/** A head is in memory as its lines, as the text for the upstream, and as that text's bytes. */
const HEAD_COPIES = 3

/**
 * - `idle`: no request has begun.
 * - `queued`: one has arrived, and waits for its turn.
 * - `head`: its head is being read.
 * - `exchange`, `tunnel`: these have the connection, and keep their own time.
 * - `closing`: the last answer is on its way, and input is discarded.
 */
type Phase = 'idle' | 'queued' | 'head' | 'exchange' | 'tunnel' | 'closing'

/** One client's connection: reads heads, and runs their exchanges one after another. */
export class Connection implements Session, ClientSide, Paced {
  readonly input = new Input()
  readonly replies: Replies
  ended = false
  private phase: Phase = 'idle'
  /** When the phases idle and head run out. */
  private deadline: number
  /** The `timeouts.body` of the latest request, which also holds for the rest of its answer and for its tunnel. */
  private stallMs: number
  private reader: HeadReader | undefined
  /** Only where a rule may move the end of a head. It lasts as long as its request. */
  private arriving: Arriving | undefined
  private unread = true
  private afterJunk: Silence | undefined
  private exchange: Exchange | undefined
  private tunnel: Tunnel | undefined
  private linger: Linger | undefined
  /** While input is being handed out: whether a request may begin, must ask the pacer first, or has begun already. */
  private turn: 'granted' | 'ask' | 'used' | undefined
  private trustedUnder: Runtime | undefined
  private trusted = false
  /** Only under a memory limit. */
  private footprint: Footprint | undefined
  /** The size of the current request's head, or of what has come of it. */
  private headBytes = 0
  private halted = false

  constructor(
    private readonly socket: Socket,
    readonly peer: Peer,
    readonly shared: Shared,
    private readonly seat: Seat,
  ) {
    this.replies = new Replies(socket, peer.tcp)
    const { head, body, idle } = shared.runtime.timeouts
    this.stallMs = body
    this.deadline = performance.now() + Math.min(head, idle)
    stopReadingAhead(socket)
    socket.on('data', (chunk) => this.onData(chunk))
    socket.on('end', () => this.onEnd())
    socket.on('drain', () => this.onDrain())
  }

  trustsPeer(runtime: Runtime): boolean {
    if (this.trustedUnder !== runtime) this.trusted = !this.peer.unnamed && runtime.trusts(this.peer.address)
    this.trustedUnder = runtime
    return this.trusted
  }

  get gone(): boolean {
    return this.socket.destroyed || this.peer.tcp.destroyed
  }

  whenSent(done: () => void): void {
    this.replies.flush()
    this.socket.write('', (error) => error || done())
  }

  watchForSilence(): void {
    this.peer.tcp.setKeepAlive(true, KEEP_ALIVE_MS)
  }

  private onData(chunk: Buffer): void {
    this.linger?.onInput(chunk)
    if (this.phase === 'closing') {
      this.input.copy?.add(chunk)
      free(chunk)
    }
    if (this.phase === 'tunnel' || this.phase === 'closing') return
    this.input.add(chunk)
    this.arriving?.endSilence()
    if (this.phase === 'queued') this.pause()
    this.pump()
    if (this.exchange?.measuring && this.input.isLarge) this.readInNextTurn()
  }

  /** Node reads up to 2 MiB from one socket in a turn, and measuring looks at every byte. */
  private readInNextTurn(): void {
    this.socket.pause()
    setImmediate(() => this.pump())
  }

  onTurn(): void {
    if (this.phase !== 'queued') return
    this.phase = 'idle'
    this.pump('granted')
  }

  private onEnd(): void {
    this.ended = true
    this.arriving?.onEnd()
    if (this.input.chunk === undefined && this.exchange?.bodyPending === false) this.exchange.onClientEnd()
    else this.pump()
  }

  private onDrain(): void {
    if (this.exchange !== undefined) this.exchange.onClientDrained()
    else if (this.phase === 'idle') this.awaitRequest()
  }

  /** Never at once: the caller may be inside undici's parser, where no other request can be dispatched. */
  wake(): void {
    queueMicrotask(() => this.pump())
  }

  /** Gives the input to whatever can take it now, and reads no more while some is left. */
  private pump(turn: 'granted' | 'ask' = 'ask'): void {
    const { input, socket } = this
    if (this.phase === 'closing' || this.phase === 'tunnel') return
    this.turn = turn
    try {
      while (this.step());
    } catch (error) {
      // A fault of ours costs one connection, not all of them.
      this.shared.recorder.internalError(error)
      this.destroy()
    }
    this.turn = undefined
    if (this.exchange !== undefined) this.seat.stand(this.exchange.bodyPending ? 'unfinished' : 'busy')
    this.weigh()
    if (this.phase === 'head' || this.phase === 'queued') this.refuseForMemory()
    if (input.inCheck || this.exchange?.waitsForTurn) this.pause()
    else if (input.chunk !== undefined && !this.exchange?.measuring && this.phase !== 'head') {
      if (this.phase !== 'queued' || input.length > WITHOUT_TURN) this.pause()
    } else if (this.ended) this.onInputEnd()
    else if (this.exchange?.bodyPending && !this.exchange.wantsBody) this.pause()
    else if (socket.isPaused()) this.resume()
  }

  /** A halted socket does not notice that its client has left, so that is only for one that is sending much. */
  private pause(): void {
    this.halted ||= this.shared.room.limited && (this.exchange?.bodyPending || this.input.length > WITHOUT_TURN)
    if (this.halted) halt(this.socket)
    else this.socket.pause()
  }

  private resume(): void {
    if (this.halted) readOn(this.socket)
    else this.socket.resume()
    this.halted = false
  }

  /** Tells the room what this connection holds now. */
  weigh(): void {
    const { socket, input, shared, exchange } = this
    if (!shared.room.limited && this.footprint === undefined) return
    this.footprint ??= new Footprint(shared.room)
    const buffered = input.footprint + socket.readableLength + socket.writableLength
    const request = (exchange === undefined ? 1 : HEAD_COPIES) * this.headBytes + (exchange?.footprint ?? 0)
    this.footprint.set(this.gone ? 0 : buffered + request + (this.tunnel?.footprint ?? 0))
  }

  /** A head that is not yet whole, or not yet read, is refused by the same measure as a request that begins. */
  private refuseForMemory(): void {
    if (this.lacksMemory(this.headBytes + this.input.length)) this.refuse(refusal('memory-full'))
  }

  /** Whether a new request of this size cannot be taken. */
  private lacksMemory(size: number): boolean {
    return size > WITHOUT_TURN ? this.shared.room.closed : this.shared.room.full
  }

  /** Returns whether to offer what is left of the input again. */
  private step(): boolean {
    const { exchange } = this
    const { chunk } = this.input
    if (this.phase === 'head' && this.arriving !== undefined) return this.readArrival(this.arriving)
    if (chunk === undefined && !exchange?.measuring) return false
    if (exchange?.wantsBody) {
      exchange.readBody()
      return !exchange.measuring
    }
    // A client that does not read its answers gets no more of them.
    if (chunk === undefined || exchange !== undefined || this.phase === 'queued' || this.replies.behind) return false
    if (this.phase === 'head' || this.takeTurn()) this.readHead(chunk)
    else this.phase = 'queued'
    return true
  }

  /** A request that Postel answers at once waits for nothing, so the next one of its pipeline waits for a new turn. */
  private takeTurn(): boolean {
    const { turn, shared } = this
    this.turn = 'used'
    if (turn === 'used') shared.pacer.defer(this)
    return turn === 'granted' || (turn === 'ask' && shared.pacer.admit(this))
  }

  private readHead(chunk: Buffer): void {
    const { runtime } = this.shared
    const { config, limits, policy } = runtime
    const first = this.unread
    this.unread = false
    // A reload may turn `capture` on in the middle of a head, and half a transcript would pass for a whole one.
    if (config.capture !== undefined && this.phase !== 'head') this.input.startTranscript(limits.head + CAPTURED_BODY)
    this.reader ??= new HeadReader(limits)
    // A stray line end behind the last request begins no new one.
    if (Arrival.isNeeded(policy, first) && (first || this.input.hasNext)) {
      this.arriving = new Arriving(this, runtime, this.reader, first)
      this.awaitHead()
      return
    }
    const raw = this.reader.read(chunk, this.input.offset)
    this.input.use(this.reader.offset)
    // The head is text by now, so a large read that held little else is not needed.
    if (this.input.unshared && this.input.chunk?.buffer !== chunk.buffer) free(chunk)
    this.headBytes = this.reader.size
    if (raw instanceof Refusal) this.refuse(raw)
    else if (raw !== undefined) this.onHead(repairHead(raw, policy, limits))
    else if (this.reader.started) this.awaitHead()
    if (this.reader?.inJunk && !policy.dropsJunk) this.awaitMethod()
  }

  /** A client of another protocol sends a few bytes, and then waits for us. */
  private awaitMethod(): void {
    this.afterJunk ??= new Silence(() => {
      if (this.phase === 'head' && this.reader?.inJunk) this.refuse(refusal('bad-method'))
    })
    this.afterJunk.end()
    this.afterJunk.listen(JUNK_WAIT_MS)
  }

  private awaitHead(): void {
    if (this.phase === 'idle') this.deadline = performance.now() + this.shared.runtime.timeouts.head
    this.phase = 'head'
  }

  /** Returns whether the head is settled. */
  private readArrival(arriving: Arriving): boolean {
    const result = arriving.read()
    this.headBytes = this.reader?.size ?? 0
    if (result !== undefined) this.onHead(result)
    return result !== undefined
  }

  private onHead({ request, refusal: why }: HeadResult): void {
    const exchange = this.begin(request)
    // With no body announced, what waits is another request, and no part of this one's capture.
    if (why !== undefined && !request.sentHead.lines.some(readsLikeFraming)) this.input.discard()
    const size = this.headBytes + (request.framing === 'chunked' ? Number.POSITIVE_INFINITY : request.framing)
    if (why !== undefined) exchange.refuse(why)
    else if (this.lacksMemory(size)) exchange.refuse(refusal('memory-full'))
    else exchange.start()
  }

  private begin(request: Request): Exchange {
    this.phase = 'exchange'
    this.reader = undefined
    this.seat.stand('busy')
    this.exchange = new Exchange(this, this.arriving?.runtime ?? this.shared.runtime, request)
    this.stallMs = this.exchange.runtime.timeout(request, 'body')
    return this.exchange
  }

  /** Refuses a request whose head was not read. */
  refuse(why: Refusal): void {
    const { reader } = this
    const { policy, limits } = this.arriving?.runtime ?? this.shared.runtime
    const brokeOff = reader !== undefined && ['head-timeout', 'incomplete-request'].includes(why.reason)
    const request = brokeOff ? brokenOffRequest(reader, policy, limits) : blankRequest(policy, reader?.head)
    this.arriving?.arrival.credit(request.rulings)
    this.begin(request).refuse(brokeOff && reader.inJunk ? refusal('bad-method') : why)
  }

  private onInputEnd(): void {
    if (this.exchange?.bodyPending) this.exchange.onClientEnd()
    else if (this.phase === 'head') this.refuse(refusal('incomplete-request'))
    else if (this.phase === 'idle') this.close()
  }

  onExchangeEnd(ending: Ending, discardWaiting: boolean, record: RequestRecord): void {
    const isWhole = record.refusal === undefined && this.exchange?.bodyPending === false
    const dropped = ending === 'close' && isWhole ? new Dropped(record, this.shared.recorder) : undefined
    dropped?.see(this.input.waiting)
    this.exchange = undefined
    this.headBytes = 0
    this.arriving?.endSilence()
    this.arriving = undefined
    this.input.dropTranscript()
    if (discardWaiting) this.input.discard()
    if (ending === 'keep') this.awaitRequest()
    else if (ending === 'close') this.close(dropped)
    else if (ending === 'reset') this.reset()
    else this.openTunnel(ending)
    this.weigh()
  }

  private awaitRequest(): void {
    const now = performance.now()
    this.phase = 'idle'
    this.deadline = now + (this.replies.behind ? this.stallMs : this.shared.runtime.timeouts.idle)
    this.seat.idle(now)
    if (this.turn === undefined && (this.input.chunk !== undefined || this.ended)) this.wake()
  }

  private openTunnel(upstream: Socket): void {
    const { waiting } = this.input
    this.leave('tunnel')
    this.seat.stand('busy')
    if (waiting !== undefined) upstream.write(waiting)
    this.watchForSilence()
    this.tunnel = new Tunnel(this.socket, upstream, this.stallMs)
  }

  /** No more requests are read. */
  private leave(phase: 'tunnel' | 'closing'): void {
    this.phase = phase
    this.input.discard()
    this.replies.flush()
    if (this.halted) this.resume()
  }

  private close(dropped?: Dropped): void {
    this.leave('closing')
    this.seat.idle(performance.now())
    this.linger = new Linger(this.socket, this.stallMs, dropped)
  }

  private reset(): void {
    this.leave('closing')
    // Node cannot reset a socket that it has begun to shut down.
    if (!this.peer.tcp.destroyed && !this.socket.writableEnded) this.peer.tcp.resetAndDestroy()
    this.socket.destroy()
  }

  checkTime(now: number): void {
    this.weigh()
    if (this.footprint?.hasStalled(now, this.moved())) this.giveWay()
    if (this.shared.draining && this.phase === 'idle' && this.input.chunk === undefined) {
      this.deadline = Math.min(this.deadline, now + DRAIN_GRACE_MS)
    }
    if (this.exchange !== undefined) {
      this.seat.stand(this.exchange.bodyPending || this.exchange.unreadFor(now) > UNREAD_MS ? 'unfinished' : 'busy')
      this.exchange.checkTime(now)
    } else if (this.phase === 'closing') this.linger?.checkTime(now)
    else if (this.phase === 'tunnel') this.tunnel?.checkTime(now)
    else if (now < this.deadline || this.phase === 'queued') return
    else if (this.phase === 'head') this.onHeadTimeout()
    else {
      this.close()
      // With no answer left to protect there is no need to linger. TLS still gets to send its closure alert.
      if (this.socket.writableLength === 0) this.socket.destroySoon()
    }
  }

  /** How many bytes the client has sent and read, if it is the one that is awaited. */
  private moved(): number | undefined {
    const { socket, phase } = this
    const awaited = phase === 'head' || (this.exchange?.awaitsClient ?? socket.writableNeedDrain)
    return awaited ? socket.bytesRead + socket.bytesWritten - socket.writableLength : undefined
  }

  /** The client has stalled. It may take its time, unless what it holds keeps other requests out or waiting. */
  private giveWay(): void {
    const { room, recorder } = this.shared
    if (room.closed || (room.crowded && room.turns.anyWaiting && this.exchange?.streamInstead() === false)) {
      recorder.shed('memory', this.peer.address)
      if (this.phase === 'head') this.refuse(refusal('memory-full'))
      else if (this.exchange?.bodyPending) this.exchange.refuse(refusal('memory-full'))
      else this.destroy()
    }
  }

  /** A head that is whole, and only held back for a rule, goes on as it is. */
  private onHeadTimeout(): void {
    if (this.arriving !== undefined) {
      this.arriving.arrival.stopWaiting()
      this.pump()
    }
    if (this.phase === 'head') this.refuse(refusal('head-timeout'))
  }

  shed(): void {
    const why = refusal(this.shared.room.takesConnections ? 'too-many-connections' : 'memory-full')
    if (this.phase === 'head' || this.phase === 'queued') this.refuse(why)
    else if (this.exchange?.bodyPending) this.exchange.refuse(why)
    this.replies.flush()
    this.destroy()
  }

  /** Ends at once whatever is going on. It is also how the connection learns that its socket has closed. */
  destroy(): void {
    this.exchange?.finish('reset')
    this.input.copy?.close()
    this.arriving?.endSilence()
    this.phase = 'closing'
    this.input.discard()
    this.socket.destroy()
    this.weigh()
  }
}
