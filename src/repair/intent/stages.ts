import type { RuleSet } from '../routes/rule-set.js'
import { runsAtOnce } from '../rule-info.js'
import type { IntentRule } from './rule.js'

type Needs = IntentRule['needs']

/** Rules by what they need, each list in order. */
export type Stages = { readonly [Stage in Needs]: readonly Extract<IntentRule, { needs: Stage }>[] }

/** The rules that are on in any of these sets. */
export function stagesOf(rules: readonly IntentRule[], ...sets: readonly RuleSet[]): Stages {
  const stages: Record<Needs, IntentRule[]> = {
    bytes: [],
    silence: [],
    target: [],
    host: [],
    head: [],
    length: [],
    body: [],
    answer: [],
  }
  for (const rule of rules) {
    if (sets.some((set) => runsAtOnce(set[rule.name]?.mode))) stages[rule.needs].push(rule)
  }
  return stages as Stages
}
