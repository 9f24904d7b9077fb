import { firstValue } from '../../http/fields.js'
import { isEventStream, type ResponseHead } from '../../http/response.js'
import type { SkipReason } from '../../repair/intent/skips.js'
import type { Request } from '../../repair/request.js'
import type { Call, ResponseSink } from '../upstream/call.js'

const codingOf = ({ fields }: ResponseHead): string | undefined => firstValue(fields, 'content-encoding')

/** Finds the length that the answer to a HEAD lacks, by counting the answer to a GET. It keeps none of those bytes. */
export class HeadMeasure implements ResponseSink {
  readonly holdsData = false
  private call: Call | undefined
  private through: { close(): void } | undefined
  private length = 0
  private open = true

  constructor(
    /** The GET. */
    readonly request: Request,
    private readonly head: ResponseHead,
    private readonly most: number,
    private readonly done: (outcome: number | SkipReason) => void,
  ) {}

  /** `through` stands between the GET and this, if a rule may change its answer. */
  start(callWithGet: (sink: ResponseSink) => Call, through?: ResponseSink & { close(): void }): this {
    this.through = through
    // The HEAD has ended in a callback of undici's parser, which is not re-entrant.
    queueMicrotask(() => {
      if (!this.open) return
      this.call = callWithGet(through ?? this)
      this.call.start()
    })
    return this
  }

  onInterim(): void {}

  onProgress(): void {}

  onHead(head: ResponseHead): void {
    if (head.status !== this.head.status || codingOf(head) !== codingOf(this.head)) this.end('unmeasured')
    else if (head.length !== undefined) this.end(head.length)
    else if (isEventStream(head)) this.end('event-stream')
  }

  onData(chunk: Buffer): boolean {
    this.length += chunk.length
    if (this.length > this.most) this.end('too-large')
    return true
  }

  onEnd(): void {
    this.end(this.length)
  }

  /** No upgrade is offered, so none comes. */
  onUpgrade(): void {}

  onFailure(): void {
    this.end('unmeasured')
  }

  cancel(): void {
    this.open = false
    this.call?.abort()
    this.through?.close()
  }

  private end(outcome: number | SkipReason): void {
    if (!this.open) return
    this.cancel()
    this.done(outcome)
  }
}
