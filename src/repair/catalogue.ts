// Every built-in rule by name. Types, the config schema, metric labels and the tables in docs/rules.md come from it.
import { INTENT_RULES } from './intent/list.js'
import { infoOf, MODES, type Mode, mayRescue, type Rule, type RuleInfo } from './rule-info.js'
import { SYNTAX_RULES, type SyntaxRuleName } from './syntax/rules.js'

export type RuleName = SyntaxRuleName | (typeof INTENT_RULES)[number]['name']

export const BUILT_IN: ReadonlyMap<string, RuleInfo> = new Map([
  ...Object.entries(SYNTAX_RULES),
  ...INTENT_RULES.map((rule): [string, RuleInfo] => [rule.name, infoOf(rule)]),
])

export const RULES = Object.fromEntries(
  Array.from(BUILT_IN, ([name, { fix: _, ...rule }]) => [name, rule]),
) as Readonly<Record<RuleName, Rule>>
export const RULE_NAMES = Object.keys(RULES) as RuleName[]

export function defaultMode(name: RuleName, atEdge: boolean): Mode {
  const { tier } = RULES[name]
  if (tier === 'intent') return 'off'
  return tier === 'safe' || atEdge ? 'repair' : 'reject'
}

export function allowedModes(name: RuleName): readonly Mode[] {
  if (!RULES[name].passable) return ['repair', 'reject']
  const rescues = INTENT_RULES.some((rule) => rule.name === name && mayRescue(rule))
  return rescues ? MODES : MODES.filter((mode) => mode !== 'rescue')
}
