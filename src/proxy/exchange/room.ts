import type { Recorder } from '../../observe/record/recorder.js'
import { Ledger, type Share } from '../ledger.js'

export interface Tenant {
  readonly address: string
  /** Refuses the request, which releases its body. */
  evict(): void
}

/**
 * The totals behind `limits.bufferedTotal`, which only `HeldBody` changes. Bodies that a rule must act on compete only
 * with each other. Those that could as well be streamed get what is left, and so never cost another request a 503.
 */
export class Room {
  readonly needed = new Ledger<Tenant>()
  spare = 0

  constructor(private readonly recorder: Recorder) {}

  get used(): number {
    return this.needed.total + this.spare
  }

  fits(share: Share<Tenant>, size: number, limit: number): boolean {
    return this.needed.total - share.size + size <= limit
  }

  /** Makes a needed body's share larger, if need be by refusing unfinished bodies of an address that holds more. */
  grow(share: Share<Tenant>, size: number, limit: number): boolean {
    while (!this.fits(share, size, limit)) {
      const victim = size > limit ? undefined : this.victimFor(share)
      if (victim === undefined) return false
      this.recorder.shed('bufferedTotal', victim.address)
      victim.evict()
    }
    if (share.size === 0) this.needed.stand(share, 'unfinished')
    this.needed.resize(share, size)
    return true
  }

  victimFor({ holder }: Share<Tenant>): Tenant | undefined {
    const victim = this.needed.victim()
    return victim !== undefined && victim.holder.size > holder.size ? victim.item : undefined
  }
}
