import { Refusal } from '../http/refusal.js'
import { RULES, type RuleName, type SkipReason } from './catalogue.js'
import type { RuleSet } from './routes/policy.js'

export interface Skip {
  readonly rule: RuleName
  readonly reason: SkipReason
}

function rejection(rule: RuleName): Refusal {
  const { input, tier } = RULES[rule]
  const why = tier === 'edge' ? 'is an edge rule and is not set to repair' : 'is set to reject'
  return new Refusal(rule, 400, `The request has ${input}, and ${rule} ${why}.`)
}

/** What the rules found in one request. A rule finds; the mode, here, decides. */
export class Findings {
  readonly repairs: RuleName[] = []
  readonly observed: RuleName[] = []
  readonly skipped: Skip[] = []
  /** The first few parameters that a parameter rule changed or would change. */
  readonly params: string[] = []
  closes = false

  constructor(public rules: RuleSet) {}

  isOn(rule: RuleName): boolean {
    return this.rules[rule].mode !== 'off'
  }

  /** Notes that the rule's input is present. Returns whether to repair it, and throws a refusal in `reject` mode. */
  found(rule: RuleName): boolean {
    const { mode } = this.rules[rule]
    if (mode === 'reject') throw rejection(rule)
    if (mode === 'off') return false
    const list = mode === 'repair' ? this.repairs : this.observed
    if (!list.includes(rule)) list.push(rule)
    if (RULES[rule].closes) this.closes = true
    return mode === 'repair'
  }

  /** Notes that a rule cannot apply, if it is on. */
  skip(rule: RuleName, reason: SkipReason): void {
    if (this.isOn(rule) && !this.skipped.some((one) => one.rule === rule)) this.skipped.push({ rule, reason })
  }
}
