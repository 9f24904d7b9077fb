// Every built-in rule by name. Types, the config schema, metric labels and the tables in docs/rules.md come from it.
import { INTENT_RULES } from './intent/list.js'
import type { IntentRule, RuleOptions } from './intent/rule.js'
import { SYNTAX_RULES } from './syntax/rules.js'

export type { RuleOptions }

export const MODES = ['repair', 'reject', 'observe', 'off'] as const
export type Mode = (typeof MODES)[number]
export type Tier = 'safe' | 'edge' | 'intent'

export interface Rule {
  readonly tier: Tier
  /** What the rule finds, worded to follow "The request has". */
  readonly input: string
  readonly repair: string
  /** The connection closes after the answer, because a proxy in front may have split the bytes differently. */
  readonly closes?: boolean
  /** The input can be forwarded as it is, which the modes `observe` and `off` need. */
  readonly passable?: boolean
  readonly topLevelOnly?: boolean
  /** The option that the rule needs unless it is off. */
  readonly option?: keyof RuleOptions
}

/** A rule with what the client's developer should change. */
export interface RuleInfo extends Rule {
  readonly fix: string
}

export type RuleName = keyof typeof SYNTAX_RULES | (typeof INTENT_RULES)[number]['name']

export function infoOf({ input, repair, fix, options = {}, topLevelOnly, edgeOnly }: IntentRule): RuleInfo {
  const option = Object.keys(options).find((name) => !options[name]?.optional) as keyof RuleOptions | undefined
  const flags = { ...(option && { option }), ...(topLevelOnly && { topLevelOnly }), ...(edgeOnly && { closes: true }) }
  return { tier: 'intent', input, repair, fix, passable: true, ...flags }
}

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

export const allowedModes = (name: RuleName): readonly Mode[] => (RULES[name].passable ? MODES : ['repair', 'reject'])
