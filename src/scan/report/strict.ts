// `scan --strict`: the requests that worked as they were, and that only the config would change or refuse.
import { validate } from '../../config/checks/validate.js'
import { limitsOf } from '../../config/resolve.js'
import type { Outcome } from '../../observe/record/outcome.js'
import type { Request, RequestLimits } from '../../repair/request.js'
import { Policy } from '../../repair/routes/policy.js'
import type { Decision } from '../logs/reading.js'
import { type Impact, Impacts } from './impacts.js'

export interface StrictReport {
  /** How many requests worked, and so were put to the test. */
  readonly worked: number
  readonly changed: number
  readonly changes: readonly Impact[]
}

/** What the rules of any config do with one request. */
export type DecisionUnder = (policy: Policy, limits: RequestLimits) => Decision

const isLeftAlone = ({ repairs, refusal }: Decision): boolean => refusal === undefined && repairs.length === 0

export class StrictCheck {
  private worked = 0
  private readonly impacts: Impacts
  private readonly defaults: Parameters<DecisionUnder>

  constructor(policy: Policy) {
    const settings = validate({})
    this.impacts = new Impacts(policy)
    this.defaults = [new Policy(settings), limitsOf(settings)]
  }

  /** Counts a request that no rule would touch. */
  addClean({ worked }: Outcome): void {
    if (worked) this.worked++
  }

  /** `repairedThen` are the rules that had changed it when it worked. To apply those again is no change. */
  add(
    outcome: Outcome,
    request: Request,
    client: string,
    under: DecisionUnder,
    repairedThen: readonly string[] = [],
  ): void {
    if (!outcome.worked) return
    this.worked++
    const added = {
      ...outcome,
      observed: [],
      repairs: outcome.repairs.filter((rule) => !repairedThen.includes(rule)),
    }
    if (!isLeftAlone(added) && isLeftAlone(under(...this.defaults))) this.impacts.add(added, request, client)
  }

  report(top: number): StrictReport {
    const { workedAndChanged, changes } = this.impacts.report(top)
    return { worked: this.worked, changed: workedAndChanged, changes }
  }
}
