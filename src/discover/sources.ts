// The sum of all sightings. Everything in it is bounded.
import { Ranking } from '../collections/ranking.js'
import { addCounts, addFault, compactCopy, type Fault, type Format, kindOf } from './faults.js'

const MOST_SOURCES = 3000
const MOST_FAULTS = 16
const MOST_REACHED = 64

/** Who asked for what, in no more detail than an overlay has. */
export interface Source {
  /** A pattern, with `{id}` for ids and values. */
  readonly path: string
  readonly method: string
  /** The client's label. */
  readonly client: string
  /** Tells the route that was taken from others with the same path. It is a digest, since a route may name a secret. */
  readonly via: string
}

/** What the requests of one source showed. It is plain data, and adds up. */
export interface SourceTotal extends Source {
  /** Those in the sample, those of them that worked, and those that got 404. */
  requests: number
  worked: number
  notFound: number
  /** Of those that worked: how many look signed, and how many had each format. */
  signed: number
  readonly formats: Record<Format, number>
  /** By `reachKey`: an estimate of the requests that worked without a rule's fault, and that the rule would change. */
  readonly reached: Record<string, number>
  readonly faults: Fault[]
}

export const emptyTotal = ({ path, method, client, via }: Source): SourceTotal => ({
  path,
  method,
  client,
  via,
  requests: 0,
  worked: 0,
  notFound: 0,
  signed: 0,
  formats: { form: 0, json: 0 },
  reached: {},
  faults: [],
})

/** A source with a fault is forgotten later than one without. */
const worthOf = ({ requests, faults }: SourceTotal): number =>
  faults.reduce((worth, { count }) => worth + 3 * count, requests)

function addReached({ reached }: SourceTotal, more: SourceTotal['reached']): void {
  const isFull = Object.keys(reached).length >= MOST_REACHED
  for (const [key, count] of Object.entries(more)) {
    // With no room for a name, the rule is taken to reach every name.
    const kept = isFull && !Object.hasOwn(reached, key) ? key.replace(/ .*/, ' *') : key
    reached[kept] = (reached[kept] ?? 0) + count
  }
}

/** A deep copy, since a name may be a slice that keeps its request alive. */
const copyOf = (fault: Fault): Fault => ({ ...structuredClone(fault), failed: compactCopy(fault.failed) })

export class Sources {
  private readonly totals = new Ranking<SourceTotal>(MOST_SOURCES, worthOf)

  /** False once something has been forgotten, which makes the counts lower bounds. */
  get exact(): boolean {
    return this.totals.exact
  }

  all(): SourceTotal[] {
    return this.totals.all()
  }

  /** Keeps no part of `more`. Returns the faults that it added to. */
  add(more: SourceTotal): Fault[] {
    const { path, method, client, via } = more
    const total = this.totals.rowOf(JSON.stringify([path, method, client, via]), () => emptyTotal(more))
    for (const key of ['requests', 'worked', 'notFound', 'signed'] as const) total[key] += more[key]
    addCounts(total.formats, more.formats)
    addReached(total, more.reached)
    return more.faults.flatMap((fault) => {
      const isSame = (one: Fault): boolean => one.rule === fault.rule && kindOf(one) === kindOf(fault)
      const known = total.faults.find((one) => one.symptom === fault.symptom && isSame(one))
      if (known !== undefined) addFault(known, fault)
      else if (total.faults.length < MOST_FAULTS) total.faults.push(copyOf(fault))
      return known ?? fault
    })
  }
}
