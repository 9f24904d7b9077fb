// The `client` label: read from a User-Agent where requests are served, and kept within bounds where they are added up.
import type { Policy } from '../repair/routes/policy.js'
import { detach } from '../text/printable.js'
import { clientOf, labelOf } from './user-agent.js'

export const OTHER = 'other'
export const CLIENT_LIMIT = 100

const CACHED = 500
const CACHED_LENGTH = 512
const CANDIDATES = 2000
const HALF_LIFE_MS = 3_600_000

export interface Client {
  readonly label: string
  /** Whether a route names its product. */
  readonly named: boolean
}

/** Reads each User-Agent once. */
export class Clients {
  private readonly known = new Map<string, Client>()

  constructor(private readonly policy?: Policy) {}

  of(userAgent = ''): Client {
    let client = this.known.get(userAgent)
    if (client !== undefined) return client
    const named = this.policy?.namedClient(userAgent)
    const label = named === undefined ? clientOf(userAgent) : labelOf(named.name, named.version)
    // The label outlives the request, and as a slice it would keep the whole head alive.
    client = { label: Buffer.from(label).toString(), named: named !== undefined }
    if (this.known.size >= CACHED) this.known.clear()
    if (userAgent.length <= CACHED_LENGTH) this.known.set(detach(userAgent), client)
    return client
  }
}

/**
 * Gives a place to the `limit` labels that have been busiest lately. A newcomer must outweigh the lightest, so a flood
 * of one-off names takes no place and makes no series, while a client that comes back gets in. Weights halve every hour.
 */
export class Places {
  private readonly holders = new Map<string, number>()
  /** The weights of those without a place, the last seen last. */
  private readonly candidates = new Map<string, number>()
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
    if (candidates.set(label, weight).size > CANDIDATES) candidates.delete(candidates.keys().next().value as string)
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

/** Where a named product's versions go when they have no place. The config bounds these. */
const productOf = (label: string): string => label.split('/', 1)[0] as string

/** Bounds the labels in use. Products that a route names have places of their own, and never become `other`. */
export class Labels {
  private readonly named: Places
  private readonly unnamed: Places

  /** `onMerge` is told when a label has lost its place, and what it now counts as. */
  constructor(onMerge: (label: string, into: string) => void) {
    this.named = new Places(CLIENT_LIMIT, (label) => onMerge(label, productOf(label)))
    this.unnamed = new Places(CLIENT_LIMIT, (label) => onMerge(label, OTHER))
  }

  admit({ label, named }: Client, count: number, now: number): string {
    const fallback = named ? productOf(label) : OTHER
    return label !== fallback && (named ? this.named : this.unnamed).admit(label, count, now) ? label : fallback
  }
}
