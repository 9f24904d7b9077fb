// The requests of a scan, counted by outcome, cause, path and client.
import { Ranking } from '../../collections/ranking.js'
import type { Outcome } from '../../observe/record/outcome.js'
import type { Decision, LeftOut } from '../logs/reading.js'
import { type CountsByKey, KeyTally } from './tally.js'

/** The requests of one path or client that would be repaired or refused. */
export interface OutcomeGroup {
  readonly count: number
  /** By rule, or by the reason of the refusal. */
  readonly causes: CountsByKey
  /** By the status that the log shows. */
  readonly statuses: CountsByKey
}

export interface OutcomesReport {
  readonly requests: number
  readonly clean: number
  readonly repaired: number
  readonly refused: number
  /** Those that the server answered with 400 or more, whatever Postel would do with them. */
  readonly rejected: number
  /** The clean requests that got 400, perhaps for a fault outside their request line. */
  readonly cleanWith400: number
  readonly rules: CountsByKey
  readonly observed: CountsByKey
  readonly refusals: CountsByKey
  /** The lines that Postel left out of its own log, by rule or reason. */
  readonly leftOut: CountsByKey
  /** For each rule and each reason of refusal, the statuses that its requests got. */
  readonly statuses: Record<string, CountsByKey>
  /** The same for each observed rule. In Postel's own log a rule may be observed on one route and repair on another. */
  readonly observedStatuses: Record<string, CountsByKey>
  readonly paths: readonly (OutcomeGroup & { readonly path: string })[]
  readonly clients: readonly (OutcomeGroup & { readonly client: string })[]
  /** False when there were too many paths or clients to keep, which makes their counts lower bounds. */
  readonly exact: boolean
}

interface OpenGroup {
  count: number
  readonly causes: KeyTally
  readonly statuses: KeyTally
}

const UNKNOWN = 'unknown'

const emptyGroup = (): OpenGroup => ({ count: 0, causes: new KeyTally(), statuses: new KeyTally() })
const finished = ({ count, causes, statuses }: OpenGroup): OutcomeGroup => ({
  count,
  causes: causes.counts(),
  statuses: statuses.counts(),
})

const countsByCause = (tallies: ReadonlyMap<string, KeyTally>): Record<string, CountsByKey> =>
  Object.fromEntries(Array.from(tallies, ([cause, tally]) => [cause, tally.counts()]))

export const causesOf = ({ repairs, refusal }: Decision): readonly string[] =>
  refusal === undefined ? repairs : [refusal]

const GROUPS_KEPT = 4000

export class Outcomes {
  private readonly totals = { clean: 0, repaired: 0, refused: 0 }
  private cleanWith400 = 0
  private rejected = 0
  private readonly causes = { repaired: new KeyTally(), observed: new KeyTally(), refused: new KeyTally() }
  private readonly leftOut = new KeyTally()
  private readonly statuses = new Map<string, KeyTally>()
  private readonly observedStatuses = new Map<string, KeyTally>()
  private readonly paths = new Ranking<OpenGroup>(GROUPS_KEPT, ({ count }) => count)
  private readonly clients = new Ranking<OpenGroup>(GROUPS_KEPT, ({ count }) => count)

  /** `sourceOf` is called only for a request that is not clean. */
  add(outcome: Outcome, sourceOf: () => { readonly path: string; readonly client: string }): void {
    const { kind, observed } = outcome
    this.totals[kind]++
    if (outcome.rejected) this.rejected++
    if (kind === 'clean' && outcome.status === 400) this.cleanWith400++
    if (kind === 'clean' && observed.length === 0) return
    const status = `${outcome.status ?? UNKNOWN}`
    if (kind !== 'refused') for (const rule of observed) this.addCause('observed', rule, status)
    if (kind === 'clean') return
    const { path, client } = sourceOf()
    const groups = [this.paths.rowOf(path, emptyGroup), this.clients.rowOf(client, emptyGroup)]
    for (const group of groups) {
      group.count++
      group.statuses.add(status)
    }
    for (const cause of causesOf(outcome)) {
      this.addCause(kind, cause, status)
      for (const group of groups) group.causes.add(cause)
    }
  }

  addLeftOut({ cause, lines, outcome, requests }: LeftOut): void {
    this.leftOut.add(cause, lines)
    if (outcome === undefined) return
    this.addCause(outcome, cause, UNKNOWN, lines)
    if (outcome !== 'observed') this.totals[outcome] += requests
  }

  private addCause(outcome: keyof Outcomes['causes'], cause: string, status: string, amount = 1): void {
    this.causes[outcome].add(cause, amount)
    const byCause = outcome === 'observed' ? this.observedStatuses : this.statuses
    const statuses = byCause.get(cause) ?? new KeyTally()
    byCause.set(cause, statuses)
    statuses.add(status, amount)
  }

  report(top: number): OutcomesReport {
    const { clean, repaired, refused } = this.totals
    return {
      requests: clean + repaired + refused,
      ...this.totals,
      rejected: this.rejected,
      cleanWith400: this.cleanWith400,
      rules: this.causes.repaired.counts(),
      observed: this.causes.observed.counts(),
      refusals: this.causes.refused.counts(),
      leftOut: this.leftOut.counts(),
      statuses: countsByCause(this.statuses),
      observedStatuses: countsByCause(this.observedStatuses),
      paths: this.paths.top(top).map(([path, group]) => ({ path, ...finished(group) })),
      clients: this.clients.top(top).map(([client, group]) => ({ client, ...finished(group) })),
      exact: this.paths.exact && this.clients.exact,
    }
  }
}
