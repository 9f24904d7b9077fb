import { EMPTY } from '../../http/bytes.js'
import { Refusal } from '../../http/refusal.js'
import type { Request } from '../../repair/request.js'
import type { Input } from '../client/input.js'
import type { Hold } from './hold.js'

/**
 * Finds a body's length, for `length-mismatch`. The bytes stay in the client's input meanwhile, so those that turn out
 * not to be the body are still there, untouched, for the next request.
 */
export class Measuring {
  private timer: NodeJS.Timeout | undefined
  private seen = 0

  /** `done` is called once, when `request.framing` is settled or the request is refused. */
  constructor(
    private readonly request: Request,
    private readonly input: Input,
    private readonly hold: Hold,
    private readonly done: (fault: Refusal | undefined) => void,
  ) {}

  /** Whether the client's silence may yet settle the length. */
  get listening(): boolean {
    return this.timer !== undefined
  }

  /** Looks at what has arrived. `last` says that no more is to be expected. */
  look(last: boolean): void {
    const { request, hold } = this
    const bytes = this.input.waiting ?? EMPTY
    const verdict = request.measurement?.read(bytes, last)
    if (verdict !== undefined || request.measurement === undefined) {
      this.end(verdict instanceof Refusal ? verdict : undefined)
      return
    }
    if (last) return
    // Bytes past the stated length may be another request's, and must not get this one refused.
    if (bytes.length > (request.framing as number) && !hold.tryGrow(bytes.length)) {
      this.look(true)
      return
    }
    const fault = hold.grow(bytes.length)
    if (fault !== undefined || request.measurement === undefined) this.end(fault)
    else if (bytes.length > this.seen || bytes.length === 0) this.listen(bytes.length, request.measurement.wait)
  }

  stop(): void {
    clearTimeout(this.timer)
    this.timer = undefined
  }

  private listen(seen: number, wait: number): void {
    this.stop()
    this.seen = seen
    // After a long turn of the loop, timers run before the bytes that came in time are read.
    const timer = setTimeout(() => setImmediate(() => this.timer === timer && this.onQuiet()), wait)
    this.timer = timer
  }

  private onQuiet(): void {
    this.stop()
    this.look(true)
  }

  private end(fault: Refusal | undefined): void {
    this.stop()
    this.done(fault)
  }
}
