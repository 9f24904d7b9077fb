import { Readable } from 'node:stream'
import { SAMPLE_LIMIT } from '../../discover/watcher.js'
import { type BodyReader, bodyReader } from '../../http/body-reader.js'
import { EMPTY } from '../../http/bytes.js'
import { Refusal, refusal } from '../../http/refusal.js'
import { abandonIntent, undoOf } from '../../repair/intent/apply.js'
import type { Request } from '../../repair/request.js'
import { SLOW_TO_COPY } from '../client/input.js'
import { INLINE_BUDGET } from '../rewrite/rewriter.js'
import type { Ticket } from '../rewrite/rule-thread.js'
import type { Runtime } from '../runtime.js'
import type { ClientSide } from './client-side.js'
import { HeldBody } from './held-body.js'
import { Lent } from './lent.js'
import { Measuring } from './measuring.js'
import type { Tenant } from './room.js'
import type { Trace } from './trace.js'
import { type Place, type Taker, WITHOUT_TURN } from './turns.js'

/** How long a body that rules only observe waits behind other bodies for the thread. */
const WATCHED_WAIT_MS = 250
/** The most that one read of a socket takes. */
const READ_BYTES = 64 * 1024

export interface UploadOwner {
  readonly request: Request
  readonly runtime: Runtime
  readonly trace: Trace
  /** The protocols that it offers to switch to. */
  readonly upgrade: string | undefined
  /** Set if the request may have a second try, which needs the body as the client sent it. */
  readonly rescue: { onBody(part: Buffer, last: boolean, counted: boolean): boolean } | undefined
  /** Whether no write to the upstream is under way. */
  readonly written: boolean
  /** Set with `keep`, which may want the body as it is sent on, or what is held of one that never is. */
  readonly keeping: { onBody(part: Buffer, last: boolean): void } | undefined
  /** Called once, when there is something to send. undici holds a head back until the body's first byte anyway. */
  forward(body: Buffer | Readable | null): void
  refuse(why: Refusal): void
  /** The upstream is ready for more. */
  onUploadDrained(): void
}

/**
 * - `measuring`: its length is in doubt, and its bytes are left in the client's input.
 * - `holding`: the upstream has none of it yet.
 * - `streaming`: it is passed on as it arrives.
 * - `blocked`: the same, but the upstream has yet to take what it was given.
 * - `rewriting`: all of it is with the rules.
 * - `sent`: all of it has been handed to the upstream's side.
 * - `closed`: its exchange is over.
 */
export type UploadPhase = 'measuring' | 'holding' | 'streaming' | 'blocked' | 'rewriting' | 'sent' | 'closed'

/** Why a body is read whole. Gathering spares an upstream with few workers the wait for a slow client. */
type Purpose = NonNullable<Request['hold']> | 'to-gather'

/** A body that the rules can do without, and the way back to the request that it came with. */
interface Original {
  readonly body: Buffer
  undo(): void
}

/**
 * A request body on its way to the upstream. Past a limit, one that a rule must act on is refused, one that the rules
 * can do without is only gathered, and one that is gathered streams.
 */
export class Upload implements Tenant, Taker {
  phase: UploadPhase = 'holding'
  reader: BodyReader
  /** Undefined for a body that streams. */
  private purpose: Purpose | undefined
  private readonly held: HeldBody
  private measuring: Measuring | undefined
  /** While the body is with the thread, or waits for it. */
  private rewriting: { ticket: Ticket; original: Original | undefined; since: number } | undefined
  private stream: Readable | undefined
  readonly lent = new Lent()
  /** Under a memory limit, for a large body that is read whole. */
  private place: Place | undefined

  constructor(
    private readonly owner: UploadOwner,
    private readonly client: ClientSide,
  ) {
    const { request, runtime } = owner
    this.reader = bodyReader(request.framing, runtime.limits.head)
    this.purpose = request.hold ?? this.gathering()
    const tenant = request.hold === 'to-act' ? this : undefined
    this.held = new HeldBody(client.shared.room, runtime.limits.bufferedTotal, tenant, true)
  }

  get address(): string {
    return this.client.peer.address
  }

  /** Whether the client still owes bytes. */
  get pending(): boolean {
    return this.measuring !== undefined || !this.reader.done
  }

  /** Whether it waits for its turn. */
  get waiting(): boolean {
    return this.place?.state === 'waiting'
  }

  /** What it holds outside its `HeldBody`, or may come to hold with no chance to make it wait. */
  get footprint(): number {
    const { framing } = this.owner.request
    if (this.place !== undefined || (!this.pending && this.stream === undefined)) return 0
    return framing === 'chunked' ? READ_BYTES : Math.min(framing, READ_BYTES)
  }

  /** Refuses a body whose stated length is past a limit, before the client sends it. */
  checkLength(): Refusal | undefined {
    const { framing } = this.owner.request
    if (!this.forRules || framing === 'chunked') return undefined
    if (framing > this.sizeLimit) return this.giveUp('body-too-large')
    return this.held.couldHold(framing) ? undefined : this.giveUp('buffers-full')
  }

  /** The body has grown to `size`. */
  grow(size: number): Refusal | undefined {
    while (this.purpose !== undefined && !this.tryGrow(size)) {
      const fault = this.giveUp(size > this.sizeLimit ? 'body-too-large' : 'buffers-full')
      if (fault !== undefined) return fault
    }
    return undefined
  }

  tryGrow(size: number): boolean {
    const { room } = this.client.shared
    // A measured body may run far past its stated length, which is all that its turn was for.
    if (this.measuring !== undefined && size > (this.place?.whole ?? WITHOUT_TURN) && room.full) return false
    if (size > this.sizeLimit || !this.held.reserve(size)) return false
    if (this.place !== undefined) room.turns.grown(this.place, size, !this.pending)
    return true
  }

  private get forRules(): boolean {
    return this.purpose === 'to-act' || this.optional
  }

  /** Whether it is held for rules that can do without it. */
  private get optional(): boolean {
    return this.purpose === 'to-try' || this.purpose === 'to-observe'
  }

  private get sizeLimit(): number {
    const { limits } = this.owner.request
    const limit = this.purpose === 'to-gather' ? limits.gatheredBody : limits.bufferedBody
    return Math.min(limit, this.client.shared.room.largestBody)
  }

  /** A chunked body is gathered only if the request offers another protocol, which cannot begin before its end. */
  private gathering(): Purpose | undefined {
    const { request, upgrade } = this.owner
    const { framing } = request
    const gathers = framing === 'chunked' ? upgrade !== undefined : framing <= request.limits.gatheredBody
    return gathers ? 'to-gather' : undefined
  }

  private giveUp(why: 'body-too-large' | 'buffers-full'): Refusal | undefined {
    const { purpose, optional } = this
    if (purpose === 'to-act') return refusal(why)
    this.purpose = optional ? this.gathering() : undefined
    if (this.purpose === undefined) this.endTurn()
    return optional ? abandonIntent(this.owner.request) : undefined
  }

  start(): void {
    const { request } = this.owner
    const { room } = this.client.shared
    const whole = Math.min(request.framing === 'chunked' ? Number.POSITIVE_INFINITY : request.framing, this.sizeLimit)
    if (room.limited && this.purpose !== undefined && whole > WITHOUT_TURN) this.place = room.turns.join(this, whole)
    if (request.measurement === undefined) this.beginReading()
    else {
      this.phase = 'measuring'
      this.measuring = new Measuring(request, this.client, this, this.owner.runtime.limits.bufferedTotal)
    }
  }

  onWait(): void {
    this.measuring?.pause()
    this.client.wake()
  }

  onTurn(): void {
    this.owner.onUploadDrained()
  }

  /** Returns false if it goes on holding a large part of the body. */
  streamInstead(): boolean {
    const { held, owner, purpose, place } = this
    if (place === undefined || !this.pending) return true
    const mustHold = purpose === 'to-act' || this.measuring !== undefined || owner.upgrade !== undefined
    if (mustHold) return place.size <= WITHOUT_TURN
    const fault = this.optional ? abandonIntent(owner.request, 'busy') : undefined
    this.purpose = undefined
    this.endTurn()
    if (fault !== undefined) owner.refuse(fault)
    else if (held.length > 0) this.accept(EMPTY)
    return true
  }

  /** Its answer has begun, or it is held no more. */
  endTurn(): void {
    const { place, waiting } = this
    this.place = undefined
    if (place !== undefined) this.client.shared.room.turns.leave(place)
    if (waiting) this.onTurn()
  }

  /** Returns whether the client's input may be taken now. If not, it waits for its turn. */
  private mayRead(): boolean {
    const { place, client, measuring } = this
    const more = client.input.length - (measuring === undefined ? 0 : (place?.size ?? 0))
    return place === undefined || client.shared.room.turns.mayRead(place, more)
  }

  /** Whether it waits only to see if the client has more to say. */
  get listening(): boolean {
    return this.measuring?.listening === true
  }

  /** While `measuring`, looks at the client's input again. */
  measure(): void {
    const { owner, measuring } = this
    const settled = this.mayRead() && measuring?.look()
    if (settled instanceof Refusal) owner.refuse(settled)
    else if (settled) {
      measuring?.stop()
      this.measuring = undefined
      this.reader = bodyReader(owner.request.framing, owner.runtime.limits.head)
      this.beginReading()
    }
  }

  /** A rule may want to see even a body of no bytes. */
  private beginReading(): void {
    this.phase = 'holding'
    if (this.reader.done) this.accept(EMPTY)
  }

  /** Takes this body's bytes from the client's input. */
  read(): void {
    if (!this.mayRead()) return
    const { input } = this.client
    const { chunk = EMPTY, unshared } = input
    this.freeWritten()
    const data = this.reader.read(chunk, input.offset)
    input.use(data instanceof Refusal ? chunk.length : this.reader.offset)
    if (data instanceof Refusal) this.owner.refuse(data)
    else this.accept(data)
    if (unshared && input.chunk?.buffer !== chunk.buffer && chunk.length > WITHOUT_TURN) this.lent.add(chunk)
    this.freeWritten()
  }

  /** The last read may be the whole body, which the rules, a rescue and discovery use until the exchange is over. */
  private freeWritten(): void {
    if (this.pending && !this.stream?.readableLength && this.owner.written) this.lent.free()
  }

  /** The upstream has answered and takes no more. The rest is read all the same. */
  readToEnd(): void {
    this.stream?.destroy()
    if (this.phase !== 'blocked') return
    this.phase = 'streaming'
    this.owner.onUploadDrained()
  }

  evict(): void {
    this.owner.refuse(refusal('buffers-full'))
    // The exchange may end later than this, and the room is wanted now.
    this.letGo()
  }

  close(): void {
    const waiting = this.measuring === undefined ? undefined : this.client.input.waiting
    if (waiting !== undefined) this.owner.trace.body(waiting, false)
    this.letGo()
    this.rewriting?.ticket.cancel()
    this.rewriting = undefined
    this.measuring?.stop()
    this.phase = 'closed'
    this.stream?.destroy()
  }

  /** Discovery still gets to see the start of a body that was never sent. */
  private letGo(): void {
    const { held } = this
    if (held.length > 0) {
      const { trace, keeping } = this.owner
      const start = held.take(keeping === undefined ? SAMPLE_LIMIT : held.length)
      trace.body(start, false)
      keeping?.onBody(start, false)
    }
    held.release()
    this.endTurn()
  }

  private accept(data: Buffer): void {
    const { held, reader } = this
    // Most bodies come in one read, and there is nothing to gather.
    if (held.length === 0 && (this.purpose === undefined || (reader.done && !this.forRules))) {
      this.endTurn()
      this.owner.rescue?.onBody(data, reader.done, false)
      this.send(data)
      return
    }
    // A large body whose length was measured is in one buffer that nothing else uses, so it need not be copied.
    const isOurs = data.length > SLOW_TO_COPY && data.buffer !== this.client.input.chunk?.buffer
    const joined = isOurs && held.length === 0 && reader.done ? data : undefined
    if (joined === undefined) held.add(data)
    const fault = this.grow((joined ?? held).length)
    if (fault !== undefined) this.owner.refuse(fault)
    else if (reader.done || this.purpose === undefined) {
      const body = joined ?? held.take()
      // The room of a rewritten or streamed body is soon used otherwise, so a rescue must count its own copy of those.
      const kept = this.owner.rescue?.onBody(
        body,
        reader.done,
        !this.forRules && this.owner.request.framing !== 'chunked',
      )
      // A plugin may keep a body that is small enough to reach it outside the thread, and the thread may be given one.
      if (joined === undefined && body.length > INLINE_BUDGET && (kept || !this.forRules)) this.lent.add(body)
      if (this.forRules) this.rewrite(body, kept === true)
      else this.send(body)
    }
  }

  private rewrite(body: Buffer, kept: boolean): void {
    const { owner, address } = this
    this.phase = 'rewriting'
    this.held.complete()
    const original = this.optional ? { body, undo: undoOf(owner.request) } : undefined
    const job = { request: owner.request, body, address, keep: kept || original !== undefined }
    const ticket = this.client.shared.rewriter.rewrite(job, (outcome) => this.onRewritten(outcome, original))
    if (ticket !== undefined) this.rewriting = { ticket, original, since: performance.now() }
  }

  /** Ends the wait for a turn, or for the thread, when it has lasted too long. */
  checkTime(now: number): void {
    // A client that has stalled causes no next read, which would free what has been written since the last.
    this.freeWritten()
    const stuckFor = this.waiting ? now - this.client.shared.room.turns.movedAt : 0
    if (stuckFor > this.owner.runtime.timeout(this.owner.request, 'body')) this.owner.refuse(refusal('memory-full'))
    if (this.rewriting === undefined) return
    const { ticket, original, since } = this.rewriting
    const patience = this.purpose !== 'to-observe' || ticket.started ? Number.POSITIVE_INFINITY : WATCHED_WAIT_MS
    if (now - since <= Math.min(patience, this.owner.runtime.timeout(this.owner.request, 'body'))) return
    ticket.cancel()
    this.onRewritten(refusal('rewrite-timeout'), original)
  }

  /** If the thread had no time for it, or there is no room for the result, an `original` is forwarded as it is. */
  private onRewritten(outcome: Buffer | Refusal, original: Original | undefined): void {
    const { owner } = this
    if (this.rewriting !== undefined && !(outcome instanceof Refusal)) this.lent.add(outcome)
    this.rewriting = undefined
    this.phase = 'sent'
    const lacksRoom = !(outcome instanceof Refusal || this.held.reserveRewritten(outcome.length))
    let body = lacksRoom ? refusal('buffers-full') : outcome
    if (original !== undefined && body instanceof Refusal && body.status === 503) {
      original.undo()
      body = abandonIntent(owner.request, lacksRoom ? 'too-large' : 'busy') ?? original.body
    }
    if (body instanceof Refusal) owner.refuse(body)
    else this.send(body)
  }

  private send(data: Buffer): void {
    if (this.phase === 'closed') return
    const { request, trace } = this.owner
    const { done, hasTrailer } = this.reader
    trace.body(data, done)
    this.owner.keeping?.onBody(data, done)
    this.phase = done ? 'sent' : 'streaming'
    if (done && hasTrailer) this.client.shared.recorder.trailersDropped(request)
    if (this.stream === undefined) {
      if (done && (request.framing !== 'chunked' || data.length === 0)) {
        this.owner.forward(data.length === 0 ? null : data)
        return
      }
      if (data.length === 0) return
      this.stream = this.openStream()
      this.owner.forward(this.stream)
    }
    if (this.stream.destroyed) return
    if (data.length > 0) this.stream.push(data)
    // undici pauses the stream when the socket is behind. Reading on would only make a second chunk wait for it.
    if (!done && (this.stream.readableLength > 0 || this.stream.isPaused())) this.phase = 'blocked'
    else if (!done) this.held.release()
    if (done) this.stream.push(null)
  }

  /**
   * A stream of our own, because undici destroys the body when an answer comes early. In object mode undici cannot
   * see its length, so a chunked body stays chunked however its bytes happen to arrive.
   */
  private openStream(): Readable {
    const read = (): void => {
      if (this.phase !== 'blocked') return
      this.phase = 'streaming'
      // What was held before the body began to stream has now been taken too.
      this.held.release()
      this.owner.onUploadDrained()
    }
    return new Readable({ objectMode: true, highWaterMark: 0, read }).on('error', () => {})
  }
}
