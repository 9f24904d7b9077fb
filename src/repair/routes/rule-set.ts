import { defaultMode, RULE_NAMES, type RuleName } from '../catalogue.js'
import { INTENT_RULES } from '../intent/list.js'
import type { RuleOptions } from '../intent/rule.js'
import type { Mode } from '../rule-info.js'

export interface RuleSetting extends RuleOptions {
  readonly mode: Mode
}

/** Every built-in rule with its mode and options, and the plugins' rules that the config names. */
export type RuleSet = Readonly<Record<RuleName, RuleSetting>> & Readonly<Record<string, RuleSetting | undefined>>

/** A plugin's rule takes any options. */
type PluginChoice = Mode | Partial<RuleSetting> | { readonly mode?: Mode; readonly [option: string]: unknown }

export type BuiltInChoices = { readonly [name in RuleName]?: Mode | Partial<RuleSetting> }

/** The rules that a config mentions, each as a mode or as a mode with options. */
export type RuleChoices = BuiltInChoices & { readonly [name: string]: PluginChoice | undefined }

export const EDITS: readonly string[] = INTENT_RULES.filter((rule) => rule.editFaults !== undefined).map(
  ({ name }) => name,
)

export const hasOptions = (choice: unknown): boolean =>
  typeof choice === 'object' && Object.keys(choice ?? {}).some((key) => key !== 'mode')

/**
 * Lays `choices`, which are set at `path`, over `inherited`. Options without a mode mean `repair`, and a mode alone keeps
 * the inherited options. An edit's options replace those, and remember the path, whose parameters they may use.
 */
export function ruleSet(inherited: RuleSet, choices: RuleChoices = {}, path = '/'): RuleSet {
  const rules: Record<string, RuleSetting | undefined> = { ...inherited }
  for (const [name, choice] of Object.entries(choices)) {
    if (choice === undefined) continue
    const { mode = 'repair', ...options } = typeof choice === 'string' ? { mode: choice } : choice
    const isNewEdit = EDITS.includes(name) && Object.keys(options).length > 0
    rules[name] = { ...(isNewEdit ? { setAt: path } : inherited[name]), mode, ...options }
  }
  return rules as RuleSet
}

/** Lays an overlay's `choices` over `inherited`. Options replace all that the rule had; a mode alone keeps them. */
export function overlaid(inherited: RuleSet, choices: RuleChoices = {}, path = '/'): RuleSet {
  const replaced = Object.entries(choices)
    .filter(([, choice]) => hasOptions(choice))
    .map(([name]) => [name, undefined])
  return ruleSet({ ...inherited, ...Object.fromEntries(replaced) }, choices, path)
}

export function topLevelRules({ edge, rules }: { readonly edge: boolean; readonly rules: RuleChoices }): RuleSet {
  const defaults = Object.fromEntries(RULE_NAMES.map((name) => [name, { mode: defaultMode(name, edge) }]))
  return ruleSet(defaults as RuleSet, rules)
}
