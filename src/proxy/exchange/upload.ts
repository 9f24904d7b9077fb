import { Readable } from 'node:stream'
import { type BodyReader, bodyReader } from '../../http/body-reader.js'
import { ByteWriter } from '../../http/byte-writer.js'
import { Refusal, refusal } from '../../http/refusal.js'
import { abandonIntent } from '../../repair/intent/runner.js'
import type { Request } from '../../repair/request.js'
import type { Runtime } from '../runtime.js'
import type { Shared } from '../shared.js'

export interface UploadOwner {
  /** Called once, when there is something to send. undici holds a head back until the body's first byte anyway. */
  forward(body: Buffer | Readable | null): void
  refuse(why: Refusal): void
  /** The upstream is ready for more. */
  onUploadDrained(): void
}

/** A request body on its way to the upstream: streamed with backpressure, or held whole for a rule. */
export class Upload {
  /** Whether the upstream has yet to take what it was given. */
  blocked = false
  /** Whether the whole body is with the rules. */
  rewriting = false
  private closed = false
  private readonly reader: BodyReader
  private held: ByteWriter | undefined
  private stream: Readable | undefined
  /** This body's part of `shared.heldBytes`. */
  private charged = 0

  constructor(
    private readonly request: Request,
    private readonly runtime: Runtime,
    private readonly shared: Shared,
    private readonly owner: UploadOwner,
  ) {
    this.reader = bodyReader(request.framing, runtime.limits.head)
    if (request.hold !== undefined) this.held = new ByteWriter()
  }

  get done(): boolean {
    return this.reader.done
  }

  /** Refuses a body whose stated length is past a limit, before the client sends it. */
  checkLength(): Refusal | undefined {
    const { framing } = this.request
    return this.held === undefined || framing === 'chunked' ? undefined : this.checkRoom(framing)
  }

  /** Takes this body's bytes from a chunk, and returns where they end. */
  read(chunk: Buffer, start: number): number {
    const data = this.reader.read(chunk, start)
    const fault = data instanceof Refusal ? data : this.accept(data)
    if (fault === undefined) return this.reader.offset
    this.owner.refuse(fault)
    return chunk.length
  }

  close(): void {
    this.closed = true
    // A body that is with the rules takes up its room until they are done.
    if (!this.rewriting) this.charge(0)
    this.held = undefined
    this.stream?.destroy()
  }

  private accept(data: Buffer): Refusal | undefined {
    const { held } = this
    if (held === undefined) {
      this.send(data)
      return undefined
    }
    const fault = this.checkRoom(held.length + data.length)
    if (fault !== undefined) return fault
    held.bytes(data)
    this.charge(held.length)
    if (this.held === undefined) this.send(held.result())
    else if (this.reader.done) this.rewrite(held.result())
    return undefined
  }

  /** Only bytes that have arrived count towards the total, so a stated length reserves nothing. */
  private overflow(length: number): Refusal | undefined {
    const { bufferedBody, bufferedTotal } = this.runtime.limits
    if (length > bufferedBody) return refusal('body-too-large')
    return this.shared.heldBytes - this.charged + length > bufferedTotal ? refusal('buffers-full') : undefined
  }

  /** A body that is only observed stops being held, where any other is refused. */
  private checkRoom(length: number): Refusal | undefined {
    const fault = this.overflow(length)
    if (fault === undefined || this.request.hold !== 'to-observe') return fault
    this.held = undefined
    return abandonIntent(this.request)
  }

  private rewrite(sent: Buffer): void {
    this.held = undefined
    this.rewriting = true
    this.shared.rewriter.rewrite(this.request, sent, this.runtime.limits.bufferedBody, (outcome) => {
      this.rewriting = false
      if (this.closed) this.charge(0)
      else if (outcome instanceof Refusal) this.owner.refuse(outcome)
      else this.sendRewritten(outcome)
    })
  }

  private sendRewritten(body: Buffer): void {
    const grew = body.length > this.charged
    this.charge(body.length)
    // A repair can make a body larger. One that stands alone may pass the total, or it could never be sent.
    const crowded = this.shared.heldBytes > Math.max(this.runtime.limits.bufferedTotal, body.length)
    if (grew && crowded) this.owner.refuse(refusal('buffers-full'))
    else this.send(body)
  }

  private charge(bytes: number): void {
    this.shared.heldBytes += bytes - this.charged
    this.charged = bytes
  }

  private send(data: Buffer): void {
    const { done } = this.reader
    if (this.stream === undefined) {
      if (done && (this.request.framing !== 'chunked' || data.length === 0)) {
        this.owner.forward(data.length === 0 ? null : data)
        return
      }
      if (data.length === 0) return
      this.stream = this.openStream()
      this.owner.forward(this.stream)
    }
    if (data.length > 0) this.blocked = !this.stream.push(data)
    if (done) this.stream.push(null)
  }

  /**
   * A stream of our own, because undici destroys the body when an answer comes early. In object mode undici cannot
   * see its length, so a chunked body stays chunked however its bytes happen to arrive.
   */
  private openStream(): Readable {
    const read = (): void => {
      if (!this.blocked) return
      this.blocked = false
      this.owner.onUploadDrained()
    }
    return new Readable({ objectMode: true, highWaterMark: 2, read }).on('error', () => {})
  }
}
