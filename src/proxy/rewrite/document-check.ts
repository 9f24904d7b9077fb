import { isWholeDocument } from '../../repair/formats/body-end.js'
import type { Rewriter } from './rewriter.js'
import type { Ticket } from './rule-thread.js'

/** The worst JSON of this size takes a millisecond or two. */
const INLINE = 32 * 1024
const COPIED_IN_A_TURN = 1024 * 1024

export interface DocumentJob {
  readonly json: Uint8Array
  readonly lenient: boolean
}

/** The part of `limits.bufferedTotal` that the copy for the thread takes. */
interface Counted {
  reserve(size: number): boolean
  release(): void
}

/** Checks one body's JSON for `length-mismatch`: a small one here, and a large one on the thread. */
export class DocumentCheck {
  /** Whether the answer is on its way. */
  running = false
  private valid: boolean | undefined
  private ticket: Ticket | undefined

  constructor(
    private readonly rewriter: Rewriter,
    private readonly address: string,
    private readonly room: Counted,
    private readonly onAnswer: () => void,
  ) {}

  /** Undefined until `onAnswer` has been called. */
  isWhole(json: Buffer, lenient: boolean): boolean | undefined {
    if (json.length <= INLINE) return isWholeDocument(json, lenient)
    if (this.valid === undefined && !this.running) {
      this.running = true
      if (this.room.reserve(json.length)) this.copy(json, { json: Buffer.allocUnsafeSlow(json.length), lenient }, 0)
      // With no room it is copied only when its turn comes, so one such copy exists at a time.
      else this.submit({ json, lenient }, [])
    }
    return this.valid
  }

  cancel(): void {
    this.running = false
    this.ticket?.cancel()
    this.room.release()
  }

  /** The bytes are still needed here, and even copying all of them at once would hold up other clients. */
  private copy(json: Buffer, job: DocumentJob, from: number): void {
    if (!this.running) return
    const end = from + json.copy(job.json, from, from, from + COPIED_IN_A_TURN)
    if (end < json.length) setImmediate(() => this.copy(json, job, end))
    else this.submit(job, [job.json.buffer as ArrayBuffer])
  }

  /** A thread that fails proves nothing. */
  private submit(job: DocumentJob, moved: ArrayBuffer[]): void {
    this.ticket = this.rewriter.thread.submit<boolean>(this.address, job, moved, (valid) => {
      this.room.release()
      this.running = false
      this.valid = valid ?? false
      this.onAnswer()
    })
  }
}
