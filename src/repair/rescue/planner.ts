// Whether a rejected request gets a second try, and what that is. The proxy and `explain` both ask `plan`.

import { Refusal } from '../../http/refusal.js'
import type { ResponseHead } from '../../http/response.js'
import { finishIntent } from '../intent/apply.js'
import { mayBeRest } from '../intent/length/listening.js'
import { INTENT_RULES } from '../intent/list.js'
import type { Sample } from '../intent/rule.js'
import { accessOf } from '../intent/runner.js'
import { SKIP_REASONS, type SkipReason } from '../intent/skips.js'
import type { Request } from '../request.js'
import { Policy, type PolicyChoices } from '../routes/policy.js'
import type { RuleSet, RuleSetting } from '../routes/rule-set.js'
import type { Skip } from '../rulings.js'
import { type Bans, bansFor } from './bans.js'
import { isCrossSite, redirectOf } from './rejection.js'
import { fullEffort, type Remedies, type Remedy, type RemedyJob, remediesFor } from './remedies.js'
import { BEFORE_THE_ROUTE, namesRescue, SecondHeads } from './second-head.js'

export interface RescueChoices extends PolicyChoices {
  readonly rescue: boolean
  readonly rescueOn: readonly number[]
}

/** Stands in for a rule's name where a skip concerns `rescue: true`, and no rule had been chosen yet. */
export const ANY_RULE = 'rescue'

/** Why there is no second try. Only the skip reasons are counted, because a correct request meets the others too. */
export const OBSTACLES = {
  ...SKIP_REASONS,
  'no-change': 'no rule would change it',
  'cross-site': 'a browser sent it for another site',
  banned: 'a route has rescue: false, or has the rule off',
  unproven: 'it is valid, and that answer does not point at how it was sent',
  'accepted-before': 'the endpoint has accepted its type, coding and framing before',
  'other-target': 'the redirect does not name the mended target',
} as const

export type Obstacle = keyof typeof OBSTACLES

export interface Rejected {
  readonly request: Request
  /** The request as it was first sent, with the upstream's answer. */
  readonly sample: Sample
  /** As the client sent it. */
  readonly body: Buffer
  /** The target that the answer redirects to. */
  readonly redirect?: string | undefined
  /** The traits of its envelope that the endpoint has been seen to accept. */
  readonly accepted?: readonly string[]
}

export interface SecondRequest {
  readonly request: Request
  readonly body: Buffer
  /** What sets it apart from the first. */
  readonly remedies: readonly Remedy<string>[]
}

export interface NoSecondTry {
  readonly obstacle: Obstacle
  readonly skips: readonly Skip[]
  /** The request as far as it was mended, which tells of plugins that failed. */
  readonly attempt?: Request | undefined
}

export type Plan = SecondRequest | NoSecondTry

/** The two steps of a plan that may take long. The caller chooses where and when they run. */
export interface PlanSteps {
  findRemedies(job: RemedyJob, next: (found: Remedies | 'busy') => void): void
  runBodyRules(request: Request, body: Buffer, next: (made: Buffer | Refusal) => void): void
}

const isSkip = (obstacle: Obstacle): obstacle is SkipReason => obstacle in SKIP_REASONS

export class RescuePlanner {
  private readonly heads: SecondHeads
  private readonly inRescueMode = new WeakMap<RuleSet, readonly string[]>()
  /**
   * A route gives the mode `rescue` to a rule that mends the path or the host. The first try of such a request takes
   * another route, so any request may be concerned.
   */
  private readonly beforeTheRoute: boolean

  private constructor(
    readonly choices: RescueChoices,
    private readonly policy: Policy,
  ) {
    this.heads = new SecondHeads(choices)
    const names = BEFORE_THE_ROUTE.map(({ name }) => name)
    this.beforeTheRoute = choices.routes.some(({ rules }) => namesRescue(rules, names))
  }

  /** Undefined for a config that never rescues. */
  static of(choices: RescueChoices, policy?: Policy): RescuePlanner | undefined {
    const rescues = [choices, ...choices.routes].some(({ rescue, rules }) => rescue === true || namesRescue(rules))
    return rescues ? new RescuePlanner(choices, policy ?? new Policy(choices)) : undefined
  }

  /** Whether a rejection of this request may lead to a second try. It runs for every request, so it skips the bans. */
  covers(request: Request): boolean {
    return this.isAutomatic(request) || this.beforeTheRoute || this.rulesOf(request).length > 0
  }

  /** Whether an answer may be a rejection. A redirect is one only if it names the mended target, which `plan` checks. */
  isRejection(request: Request, head: ResponseHead): boolean {
    const target = redirectOf(request, head)
    const isRedirected = target !== undefined && target !== request.target
    if (!isRedirected && !this.choices.rescueOn.includes(head.status)) return false
    const bans = this.bansOf(request)
    if (this.beforeTheRoute || this.namedFor(request, bans).length > 0) return true
    return this.notAutomatic(request, bans) === undefined && (!isRedirected || this.choices.edge)
  }

  /** The rules for which a skip is counted, when a rejected request cannot have its second try. */
  passedOver(request: Request): string[] {
    const bans = this.bansOf(request)
    const concerned = this.namedFor(request, bans).filter((name) => {
      const rule = INTENT_RULES.find((one) => one.name === name)
      return rule?.needs !== 'body' || rule.always || accessOf(rule, { ...request, body: undefined }) !== false
    })
    return this.notAutomatic(request, bans) === undefined ? [...concerned, ANY_RULE] : concerned
  }

  /** Calls `done` with the second try, or with why there is none. It leaves the rejected request as it is. */
  plan(rejected: Rejected, steps: PlanSteps, done: (plan: Plan) => void): void {
    const { request: first, sample, body, accepted = [] } = rejected
    const bans = this.bansOf(first)
    const mend = (found: readonly Remedy[] | Obstacle): void => {
      const remedies = typeof found === 'string' ? [] : found
      const isWanted = remedies.length > 0 || this.beforeTheRoute || this.namedFor(first, bans).length > 0
      const request = isWanted ? this.heads.make(first, remedies, bans.named, body) : undefined
      const finish = (made: Buffer | Refusal): void =>
        done(this.judge(rejected, found, request, made instanceof Refusal ? undefined : made))
      if (request?.hold === undefined) finish(body)
      else steps.runBodyRules(request, body, finish)
    }
    const obstacle = this.notAutomatic(first, bans)
    const { sentTarget, rulings, limits } = first
    const job = { sample, sentTarget, rulings, limits, off: bans.off, edge: this.choices.edge, accepted }
    if (obstacle === undefined) steps.findRemedies(job, mend)
    else mend(obstacle)
  }

  /** Plans on the calling thread, however long that takes. It is for commands such as `explain`. */
  planAtOnce(rejected: Rejected): Plan {
    let made: Plan | undefined
    const steps: PlanSteps = {
      findRemedies: (job, next) => next(remediesFor(job, fullEffort(job.limits))),
      runBodyRules: (request, body, next) => next(finishIntent(request, body)),
    }
    this.plan(rejected, steps, (plan) => {
      made = plan
    })
    return made as Plan
  }

  /** What can be judged only once the second try is made. There is no `body` if a rule refused it. */
  private judge(rejected: Rejected, found: readonly Remedy[] | Obstacle, request?: Request, body?: Buffer): Plan {
    const { request: first, redirect, sample } = rejected
    const [offered, obstacle] = typeof found === 'string' ? [[], found] : [found, 'no-change' as const]
    if (redirect !== undefined && request?.target !== redirect) return { obstacle: 'other-target', skips: [] }
    const remedies = request && body ? remediesIn(request, first, offered) : []
    if (request === undefined || body === undefined || remedies.length === 0) {
      const own = isSkip(obstacle) ? [{ rule: ANY_RULE, reason: obstacle }] : []
      return { obstacle, skips: [...(request?.rulings.skipped ?? []), ...own], attempt: request }
    }
    const { automatic, off, named } = this.bansOf(first, request.target)
    const isBanned = remedies.some(({ rule }) => off.includes(rule) || named.includes(rule))
    if (isBanned || (automatic && offered.length > 0)) return { obstacle: 'banned', skips: [] }
    if (!mayBeRest(sample.behind)) return { request, body, remedies }
    const reason = 'unproven-length'
    return { obstacle: reason, skips: this.passedOver(first).map((rule) => ({ rule, reason })) }
  }

  private bansOf(first: Request, mendedTarget = first.target): Bans {
    return bansFor(first, [first.target, mendedTarget], this.policy, this.choices.rules)
  }

  /** Why `rescue: true` may not act on this request, or undefined if it may. */
  private notAutomatic(request: Request, bans: Bans): Obstacle | undefined {
    if (bans.automatic) return 'banned'
    if (!this.isAutomatic(request)) return 'no-change'
    return isCrossSite(request) ? 'cross-site' : undefined
  }

  private isAutomatic({ route }: Request): boolean {
    return route.choice.rescue ?? this.choices.rescue
  }

  private namedFor(request: Request, { named }: Bans): string[] {
    return this.rulesOf(request).filter((name) => !named.includes(name))
  }

  /** The rules that are in the mode `rescue` for a request. */
  private rulesOf({ route: { rules } }: Request): readonly string[] {
    let names = this.inRescueMode.get(rules)
    if (names === undefined) {
      names = Object.keys(rules).filter((name) => rules[name]?.mode === 'rescue')
      this.inRescueMode.set(rules, names)
    }
    return names
  }
}

/** What sets a finished second try apart from the first. If that is nothing, there is no reason to send it. */
function remediesIn(second: Request, first: Request, offered: readonly Remedy[]): Remedy<string>[] {
  return second.rulings.repairs.flatMap((rule): Remedy<string>[] => {
    const recognised = offered.filter((one) => one.rule === rule)
    if (recognised.length > 0 || first.rulings.repairs.includes(rule)) return recognised
    const { mode: _, ...options } = second.rulings.rules[rule] as RuleSetting
    return [Object.keys(options).length === 0 ? { rule } : { rule, options }]
  })
}
