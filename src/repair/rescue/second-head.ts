// The head of a second try. It is made anew from what the client sent, with the rules in `rescue` set to `repair`. So
// it is exactly what the request would be if the operator made those rules permanent.
import { BoundedMap } from '../../collections/bounded-map.js'
import { repairHead } from '../head.js'
import { INTENT_RULES } from '../intent/list.js'
import { intentRules } from '../intent/plugins/files.js'
import type { RuleOptions } from '../intent/rule.js'
import { withLength } from '../intent/runner.js'
import { stagesOf } from '../intent/stages.js'
import type { Request } from '../request.js'
import { Policy, type PolicyChoices, type Route } from '../routes/policy.js'
import type { RuleChoices, RuleSet, RuleSetting } from '../routes/rule-set.js'
import type { Remedy } from './remedies.js'

const ADJUSTED_KEPT = 16

export const BEFORE_THE_ROUTE = INTENT_RULES.filter(({ needs }) => needs === 'target' || needs === 'host')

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

function withRemedies(route: Route, remedies: readonly Remedy[], barred: readonly string[]): Route {
  const settings: Record<string, RuleSetting | undefined> = { ...route.rules }
  for (const { rule, options } of remedies) settings[rule] = widened(settings[rule] as RuleSetting, options)
  for (const rule of barred) settings[rule] = { mode: 'off' }
  const rules = settings as RuleSet
  return { ...route, rules, stages: stagesOf(intentRules(route.plugins, [rules]), rules) }
}

export class SecondHeads {
  /** By the remedies that have to run before the route is chosen. */
  private readonly policies = new Map<string, Policy>()
  /** For each route, what it became with the last few sets of remedies. */
  private readonly adjusted = new WeakMap<Route, BoundedMap<string, Route>>()

  constructor(private readonly choices: PolicyChoices) {}

  /**
   * Undefined if a rule refuses it. `body` is the client's own, and the rules in `barred` stay off. If the request comes
   * back with `hold` set, the body rules are still to run on that.
   */
  make(first: Request, remedies: readonly Remedy[], barred: readonly string[], body: Buffer): Request | undefined {
    const policy = this.policyFor(remedies)
    const adjust = (route: Route): Route =>
      remedies.length + barred.length === 0 ? route : this.adjust(route, remedies, barred)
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

  private adjust(route: Route, remedies: readonly Remedy[], barred: readonly string[]): Route {
    const known = this.adjusted.get(route) ?? new BoundedMap<string, Route>(ADJUSTED_KEPT)
    const key = JSON.stringify([remedies, barred])
    let made = known.get(key)
    if (made === undefined) {
      made = withRemedies(route, remedies, barred)
      known.set(key, made)
      this.adjusted.set(route, known)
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
