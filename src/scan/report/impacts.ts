// What the settings of a scan would do to its requests, with those that worked first: there a change can do harm.
import { Ranking } from '../../collections/ranking.js'
import type { Outcome } from '../../observe/record/outcome.js'
import { endpointOf } from '../../observe/record/rejection-counter.js'
import type { Request } from '../../repair/request.js'
import type { Policy } from '../../repair/routes/policy.js'

/** What one rule, or one reason of refusal, would do to one client's requests for one path. */
export interface Impact {
  readonly cause: string
  readonly effect: 'refused' | 'repaired' | 'observed'
  /** A pattern, such as `/user/{id}`. */
  readonly path: string
  readonly client: string
  count: number
  /** How many of them did what they were sent for. */
  worked: number
}

export interface ImpactReport {
  /** The requests that worked, and would be repaired or refused. */
  readonly workedAndChanged: number
  readonly changes: readonly Impact[]
}

const ROWS_KEPT = 4000

export class Impacts {
  private workedAndChanged = 0
  private readonly rows = new Ranking<Impact>(
    ROWS_KEPT,
    (row) => this.urgencyOf(row) * 2 ** 40 + (row.worked || row.count),
  )

  constructor(private readonly policy: Policy) {}

  get exact(): boolean {
    return this.rows.exact
  }

  add(outcome: Outcome, request: Request, client: string): void {
    const { repairs, observed, refusal } = outcome
    const worked = Number(outcome.worked)
    const path = endpointOf(request).path || '-'
    const count = (cause: string, effect: Impact['effect']): void => {
      const create = (): Impact => ({ cause, effect, path, client, count: 0, worked: 0 })
      const row = this.rows.rowOf(`${cause} ${effect} ${path} ${client}`, create)
      row.count++
      row.worked += worked
    }
    if (refusal !== undefined || repairs.length > 0) this.workedAndChanged += worked
    if (refusal !== undefined) count(refusal, 'refused')
    else {
      for (const rule of repairs) count(rule, 'repaired')
      for (const rule of observed) count(rule, 'observed')
    }
  }

  report(top: number): ImpactReport {
    return { workedAndChanged: this.workedAndChanged, changes: this.rows.top(top).map(([, row]) => ({ ...row })) }
  }

  /** A safe rule keeps a request's meaning, so however common it is, it must not hide a rule that the config adds. */
  private urgencyOf({ cause, effect, worked }: Impact): number {
    if (worked === 0) return 0
    if (effect === 'refused') return 4
    if (this.policy.ruleInfo(cause)?.tier === 'safe') return 1
    return effect === 'repaired' ? 3 : 2
  }
}
