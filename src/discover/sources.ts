// The sum of all sightings. Everything in it is bounded.
import { Ranking } from '../collections/ranking.js'
import type { Evidence } from '../repair/intent/recognise.js'
import type { Sighting, Source } from './sighting.js'

const MOST_SOURCES = 3000
const MOST_FAULTS = 8
const MOST_VARIANTS = 8

/** One rule's fault, or one unfilled template, in the requests of one source. */
export interface Fault {
  readonly rule: Evidence['rule']
  /** The requests that count towards it, and of those the ones that show it by themselves, and that failed. */
  count: number
  evident: number
  failed: number
  /** Estimates of how many valid requests with its trait the upstream rejected, and how many it took. */
  rejected: number
  accepted: number
  first: number
  last: number
  /** By their options. */
  readonly variants: Map<string, { readonly evidence: Evidence; count: number }>
}

export interface Entry extends Source {
  readonly faults: Map<string, Fault>
  /** Decides what is forgotten first. */
  worth: number
}

function addTo(fault: Fault, evidence: readonly Evidence[], { failed, weight, time }: Sighting): void {
  const counting = evidence.filter(({ counts }) => counts)
  if (counting.length === 0) {
    if (!failed) fault.accepted += weight
    return
  }
  if (fault.count++ === 0) fault.first = time
  fault.last = Math.max(fault.last, time)
  fault.failed += Number(failed)
  if (counting.some(({ strength = 'evident' }) => strength === 'evident')) fault.evident++
  else fault.rejected += weight
  for (const [key, one] of new Map(counting.map((each) => [JSON.stringify(each.options), each]))) {
    const variant = fault.variants.get(key)
    if (variant !== undefined) variant.count++
    // A copy, since a name may be a slice that keeps its request alive.
    else if (fault.variants.size < MOST_VARIANTS) fault.variants.set(key, { evidence: structuredClone(one), count: 1 })
  }
}

export class Sources {
  private readonly entries = new Ranking<Entry>(MOST_SOURCES, ({ worth }) => worth)

  get exact(): boolean {
    return this.entries.exact
  }

  all(): Entry[] {
    return this.entries.all()
  }

  /** Returns the faults that the sighting added to. */
  add(sighting: Sighting): Fault[] {
    const entry = this.entryOf(sighting)
    const keyOf = ({ rule, message }: Evidence): string => rule ?? message
    const added: Fault[] = []
    for (const [key, { rule }] of new Map(sighting.evidence.map((one) => [keyOf(one), one]))) {
      if (!entry.faults.has(key) && entry.faults.size >= MOST_FAULTS) continue
      const blank = { rule, count: 0, evident: 0, failed: 0, rejected: 0, accepted: 0, first: 0, last: 0 }
      const fault = entry.faults.get(key) ?? { ...blank, variants: new Map() }
      const before = fault.count
      entry.faults.set(key, fault)
      addTo(
        fault,
        sighting.evidence.filter((one) => keyOf(one) === key),
        sighting,
      )
      if (fault.count > before) added.push(fault)
    }
    entry.worth += added.length > 0 ? 4 : 1
    return added
  }

  private entryOf({ path, method, client, via }: Source): Entry {
    const key = JSON.stringify([path, method, client, via])
    return this.entries.rowOf(key, () => ({ path, method, client, via, faults: new Map(), worth: 0 }))
  }
}
