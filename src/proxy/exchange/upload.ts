import { Readable } from 'node:stream'
import { type BodyReader, bodyReader } from '../../http/body-reader.js'
import { ByteWriter } from '../../http/byte-writer.js'
import { Refusal, refusal } from '../../http/refusal.js'
import { abandonIntent } from '../../repair/intent/runner.js'
import type { Request } from '../../repair/request.js'
import type { Runtime } from '../runtime.js'
import type { Client } from './client.js'
import type { Claim, Tenant } from './room.js'
import type { Trace } from './trace.js'

export interface UploadOwner {
  readonly request: Request
  readonly runtime: Runtime
  readonly trace: Trace
  /** Called once, when there is something to send. undici holds a head back until the body's first byte anyway. */
  forward(body: Buffer | Readable | null): void
  refuse(why: Refusal): void
  /** The upstream is ready for more. */
  onUploadDrained(): void
}

/**
 * - `holding`: it is collected whole before the upstream is called.
 * - `streaming`: it is passed on as it arrives.
 * - `blocked`: the same, but the upstream has yet to take what it was given.
 * - `rewriting`: all of it is with the rules.
 * - `sent`: all of it has been handed to the upstream's side.
 * - `closed`: its exchange is over.
 */
export type UploadPhase = 'holding' | 'streaming' | 'blocked' | 'rewriting' | 'sent' | 'closed'

/** A request body on its way to the upstream. */
export class Upload implements Tenant {
  phase: UploadPhase
  /** Why it is held. Gathering spares an upstream with few workers the wait for a slow client. */
  private purpose: Request['hold'] | 'to-gather'
  private readonly reader: BodyReader
  private held: ByteWriter | undefined
  private claim: Claim | undefined
  private stream: Readable | undefined

  /** `switches` says that the request offers another protocol, which cannot begin before its body has ended. */
  constructor(
    private readonly owner: UploadOwner,
    private readonly client: Pick<Client, 'input' | 'peer' | 'shared'>,
    private readonly switches: boolean,
  ) {
    const { request, runtime } = owner
    this.reader = bodyReader(request.framing, runtime.limits.head)
    this.purpose = request.hold ?? this.gathering()
    this.phase = this.purpose === undefined ? 'streaming' : 'holding'
  }

  get address(): string {
    return this.client.peer.address
  }

  /** Whether the client still owes bytes. */
  get pending(): boolean {
    return !this.reader.done
  }

  /** Refuses a body whose stated length is past a limit, before the client sends it. */
  checkLength(): Refusal | undefined {
    const { request, runtime } = this.owner
    if (request.hold === undefined || request.framing === 'chunked') return undefined
    if (request.framing > runtime.limits.bufferedBody) return this.giveUp('body-too-large')
    return this.room().couldHold(request.framing, runtime.limits.bufferedTotal)
      ? undefined
      : this.giveUp('buffers-full')
  }

  /** Takes this body's bytes from the current chunk of the client's input. */
  read(chunk: Buffer): void {
    const { input } = this.client
    const data = this.reader.read(chunk, input.offset)
    input.use(data instanceof Refusal ? chunk.length : this.reader.offset)
    const fault = data instanceof Refusal ? data : this.accept(data)
    if (fault !== undefined) this.owner.refuse(fault)
  }

  evict(): void {
    this.claim?.release()
    this.owner.refuse(refusal('buffers-full'))
  }

  close(): void {
    // A body that is with the rules takes up its room until they are done.
    if (this.phase !== 'rewriting') this.claim?.release()
    if (this.held !== undefined) this.owner.trace.body(this.held.result(), false)
    this.phase = 'closed'
    this.held = undefined
    this.stream?.destroy()
  }

  private gathering(): 'to-gather' | undefined {
    const { request, runtime } = this.owner
    const gathers = request.framing === 'chunked' ? this.switches : request.framing <= runtime.limits.gatheredBody
    return gathers ? 'to-gather' : undefined
  }

  private room(): Claim {
    const { room } = this.client.shared
    this.claim ??= this.purpose === 'to-act' ? room.claimNeeded(this) : room.claimSpare()
    return this.claim
  }

  private accept(data: Buffer): Refusal | undefined {
    const { done } = this.reader
    // Most bodies come in one read, and there is nothing to gather.
    if (this.purpose === undefined || (this.purpose === 'to-gather' && done && this.held === undefined)) {
      this.send(data)
      return undefined
    }
    const fault = this.makeRoom((this.held?.length ?? 0) + data.length)
    if (fault !== undefined) return fault
    this.held ??= new ByteWriter()
    this.held.bytes(data)
    if (this.phase === 'holding' && !done) return undefined
    const body = this.held.result()
    this.held = undefined
    if (this.purpose === 'to-act' || this.purpose === 'to-observe') this.rewrite(body)
    else this.send(body)
    return undefined
  }

  private makeRoom(size: number): Refusal | undefined {
    const { gatheredBody, bufferedBody, bufferedTotal } = this.owner.runtime.limits
    while (this.purpose !== undefined) {
      const tooLarge = size > (this.purpose === 'to-gather' ? gatheredBody : bufferedBody)
      if (!tooLarge && this.room().hold(size, bufferedTotal)) break
      const fault = this.giveUp(tooLarge ? 'body-too-large' : 'buffers-full')
      if (fault !== undefined) return fault
    }
    return undefined
  }

  /** A body that a rule must act on is refused. One that is observed is only gathered, and one gathered streams. */
  private giveUp(why: 'body-too-large' | 'buffers-full'): Refusal | undefined {
    const { purpose } = this
    if (purpose === 'to-act') return refusal(why)
    this.purpose = purpose === 'to-observe' ? this.gathering() : undefined
    if (this.purpose === undefined) this.phase = 'streaming'
    return purpose === 'to-observe' ? abandonIntent(this.owner.request) : undefined
  }

  private rewrite(sent: Buffer): void {
    const { request, runtime } = this.owner
    const claim = this.room()
    this.phase = 'rewriting'
    claim.complete()
    this.client.shared.rewriter.rewrite(request, sent, runtime.limits.bufferedBody, (outcome) => {
      if (this.phase === 'closed') {
        claim.release()
        return
      }
      this.phase = 'sent'
      if (outcome instanceof Refusal) this.owner.refuse(outcome)
      // A repair can make a body larger. One that stands alone may pass the total, or it could never be sent.
      else if (claim.hold(outcome.length, Math.max(runtime.limits.bufferedTotal, outcome.length))) this.send(outcome)
      else this.owner.refuse(refusal('buffers-full'))
    })
  }

  private send(data: Buffer): void {
    const { request, trace } = this.owner
    const { done, hasTrailer } = this.reader
    trace.body(data, done)
    if (done) this.phase = 'sent'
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
    if (this.phase === 'closed') return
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
      this.claim?.release()
      this.owner.onUploadDrained()
    }
    return new Readable({ objectMode: true, highWaterMark: 1, read }).on('error', () => {})
  }
}
