import { BoundedMap } from '../../collections/bounded-map.js'
import { addTrend, type Trend, trendOf } from '../../collections/trend.js'
import type { Subject, Tally } from '../record/finding-counts.js'

const FINDING_LIMIT = 1000

export interface FindingTotal extends Subject, Tally {
  readonly id: string
  readonly client: string
  readonly trend: Trend
}

/** The findings since the start. Past the limit, the one that has been quiet longest is forgotten. */
export class FindingTable {
  /** In the order in which they were last seen, so the first is the one to forget. */
  private readonly byId = new BoundedMap<string, FindingTotal>(FINDING_LIMIT)

  /** Requests that come without a trend count for the minute of the last. */
  add(client: string, finding: Subject & Tally & { readonly trend?: Trend }): void {
    addTrend(this.addTo(client, finding).trend, finding.trend ?? trendOf(finding.last, finding.count))
  }

  /** Moves a client's findings to another label, such as `other`. */
  merge(client: string, into: string): void {
    for (const entry of this.all().filter((one) => one.client === client)) {
      this.byId.delete(entry.id)
      addTrend(this.addTo(into, entry).trend, entry.trend)
    }
  }

  all(): FindingTotal[] {
    return [...this.byId.values()]
  }

  private addTo(client: string, more: Subject & Tally): FindingTotal {
    const id = JSON.stringify([more.kind, more.rule, more.reason, more.route, client])
    const entry = this.byId.get(id) ?? { ...more, id, client, trend: {}, count: 0, accepted: 0, rejected: 0 }
    entry.count += more.count
    entry.accepted += more.accepted
    entry.rejected += more.rejected
    entry.first = Math.min(entry.first, more.first)
    entry.last = Math.max(entry.last, more.last)
    entry.needed = Math.max(entry.needed, more.needed)
    entry.example = more.example ?? entry.example
    this.byId.set(id, entry)
    return entry
  }
}
