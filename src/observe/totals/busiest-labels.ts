// Keeps the `client` labels of the metrics and the page within bounds.
import { BoundedMap } from '../../collections/bounded-map.js'
import { productIn } from '../../repair/routes/label.js'
import { type ClientLabel, OTHER } from '../record/client-labels.js'

const CLIENT_LIMIT = 100

const CANDIDATES = 2000
const HALF_LIFE_MS = 3_600_000

/**
 * Each label is a series in the metrics, and clients choose their labels. So only the `limit` busiest get a place. A
 * label's weight is its number of requests, halved every hour. A newcomer must outweigh the lightest holder, which keeps
 * a flood of one-off names out.
 */
export class BusiestLabels {
  private readonly holders = new Map<string, number>()
  /**
   * The weights of the labels that have no place. The one that has been quiet longest comes first, and is dropped
   * first.
   */
  private readonly candidates = new BoundedMap<string, number>(CANDIDATES)
  private halvedAt: number | undefined

  constructor(
    private readonly limit: number,
    private readonly onLost: (label: string) => void,
  ) {}

  /** Notes `count` more requests, and returns whether the label has a place. */
  admit(label: string, count: number, now: number): boolean {
    const { holders, candidates } = this
    this.age(now)
    const weight = (holders.get(label) ?? candidates.get(label) ?? 0) + count
    candidates.delete(label)
    if (holders.has(label) || holders.size < this.limit || this.evictBelow(weight)) {
      holders.set(label, weight)
      return true
    }
    candidates.set(label, weight)
    return false
  }

  private evictBelow(weight: number): boolean {
    let lightest: string | undefined
    let least = weight
    for (const [label, held] of this.holders) if (held < least) [lightest, least] = [label, held]
    if (lightest === undefined) return false
    this.holders.delete(lightest)
    this.onLost(lightest)
    return true
  }

  private age(now: number): void {
    this.halvedAt ??= now
    const halvings = Math.floor((now - this.halvedAt) / HALF_LIFE_MS)
    if (halvings < 1) return
    this.halvedAt += halvings * HALF_LIFE_MS
    for (const weights of [this.holders, this.candidates]) {
      for (const [label, weight] of weights) weights.set(label, weight / 2 ** halvings)
    }
  }
}

/** What a label counts as when it has no place: its product if a route names that, and else `other`. */
export const fallbackOf = ({ label, named }: ClientLabel): ClientLabel => ({
  label: named ? productIn(label) : OTHER,
  named,
})

/** Bounds the labels in use. Products that a route names have places of their own, and never become `other`. */
export class BoundedLabels {
  private readonly named: BusiestLabels
  private readonly unnamed: BusiestLabels

  /** `onLost` is told when a label has lost its place. */
  constructor(onLost: (label: string) => void) {
    this.named = new BusiestLabels(CLIENT_LIMIT, onLost)
    this.unnamed = new BusiestLabels(CLIENT_LIMIT, onLost)
  }

  admit(client: ClientLabel, count: number, now: number): ClientLabel {
    const [fallback, labels] = [fallbackOf(client), client.named ? this.named : this.unnamed]
    return client.label !== fallback.label && labels.admit(client.label, count, now) ? client : fallback
  }
}
