import { stringify } from 'yaml'
import { RULES, type RuleName, type RuleOptions } from '../repair/catalogue.js'
import type { RuleSetting } from '../repair/routes/policy.js'

/** A likely intent fault on one path, or with no rule, a fault that only the client can fix. */
export interface Suggestion {
  readonly path: string
  readonly rule?: RuleName
  readonly options?: RuleOptions
  readonly message: string
  count: number
}

type Rules = Partial<Record<RuleName, RuleSetting>>

/** A config that observes the suggested rules. Where guesses differ, the commonest, which comes first, wins. */
export function suggestedConfig(suggestions: readonly Suggestion[]): string {
  const top: Rules = {}
  const routes = new Map<string, Rules>()
  for (const { path, rule, options } of suggestions) {
    if (rule === undefined) continue
    const prefix = path.replace(/(?<=.)\/$/, '')
    const rules = RULES[rule].topLevelOnly ? top : (routes.get(prefix) ?? {})
    if (rules !== top) routes.set(prefix, rules)
    const params = options?.params && { params: [...new Set([...(rules[rule]?.params ?? []), ...options.params])] }
    rules[rule] = { mode: 'observe', ...options, ...rules[rule], ...params }
  }
  const config = {
    ...(Object.keys(top).length > 0 && { rules: top }),
    ...(routes.size > 0 && { routes: Array.from(routes, ([path, rules]) => ({ path, rules })) }),
  }
  return Object.keys(config).length === 0 ? '' : stringify(config, { lineWidth: 0 })
}
