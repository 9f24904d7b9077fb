// Whether a mended request is worth sending, and which answer the client then gets.
import { firstValue } from '../../http/fields.js'
import type { ResponseHead } from '../../http/response.js'
import { patternOf } from '../../mask/pattern.js'
import { looksSigned } from '../../repair/intent/signature.js'
import type { SkipReason } from '../../repair/intent/skips.js'
import type { Request } from '../../repair/request.js'
import { ANY_RULE, remediesIn } from '../../repair/rescue/planner.js'
import { redirectOf } from '../../repair/rescue/rejection.js'
import type { Remedy } from '../../repair/rescue/remedies.js'
import { detach } from '../../text/printable.js'
import type { Runtime } from '../runtime.js'
import type { Mended, Rejected } from './repair-job.js'

/** What a server says when a signature no longer fits. */
const BAD_SIGNATURE = [401, 403]

/** Notes on the first try why it stays the only one. */
export function noteSkip({ rulings }: Request, rules: readonly string[], reason: SkipReason): undefined {
  for (const rule of rules)
    if (!rulings.skipped.some((one) => one.rule === rule)) rulings.skipped.push({ rule, reason })
}

export class SecondTry {
  /** Undefined until it has been answered, or has failed. */
  accepted: boolean | undefined
  /** That of the upstream's answer. */
  status: number | undefined
  /** The client, the endpoint and the rules. */
  private readonly kind: string

  private constructor(
    readonly request: Request,
    readonly body: Buffer,
    readonly remedies: readonly Remedy<string>[],
    private readonly first: Rejected,
    private readonly runtime: Runtime,
  ) {
    const { fields, method, target, route } = first.request
    const label = runtime.policy.labelOf(firstValue(fields, 'user-agent'))
    const endpoint = [route.index, method.slice(0, 32), patternOf(target, route.path)]
    this.kind = detach([label, ...endpoint, ...this.rules].join(' '))
  }

  /** Undefined if there is to be none. */
  static of(mended: Mended, first: Rejected, answer: ResponseHead, runtime: Runtime): SecondTry | undefined {
    const { second, remedies: offered } = mended
    const { request } = first
    const remedies = second && remediesIn(second.request, request, typeof offered === 'string' ? [] : offered)
    if (first.redirected && second?.request.target !== redirectOf(request, answer)) return undefined
    if (second === undefined || !remedies?.length) {
      const { skipped = [], pluginFaults = [] } = second?.request.rulings ?? {}
      for (const { rule, reason } of skipped) noteSkip(request, [rule], reason)
      request.rulings.pluginFaults = [...request.rulings.pluginFaults, ...pluginFaults]
      return typeof offered === 'string' ? noteSkip(request, [ANY_RULE], offered) : undefined
    }
    const made = new SecondTry(second.request, second.body, remedies, first, runtime)
    return runtime.futility.allows(made.kind) ? made : noteSkip(request, made.rules, 'keeps-failing')
  }

  get rules(): string[] {
    return [...new Set(this.remedies.map(({ rule }) => rule))]
  }

  /** Whether its answer is a rejection too, so that the client is better told what was wrong with its own request. */
  isRejectedBy(head: ResponseHead): boolean {
    const { request, runtime, first } = this
    if (runtime.config.rescueOn.includes(head.status) || redirectOf(request, head) === request.target) return true
    return BAD_SIGNATURE.includes(head.status) && looksSigned(first.sample, true)
  }

  settle(accepted: boolean, status?: number): void {
    this.status = status
    this.accepted = accepted
    this.runtime.futility.note(this.kind, accepted)
  }
}
