import { EMPTY } from '../../http/bytes.js'
import { Refusal } from '../../http/refusal.js'
import type { DocumentChecker } from '../../repair/intent/rule.js'
import type { Request } from '../../repair/request.js'
import { DocumentCheck } from '../rewrite/document-check.js'
import { Silence } from '../silence.js'
import type { ClientSide } from './client-side.js'
import { HeldBody } from './held-body.js'

/** The upload that a measured body counts against. */
interface Holding {
  /** Returns whether there is room for `size` bytes, and changes nothing if not. */
  tryGrow(size: number): boolean
  grow(size: number): Refusal | undefined
}

/**
 * Finds a body's length, for `length-mismatch`. The bytes stay in the client's input meanwhile, so those that turn out
 * not to be the body are still there, untouched, for the next request.
 */
export class Measuring {
  private readonly silence = new Silence(() => this.client.wake())
  private readonly check: DocumentCheck
  private readonly checker: DocumentChecker = (json, lenient) => this.check.isWhole(json, lenient)
  /** How many bytes had come when the silence began. */
  private seen = -1

  constructor(
    private readonly request: Request,
    private readonly client: Pick<ClientSide, 'input' | 'ended' | 'wake' | 'shared' | 'peer'>,
    private readonly upload: Holding,
    total: number,
  ) {
    const { rewriter, room } = client.shared
    this.check = new DocumentCheck(rewriter, client.peer.address, new HeldBody(room, total), () => client.wake())
  }

  /** Whether the client's silence, or the thread, may yet settle the length. */
  get listening(): boolean {
    return this.silence.listening || this.check.running
  }

  /** Looks at what has arrived, and returns whether `request.framing` is settled. */
  look(): boolean | Refusal {
    const { request, client, upload, silence, check } = this
    const { measurement } = request
    if (measurement === undefined) return true
    const bytes = client.input.waiting ?? EMPTY
    const quiet = client.ended || (bytes.length === this.seen && !silence.listening)
    let verdict = measurement.read(bytes, quiet, this.checker)
    // Bytes past the stated length may be another request's, and must not get this one refused.
    if (verdict === undefined && !upload.tryGrow(bytes.length) && bytes.length > (request.framing as number)) {
      verdict = measurement.read(bytes, true, this.checker)
    }
    client.input.inCheck = check.running
    if (check.running) {
      this.pause()
      return false
    }
    verdict ??= upload.grow(bytes.length)
    if (verdict instanceof Refusal) return verdict
    // A measurement that only observes is dropped when there is no room for it.
    if (verdict !== undefined || request.measurement === undefined) return true
    if (bytes.length !== this.seen) {
      silence.end()
      silence.listen(measurement.wait)
      this.seen = bytes.length
    }
    return false
  }

  /** Nothing is read until the next `look`, so that time is no silence of the client's. */
  pause(): void {
    this.silence.end()
    this.seen = -1
  }

  stop(): void {
    this.silence.end()
    this.check.cancel()
    this.client.input.inCheck = false
  }
}
