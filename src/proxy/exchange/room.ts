// `limits.bufferedTotal`: the memory for bodies that are held whole.
import type { Recorder } from '../../observe/record/recorder.js'
import { Ledger, type Share } from '../ledger.js'

export interface Tenant {
  readonly address: string
  /** Refuses the request, which releases its claim. */
  evict(): void
}

/** One body's part of the room. Only bytes that have arrived count, so a stated length reserves nothing. */
export interface Claim {
  /** Whether the body could grow to this size, as far as can be told now. */
  couldHold(size: number, limit: number): boolean
  /** Returns whether there is room for the body at this size, and takes it if so. */
  hold(size: number, limit: number): boolean
  /** The body has all arrived, and is no longer given up for another. */
  complete(): void
  release(): void
}

/**
 * Bodies that a rule must act on compete only with each other. Those that could as well be streamed, because they are
 * gathered or observed, get what is left, and so never cost another request a 503.
 */
export class Room {
  private readonly needed = new Ledger<Tenant>()
  private spare = 0

  constructor(private readonly recorder: Recorder) {}

  /** For a body that is refused if it cannot be held. An address that holds more makes room for it. */
  claimNeeded(tenant: Tenant): Claim {
    const { needed } = this
    const share = needed.open(tenant.address, tenant)
    const fits = (size: number, limit: number): boolean => needed.total - share.size + size <= limit
    return {
      couldHold: (size, limit) => fits(size, limit) || (size <= limit && this.victimFor(share) !== undefined),
      hold: (size, limit) => {
        while (size > share.size && !fits(size, limit)) if (size > limit || !this.evictFor(share)) return false
        if (share.size === 0 && size > 0) needed.stand(share, 'unfinished')
        needed.resize(share, size)
        return true
      },
      complete: () => needed.stand(share, 'busy'),
      release: () => needed.close(share),
    }
  }

  /** For a body that is streamed if it cannot be held. */
  claimSpare(): Claim {
    let held = 0
    const couldHold = (size: number, limit: number): boolean =>
      size <= held || this.needed.total + this.spare - held + size <= limit
    const hold = (size: number, limit: number): boolean => {
      if (!couldHold(size, limit)) return false
      this.spare += size - held
      held = size
      return true
    }
    return { couldHold, hold, complete: () => {}, release: () => hold(0, 0) }
  }

  private victimFor({ holder }: Share<Tenant>): Tenant | undefined {
    const victim = this.needed.victim()
    return victim !== undefined && victim.holder.size > holder.size ? victim.item : undefined
  }

  private evictFor(share: Share<Tenant>): boolean {
    const victim = this.victimFor(share)
    if (victim === undefined) return false
    this.recorder.shed('bufferedTotal', victim.address)
    victim.evict()
    return true
  }
}
