// The second try of a rejected request. It is made anew from what the client sent, with the rules in `rescue` set to
// `repair`. So it is exactly what the request would be if the operator made those rules permanent.
import { BoundedMap } from '../../collections/bounded-map.js'
import { EMPTY } from '../../http/bytes.js'
import type { ResponseHead } from '../../http/response.js'
import { repairHead } from '../head.js'
import { INTENT_RULES } from '../intent/list.js'
import { intentRules } from '../intent/plugins/files.js'
import type { RuleOptions, Sample } from '../intent/rule.js'
import { accessOf, withLength } from '../intent/runner.js'
import { stagesOf } from '../intent/stages.js'
import type { Request } from '../request.js'
import { Policy, type PolicyChoices, type Route } from '../routes/policy.js'
import type { RuleChoices, RuleSet, RuleSetting } from '../routes/rule-set.js'
import { isCrossSite, redirectOf } from './rejection.js'
import type { Remedy, RemedyJob } from './remedies.js'

export interface RescueChoices extends PolicyChoices {
  readonly rescue: boolean
  readonly rescueOn: readonly number[]
}

/** Stands in for a rule's name where a skip concerns `rescue: true`, and no rule had been chosen yet. */
export const ANY_RULE = 'rescue'

const ADJUSTED_KEPT = 16

const BEFORE_THE_ROUTE = INTENT_RULES.filter(({ needs }) => needs === 'target' || needs === 'host')

const modeIn = (choice: RuleChoices[string]): unknown => (typeof choice === 'object' ? choice.mode : choice)

/** Whether any of these rules is given the mode `rescue`. */
export const namesRescue = (rules: RuleChoices = {}, names = Object.keys(rules)): boolean =>
  names.some((name) => modeIn(rules[name]) === 'rescue')

function asRepairs(rules: RuleChoices = {}): RuleChoices {
  const entries = Object.entries(rules).map(([name, choice]) => {
    if (modeIn(choice) !== 'rescue') return [name, choice]
    return [name, typeof choice === 'object' ? { ...choice, mode: 'repair' } : 'repair']
  })
  return Object.fromEntries(entries)
}

/** A rule that repairs already keeps its options, and covers the new names as well. */
function widened(setting: RuleSetting, options: RuleOptions = {}): RuleSetting {
  if (setting.mode !== 'repair') return { mode: 'repair', ...options }
  const { params = [] } = setting
  if (params === '*' || options.params === undefined) return setting
  return { ...setting, params: [...params, ...options.params] }
}

function withRemedies(route: Route, remedies: readonly Remedy[]): Route {
  const settings: Record<string, RuleSetting | undefined> = { ...route.rules }
  for (const { rule, options } of remedies) settings[rule] = widened(settings[rule] as RuleSetting, options)
  const rules = settings as RuleSet
  return { ...route, rules, stages: stagesOf(intentRules(route.plugins, [rules]), rules) }
}

export class RescuePlanner {
  /** By the remedies that have to run before the route is chosen. */
  private readonly policies = new Map<string, Policy>()
  /** For each route, what it became with the last few sets of remedies. */
  private readonly adjusted = new WeakMap<Route, Map<string, Route>>()
  private readonly waiting = new WeakMap<RuleSet, readonly string[]>()
  /** Such a rule may lead a request to the route that names it, from any other. */
  private readonly beforeTheRoute: boolean

  private constructor(readonly choices: RescueChoices) {
    const names = BEFORE_THE_ROUTE.map(({ name }) => name)
    this.beforeTheRoute = choices.routes.some(({ rules }) => namesRescue(rules, names))
  }

  /** Undefined for a config that never rescues. */
  static of(choices: RescueChoices): RescuePlanner | undefined {
    const rescues = [choices, ...choices.routes].some(({ rescue, rules }) => rescue === true || namesRescue(rules))
    return rescues ? new RescuePlanner(choices) : undefined
  }

  /** Whether a rejection of this request may lead to a second try. */
  covers(request: Request): boolean {
    return this.isAutomatic(request) || this.hasNamedRules(request)
  }

  /** Whether an answer may be a rejection. Of a redirect, that is known only when the mended target is. */
  isRejection(request: Request, head: ResponseHead): boolean {
    if (!this.hasNamedRules(request) && !this.recognises(request)) return false
    if (this.choices.rescueOn.includes(head.status)) return true
    const target = redirectOf(request, head)
    return target !== undefined && target !== request.target && (this.choices.edge || this.hasNamedRules(request))
  }

  /** The rules for which a skip is counted, when a rejected request cannot have its second try. */
  passedOver(request: Request): string[] {
    const concerned = this.rulesOf(request).filter((name) => {
      const rule = INTENT_RULES.find((one) => one.name === name)
      return rule?.needs !== 'body' || rule.always || accessOf(rule, { ...request, body: undefined }) !== false
    })
    return this.recognises(request) ? [...concerned, ANY_RULE] : concerned
  }

  private hasNamedRules(request: Request): boolean {
    return this.beforeTheRoute || this.rulesOf(request).length > 0
  }

  /** The rules that are in the mode `rescue` for a request. */
  private rulesOf({ route: { rules } }: Request): readonly string[] {
    let names = this.waiting.get(rules)
    if (names === undefined) {
      names = Object.keys(rules).filter((name) => rules[name]?.mode === 'rescue')
      this.waiting.set(rules, names)
    }
    return names
  }

  /** Whether the rules may be chosen by what is recognised in the request. */
  recognises(request: Request): boolean {
    return this.isAutomatic(request) && !isCrossSite(request)
  }

  private isAutomatic({ route }: Request): boolean {
    return route.choice.rescue ?? this.choices.rescue
  }

  remedyJob({ route, rulings, limits }: Request, sample: Sample, redirected: boolean): RemedyJob {
    const places = [this.choices, route.choice, ...route.overlays.map(({ choice }) => choice)]
    const off = places
      .flatMap(({ rules = {} }) => Object.keys(rules))
      .filter((name) => route.rules[name]?.mode === 'off')
    return { sample, rulings, limits, off, mayMovePath: redirected && this.choices.edge }
  }

  /**
   * The head of the second try, or undefined if there is none to send. `body` is the client's own. If the request comes
   * back with `hold` set, the body rules are still to run on that.
   */
  secondHead(first: Request, remedies: readonly Remedy[], body = EMPTY): Request | undefined {
    if (remedies.length === 0 && !this.hasNamedRules(first)) return undefined
    const policy = this.policyFor(remedies)
    const adjust = (route: Route): Route => (remedies.length === 0 ? route : this.adjust(route, remedies))
    const { request, refusal } = repairHead(first.sentHead, policy, first.limits, adjust)
    if (refusal !== undefined) return undefined
    // Where the request ends was settled for the first try, and the rules that did so have their part in this one.
    const { repairs } = request.rulings
    repairs.push(...first.rulings.repairs.filter((name) => policy.ruleInfo(name)?.closes && !repairs.includes(name)))
    request.rulings.closes ||= first.rulings.closes
    request.measurement = undefined
    if (request.framing !== 'chunked' && request.framing !== body.length) {
      request.framing = body.length
      request.fields = withLength(request.fields, body.length)
    }
    return request
  }

  private adjust(route: Route, remedies: readonly Remedy[]): Route {
    const known = this.adjusted.get(route) ?? new BoundedMap<string, Route>(ADJUSTED_KEPT)
    const key = JSON.stringify(remedies)
    let made = known.get(key)
    if (made === undefined) {
      made = withRemedies(route, remedies)
      this.adjusted.set(route, known.set(key, made))
    }
    return made
  }

  private policyFor(remedies: readonly Remedy[]): Policy {
    const early = BEFORE_THE_ROUTE.filter(({ name }) => remedies.some(({ rule }) => rule === name))
    const key = early.map(({ name }) => name).join()
    let policy = this.policies.get(key)
    if (policy === undefined) {
      const { choices } = this
      const rules = { ...asRepairs(choices.rules), ...Object.fromEntries(early.map(({ name }) => [name, 'repair'])) }
      const routes = choices.routes.map((route) => ({ ...route, rules: asRepairs(route.rules) }))
      policy = new Policy({ ...choices, rules: rules as RuleChoices, routes })
      this.policies.set(key, policy)
    }
    return policy
  }
}

/** What sets a finished second try apart from the first. If that is nothing, there is no reason to send it. */
export function remediesIn(second: Request, first: Request, offered: readonly Remedy[]): Remedy<string>[] {
  return second.rulings.repairs.flatMap((rule): Remedy<string>[] => {
    const recognised = offered.filter((one) => one.rule === rule)
    if (recognised.length > 0 || first.rulings.repairs.includes(rule)) return recognised
    const { mode: _, ...options } = second.rulings.rules[rule] as RuleSetting
    return [Object.keys(options).length === 0 ? { rule } : { rule, options }]
  })
}
