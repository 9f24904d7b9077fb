import { EMPTY } from '../../http/bytes.js'
import { Refusal } from '../../http/refusal.js'
import type { Request } from '../../repair/request.js'
import type { ClientSide } from './client-side.js'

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
  private timer: NodeJS.Timeout | undefined
  /** How many bytes had come when the timer was last set. */
  private seen = -1

  constructor(
    private readonly request: Request,
    private readonly client: Pick<ClientSide, 'input' | 'ended' | 'wake'>,
    private readonly upload: Holding,
  ) {}

  /** Whether the client's silence may yet settle the length. */
  get listening(): boolean {
    return this.timer !== undefined
  }

  /** Looks at what has arrived, and returns whether `request.framing` is settled. */
  look(): boolean | Refusal {
    const { request, client, upload } = this
    const { measurement } = request
    if (measurement === undefined) return true
    const bytes = client.input.waiting ?? EMPTY
    const quiet = client.ended || (bytes.length === this.seen && !this.listening)
    let verdict = measurement.read(bytes, quiet)
    // Bytes past the stated length may be another request's, and must not get this one refused.
    if (verdict === undefined && bytes.length > (request.framing as number) && !upload.tryGrow(bytes.length)) {
      verdict = measurement.read(bytes, true)
    }
    verdict ??= upload.grow(bytes.length)
    if (verdict instanceof Refusal) return verdict
    // A measurement that only observes is dropped when there is no room for it.
    if (verdict !== undefined || request.measurement === undefined) return true
    if (bytes.length !== this.seen) this.listen(bytes.length, measurement.wait)
    return false
  }

  stop(): void {
    clearTimeout(this.timer)
    this.timer = undefined
  }

  private listen(seen: number, wait: number): void {
    const onQuiet = (): void => {
      if (this.timer !== timer) return
      this.stop()
      this.client.wake()
    }
    // After a long turn of the loop, timers run before the bytes that came in time are read.
    const timer = setTimeout(() => setImmediate(onQuiet), wait)
    this.stop()
    this.timer = timer
    this.seen = seen
  }
}
