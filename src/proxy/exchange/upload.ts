import { Readable } from 'node:stream'
import { type BodyReader, bodyReader } from '../../http/body-reader.js'
import { EMPTY } from '../../http/bytes.js'
import { Refusal, refusal } from '../../http/refusal.js'
import type { Request } from '../../repair/request.js'
import type { Runtime } from '../runtime.js'
import type { ClientSide } from './client-side.js'
import { Hold } from './hold.js'
import { Measuring } from './measuring.js'
import { Pieces } from './pieces.js'
import type { Tenant } from './room.js'
import { SAMPLE_LIMIT, type Trace } from './trace.js'

export interface UploadOwner {
  readonly request: Request
  readonly runtime: Runtime
  readonly trace: Trace
  /** The protocols that it offers to switch to. */
  readonly upgrade: string | undefined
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

/** A request body on its way to the upstream. */
export class Upload implements Tenant {
  phase: UploadPhase = 'holding'
  private reader: BodyReader
  private readonly hold: Hold
  private measuring: Measuring | undefined
  private held: Pieces | undefined
  private stream: Readable | undefined

  constructor(
    private readonly owner: UploadOwner,
    private readonly client: ClientSide,
  ) {
    const { request, runtime, upgrade } = owner
    this.reader = bodyReader(request.framing, runtime.limits.head)
    this.hold = new Hold(request, runtime.limits, client.shared.room, this, upgrade !== undefined)
  }

  get address(): string {
    return this.client.peer.address
  }

  /** Whether the client still owes bytes. */
  get pending(): boolean {
    return this.measuring !== undefined || !this.reader.done
  }

  /** Refuses a body whose stated length is past a limit, before the client sends it. */
  checkLength(): Refusal | undefined {
    return this.hold.checkLength()
  }

  start(): void {
    const { request } = this.owner
    if (request.measurement === undefined) this.beginReading()
    else {
      this.phase = 'measuring'
      this.measuring = new Measuring(request, this.client, this.hold)
    }
  }

  /** Whether it waits only to see if the client has more to say. */
  get listening(): boolean {
    return this.measuring?.listening === true
  }

  /** While `measuring`, looks at the client's input again. */
  measure(): void {
    const { owner, measuring } = this
    const settled = measuring?.look()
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
    const { input } = this.client
    const chunk = input.chunk ?? EMPTY
    const data = this.reader.read(chunk, input.offset)
    input.use(data instanceof Refusal ? chunk.length : this.reader.offset)
    if (data instanceof Refusal) this.owner.refuse(data)
    else this.accept(data)
  }

  evict(): void {
    this.hold.release()
    this.owner.refuse(refusal('buffers-full'))
  }

  close(): void {
    // A body that is with the rules takes up its room until they are done.
    if (this.phase !== 'rewriting') this.hold.release()
    const arrived = this.measuring === undefined ? this.held?.join(SAMPLE_LIMIT) : this.client.input.waiting
    if (arrived !== undefined) this.owner.trace.body(arrived, false)
    this.measuring?.stop()
    this.phase = 'closed'
    this.held = undefined
    this.stream?.destroy()
  }

  private accept(data: Buffer): void {
    const { hold, reader } = this
    // Most bodies come in one read, and there is nothing to gather.
    if (this.held === undefined && (hold.purpose === undefined || (reader.done && !hold.forRules))) {
      this.send(data)
      return
    }
    this.held ??= new Pieces()
    this.held.add(data)
    const fault = hold.grow(this.held.length)
    if (fault !== undefined) this.owner.refuse(fault)
    else if (reader.done || hold.purpose === undefined) {
      const body = this.held.join()
      this.held = undefined
      if (hold.forRules) this.rewrite(body)
      else this.send(body)
    }
  }

  private rewrite(sent: Buffer): void {
    const { hold, owner } = this
    this.phase = 'rewriting'
    hold.complete()
    this.client.shared.rewriter.rewrite(owner.request, sent, (outcome) => {
      if (this.phase === 'closed') {
        hold.release()
        return
      }
      this.phase = 'sent'
      if (outcome instanceof Refusal) owner.refuse(outcome)
      else if (hold.holdRewritten(outcome.length)) this.send(outcome)
      else owner.refuse(refusal('buffers-full'))
    })
  }

  private send(data: Buffer): void {
    const { request, trace } = this.owner
    const { done, hasTrailer } = this.reader
    trace.body(data, done)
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
    if (data.length > 0 && !this.stream.push(data) && !done) this.phase = 'blocked'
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
      this.hold.release()
      this.owner.onUploadDrained()
    }
    return new Readable({ objectMode: true, highWaterMark: 1, read }).on('error', () => {})
  }
}
