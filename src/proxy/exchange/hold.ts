import type { Limits } from '../../config/resolve.js'
import { type Refusal, refusal } from '../../http/refusal.js'
import { abandonIntent } from '../../repair/intent/apply.js'
import type { Request } from '../../repair/request.js'
import type { Claim, Room, Tenant } from './room.js'

/** Why a body is read whole. Gathering spares an upstream with few workers the wait for a slow client. */
export type Purpose = NonNullable<Request['hold']> | 'to-gather'

/**
 * Decides whether a body is held, as it grows. Past a limit, one that a rule must act on is refused, one that is
 * observed is only gathered, and one that is gathered streams.
 */
export class Hold {
  /** Undefined for a body that streams. */
  purpose: Purpose | undefined
  private claim: Claim | undefined
  /** The most that has been held. It is all kept until the exchange ends, or the body streams. */
  private size = 0

  /** `switches` says that the request offers another protocol, which cannot begin before its body has ended. */
  constructor(
    private readonly request: Request,
    private readonly limits: Limits,
    private readonly room: Room,
    private readonly tenant: Tenant,
    private readonly switches: boolean,
  ) {
    this.purpose = request.hold ?? this.gathering()
  }

  get forRules(): boolean {
    return this.purpose === 'to-act' || this.purpose === 'to-observe'
  }

  /** Judges a stated length, before the client sends the body. */
  checkLength(): Refusal | undefined {
    const { framing } = this.request
    if (!this.forRules || framing === 'chunked') return undefined
    if (framing > this.limits.bufferedBody) return this.giveUp('body-too-large')
    return this.claimed().couldHold(framing, this.limits.bufferedTotal) ? undefined : this.giveUp('buffers-full')
  }

  /** The body has grown to `size`. */
  grow(size: number): Refusal | undefined {
    while (this.purpose !== undefined && !this.tryGrow(size)) {
      const fault = this.giveUp(size > this.sizeLimit ? 'body-too-large' : 'buffers-full')
      if (fault !== undefined) return fault
    }
    return undefined
  }

  /** Returns whether there is room for `size` bytes, and changes nothing if not. */
  tryGrow(size: number): boolean {
    return size <= this.sizeLimit && this.take(size, this.limits.bufferedTotal)
  }

  /** All of the body is there, and it is no longer given up for another's. */
  complete(): void {
    this.claim?.complete()
  }

  /** A repair can make a body larger. One that stands alone may pass the total, or it could never be sent. */
  holdRewritten(size: number): boolean {
    return this.take(size, Math.max(this.limits.bufferedTotal, size))
  }

  release(): void {
    this.claim?.release()
  }

  private get sizeLimit(): number {
    return this.purpose === 'to-gather' ? this.limits.gatheredBody : this.limits.bufferedBody
  }

  private take(size: number, limit: number): boolean {
    if (size > this.size && !this.claimed().hold(size, limit)) return false
    this.size = Math.max(size, this.size)
    return true
  }

  private claimed(): Claim {
    this.claim ??= this.purpose === 'to-act' ? this.room.claimNeeded(this.tenant) : this.room.claimSpare()
    return this.claim
  }

  private gathering(): Purpose | undefined {
    const { framing } = this.request
    return (framing === 'chunked' ? this.switches : framing <= this.limits.gatheredBody) ? 'to-gather' : undefined
  }

  private giveUp(why: 'body-too-large' | 'buffers-full'): Refusal | undefined {
    const { purpose } = this
    if (purpose === 'to-act') return refusal(why)
    this.purpose = purpose === 'to-observe' ? this.gathering() : undefined
    return purpose === 'to-observe' ? abandonIntent(this.request) : undefined
  }
}
