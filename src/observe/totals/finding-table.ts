import type { Subject, Tally } from '../record/finding-counts.js'

const MINUTE_MS = 60_000
const MINUTES_KEPT = 60
const FINDING_LIMIT = 1000

/** Counts by the minute, for the last hour. */
export class Trend {
  private readonly byMinute = new Map<number, number>()

  add(time: number, count: number): void {
    const minute = Math.floor(time / MINUTE_MS)
    this.byMinute.set(minute, (this.byMinute.get(minute) ?? 0) + count)
    if (this.byMinute.size <= MINUTES_KEPT) return
    this.byMinute.delete(Math.min(...this.byMinute.keys()))
  }

  absorb(other: Trend): void {
    for (const [minute, count] of other.byMinute) this.add(minute * MINUTE_MS, count)
  }

  /** The oldest minute first. */
  upTo(now: number): number[] {
    const first = Math.floor(now / MINUTE_MS) - MINUTES_KEPT + 1
    return Array.from({ length: MINUTES_KEPT }, (_, index) => this.byMinute.get(first + index) ?? 0)
  }
}

export interface FindingTotal extends Subject, Tally {
  readonly id: string
  readonly client: string
  readonly trend: Trend
}

/** The findings since the start. Past the limit, the one that has been quiet longest is forgotten. */
export class FindingTable {
  /** The last seen last. */
  private readonly byId = new Map<string, FindingTotal>()

  add(client: string, finding: Subject & Tally): void {
    this.addTo(client, finding).trend.add(finding.last, finding.count)
  }

  /** Counts all that a client did as another's. */
  merge(client: string, into: string): void {
    for (const entry of this.all().filter((one) => one.client === client)) {
      this.byId.delete(entry.id)
      this.addTo(into, entry).trend.absorb(entry.trend)
    }
  }

  all(): FindingTotal[] {
    return [...this.byId.values()]
  }

  private addTo(client: string, more: Subject & Tally): FindingTotal {
    const id = JSON.stringify([more.kind, more.rule, more.reason, more.route, client])
    const entry = this.byId.get(id) ?? { ...more, id, client, trend: new Trend(), count: 0, accepted: 0, rejected: 0 }
    entry.count += more.count
    entry.accepted += more.accepted
    entry.rejected += more.rejected
    entry.first = Math.min(entry.first, more.first)
    entry.last = Math.max(entry.last, more.last)
    entry.example = more.example ?? entry.example
    this.byId.delete(id)
    if (this.byId.set(id, entry).size > FINDING_LIMIT) this.byId.delete(this.byId.keys().next().value as string)
    return entry
  }
}
