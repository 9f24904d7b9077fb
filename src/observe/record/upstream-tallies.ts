import type { UpstreamFault } from './record.js'

/** What one upstream did with the requests of one batch. */
export interface UpstreamTally {
  readonly upstream: string
  /** How many it answered at all, and how many of those with a 5xx. */
  answered: number
  errors: number
  unanswered: number
  /** The unanswered ones since the last answer. */
  streak: number
  fault: UpstreamFault | undefined
}

/** What the upstreams did since the last batch. */
export class UpstreamTallies {
  private readonly byUpstream = new Map<string, UpstreamTally>()

  answered(upstream: string | undefined, status: number): void {
    const tally = this.of(upstream)
    tally.answered++
    tally.streak = 0
    if (status >= 500) tally.errors++
  }

  unanswered(upstream: string | undefined, fault: UpstreamFault): void {
    const tally = this.of(upstream)
    tally.unanswered++
    tally.streak++
    tally.fault = fault
  }

  all(): UpstreamTally[] {
    return [...this.byUpstream.values()]
  }

  private of(upstream = ''): UpstreamTally {
    let tally = this.byUpstream.get(upstream)
    if (tally === undefined) {
      tally = { upstream, answered: 0, errors: 0, unanswered: 0, streak: 0, fault: undefined }
      this.byUpstream.set(upstream, tally)
    }
    return tally
  }
}
