// A second try that is on its way, and which answer the client then gets.
import type { ResponseHead } from '../../http/response.js'
import { looksSigned } from '../../repair/intent/signature.js'
import type { Request } from '../../repair/request.js'
import type { Rejected, SecondRequest } from '../../repair/rescue/planner.js'
import { REDIRECTS } from '../../repair/rescue/rejection.js'
import type { Skip } from '../../repair/rulings.js'
import type { Runtime } from '../runtime.js'

/** What a server says when a signature no longer fits. */
const BAD_SIGNATURE = [401, 403]

/** Notes on the first try why it stays the only one. */
export function noteSkips({ rulings }: Request, skips: readonly Skip[]): void {
  for (const skip of skips) if (!rulings.skipped.some(({ rule }) => rule === skip.rule)) rulings.skipped.push(skip)
}

export class SecondTry {
  /** Undefined until it has been answered, or has failed. */
  accepted: boolean | undefined
  /** That of the upstream's answer. */
  status: number | undefined

  constructor(
    readonly plan: SecondRequest,
    private readonly first: Rejected,
    /** See `Experience.kindOf`. */
    private readonly kind: string,
    private readonly runtime: Runtime,
  ) {}

  /** Whether its answer is a rejection too, so that the client is better told what was wrong with its own request. */
  isRejectedBy({ status }: ResponseHead): boolean {
    if (this.runtime.config.rescueOn.includes(status) || REDIRECTS.includes(status)) return true
    return BAD_SIGNATURE.includes(status) && looksSigned(this.first.sample, true)
  }

  settle(accepted: boolean, status?: number): void {
    this.status = status
    this.accepted = accepted
    const rules = this.plan.remedies.map(({ rule }) => rule)
    this.runtime.experience.noteRescue(this.kind, rules, accepted)
  }
}
