// Observing predicts repairing. The rules run on trial with `observe` read as `repair`, so that each sees what those
// before it would have made. Only what the observing ones did in that trial is counted.
import { type RuleSet, ruleSet } from '../../routes/rule-set.js'
import { Rulings } from '../../rulings.js'

const asRepairing = new WeakMap<RuleSet, RuleSet>()

export const observes = ({ rules }: Rulings, name: string): boolean => rules[name]?.mode === 'observe'

/** The rulings for such a trial, which goes on from all that has been repaired or observed so far. */
export function trialOf(rulings: Rulings): Rulings {
  const { rules } = rulings
  if (!asRepairing.has(rules)) {
    const observing = Object.keys(rules).filter((name) => observes(rulings, name))
    asRepairing.set(rules, ruleSet(rules, Object.fromEntries(observing.map((name) => [name, 'repair']))))
  }
  const trial = new Rulings(asRepairing.get(rules) as RuleSet)
  trial.repairs.push(...rulings.repairs, ...rulings.observed)
  trial.params.push(...rulings.params)
  trial.segments = rulings.segments
  trial.cutShort = rulings.cutShort
  return trial
}

/** Takes over from a trial what the observing rules did in it. */
export function countPrediction(rulings: Rulings, trial: Rulings): void {
  const observing = ({ rule }: { readonly rule: string }): boolean => observes(rulings, rule)
  for (const rule of trial.repairs)
    if (observing({ rule }) && !rulings.observed.includes(rule)) rulings.observed.push(rule)
  for (const { rule, reason } of trial.skipped.filter(observing)) rulings.skip(rule, reason)
  rulings.params.push(...trial.params.slice(rulings.params.length))
  rulings.bodyEdits = [...rulings.bodyEdits, ...trial.bodyEdits.filter(observing)]
  rulings.printed = [...rulings.printed, ...trial.printed.filter(observing)]
  rulings.pluginFaults = [...rulings.pluginFaults, ...trial.pluginFaults.filter(observing)]
}
