import { addTrend, type Trend, trendOf } from '../../collections/trend.js'
import { HANDSHAKE_FAULTS } from '../record/batch.js'
import type { ClientLabel } from '../record/client-labels.js'
import type { FindingCount, Subject } from '../record/finding-counts.js'
import { BoundedLabels, fallbackOf } from './busiest-labels.js'

type Kind = Subject['kind']

export interface FindingTotal extends FindingCount {
  readonly client: string
  /** Whether a route names the client's product. */
  readonly named: boolean
  readonly trend: Trend
}

/**
 * How many findings of each kind are kept, and which kinds share their client labels. Scanners cause most refusals and
 * rejections, so those have labels of their own, and cannot displace a real client's repairs.
 */
const KINDS: Record<Kind, { readonly limit: number; readonly labels: string }> = {
  repaired: { limit: 2000, labels: 'repairs' },
  observed: { limit: 1000, labels: 'repairs' },
  tried: { limit: 1000, labels: 'repairs' },
  refused: { limit: 500, labels: 'unrepaired' },
  skipped: { limit: 500, labels: 'unrepaired' },
  rejected: { limit: 1000, labels: 'rejections' },
}

export const idOf = ({ kind, rule, reason, route, client, together, endpoint }: Subject & { client: string }): string =>
  JSON.stringify([kind, rule, reason, route, client, together, endpoint])

function addFinding(total: FindingTotal, more: FindingCount & { readonly trend?: Trend }): FindingTotal {
  for (const key of ['count', 'accepted', 'rejected'] as const) total[key] += more[key]
  total.first = Math.min(total.first, more.first)
  total.last = Math.max(total.last, more.last)
  total.needed = Math.max(total.needed, more.needed)
  total.example = more.example ?? total.example
  // Requests that come without a trend count for the minute of the last.
  addTrend(total.trend, more.trend ?? trendOf(more.last, more.count))
  return total
}

const NOTHING = { count: 0, accepted: 0, rejected: 0 }

export const sumOfFindings = (all: readonly [FindingTotal, ...FindingTotal[]]): FindingTotal =>
  all.reduce(addFinding, { ...all[0], ...NOTHING, trend: {} })

/** What the rules found, by client. Past a limit, counts move to the client `other`, so no sum ever falls. */
export class FindingTable {
  /** Each kind in the order in which its findings were last seen, so the first is the one to move. */
  private readonly byKind = new Map<Kind, Map<string, FindingTotal>>()
  private readonly labels = new Map<string, BoundedLabels>()

  add(client: ClientLabel, finding: FindingCount & { readonly trend?: Trend }): void {
    const { kind, count, last } = finding
    // A second try does not help its label to a place: one that worked also counts as a repair, and scanners cause the
    // rest.
    const findings = this.put(this.labelsFor(kind).admit(client, kind === 'tried' ? 0 : count, last), finding)
    for (const old of findings.values()) {
      if (findings.size <= KINDS[kind].limit) break
      this.generalise(old)
    }
  }

  of(...kinds: Kind[]): FindingTotal[] {
    return kinds.flatMap((kind) => [...(this.byKind.get(kind)?.values() ?? [])])
  }

  /** The connections that failed before any request. */
  handshakes(): FindingTotal[] {
    return this.of('refused').filter(({ rule }) => rule in HANDSHAKE_FAULTS)
  }

  private labelsFor(kind: Kind): BoundedLabels {
    const name = KINDS[kind].labels
    let labels = this.labels.get(name)
    if (labels === undefined) {
      const kinds = (Object.keys(KINDS) as Kind[]).filter((one) => KINDS[one].labels === name)
      labels = new BoundedLabels((label) => {
        for (const one of this.of(...kinds)) if (one.client === label) this.generalise(one)
      })
      this.labels.set(name, labels)
    }
    return labels
  }

  /** Moves a finding to the one that names neither its client's version nor its endpoint. The config bounds those. */
  private generalise(finding: FindingTotal): void {
    const fallback = fallbackOf({ label: finding.client, named: finding.named })
    if (fallback.label === finding.client && finding.endpoint === undefined) return
    this.byKind.get(finding.kind)?.delete(idOf(finding))
    this.put(fallback, { ...finding, endpoint: undefined })
  }

  private put({ label: client, named }: ClientLabel, more: FindingCount): Map<string, FindingTotal> {
    const findings = this.byKind.get(more.kind) ?? new Map<string, FindingTotal>()
    this.byKind.set(more.kind, findings)
    const id = idOf({ ...more, client })
    const total = findings.get(id) ?? { ...more, client, named, ...NOTHING, trend: {} }
    findings.delete(id)
    return findings.set(id, addFinding(total, more))
  }
}
