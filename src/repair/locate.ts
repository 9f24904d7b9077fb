// From a request line to its route, through the intent rules that change which path is meant.

import { authorityIn } from '../http/authority.js'
import { type Field, firstValue } from '../http/fields.js'
import { pathOf } from '../http/target.js'
import type { TargetRule } from './intent/rule.js'
import type { Asker } from './routes/conditions.js'
import type { Policy, Route } from './routes/policy.js'
import type { RuleSet } from './routes/rule-set.js'
import { infoOf, type Mode } from './rule-info.js'
import type { Rulings } from './rulings.js'
import type { RequestLine } from './syntax/request-line.js'
import { type OriginForm, originForm, type TargetReading } from './syntax/target.js'
import { escapeTarget } from './syntax/target-bytes.js'

export interface Located extends TargetReading {
  readonly route: Route
  /** The host of an absolute target. */
  readonly authority: string | undefined
}

const ENDS_IN_DOT_SEGMENT = /\/(?:\.|%2e){1,2}$/i

/** The host that the request will have once it is repaired, or '' for the upstream's. */
function hostOf({ authority, target }: OriginForm, method: string, fields: readonly Field[], policy: Policy): string {
  if (authority !== undefined) return authority
  const sent = firstValue(fields, 'host') ?? ''
  const host = policy.defaultHost ?? ''
  const replaced = policy.anywhere.host.some(
    (rule) =>
      rule.apply(sent) &&
      rulesFor(rule.name, target, 0, policy, { method, fields, host })[rule.name]?.mode === 'repair',
  )
  return (replaced ? '' : authorityIn(sent)) || host
}

export function locate(line: RequestLine, fields: readonly Field[], policy: Policy, rulings: Rulings): Located {
  const form = originForm(line)
  const method = line.standardMethod ?? line.method
  const asker = { method, fields, host: policy.routesByHost ? hostOf(form, method, fields, policy) : '' }
  const rules = policy.anywhere.target
  let { target } = form
  /** The target as it would be if the observing rules repaired too. */
  let predicted = target
  for (let index = 0; index < rules.length; index++) {
    const rule = rules[index] as TargetRule
    const actual = stepOf(index, target, policy, asker)
    const foreseen = predicted === target ? actual : stepOf(index, predicted, policy, asker)
    const step = actual !== undefined && actual.mode !== 'observe' ? actual : foreseen?.mode === 'observe' && foreseen
    if (step) {
      rulings.rules = step.rules
      if (baresDotSegment(step)) rulings.skip(rule.name, 'dot-segment')
      else if (rulings.found(rule.name, infoOf(rule))) target = step.after
    }
    if (foreseen !== undefined && !baresDotSegment(foreseen)) predicted = foreseen.after
  }
  if (predicted !== target) rulings.predicted = { target: escapeTarget(predicted).target }
  const { target: escaped, found } = escapeTarget(target)
  const { authority, missingSlash } = form
  return { route: policy.routeFor(escaped, asker), authority, missingSlash, unescaped: target, escaped, found }
}

/** A change that a target rule is on for, and the rules that say so. */
interface TargetStep {
  readonly before: string
  readonly after: string
  readonly mode: Mode
  readonly rules: RuleSet
}

/**
 * The route that decides is the one of the target as it would be: `/x#top` belongs to `/x`. That target may depend on
 * the rule's options, so each that the config has is tried, and counts if the route that it leads to agrees.
 */
function stepOf(index: number, before: string, policy: Policy, asker: Asker): TargetStep | undefined {
  const rule = policy.anywhere.target[index] as TargetRule
  for (const options of policy.targetOptions[index] ?? []) {
    const after = rule.apply(before, options)
    if (after === before) continue
    const rules = rulesFor(rule.name, after, index + 1, policy, asker)
    const setting = rules[rule.name]
    if (setting === undefined || setting.mode === 'off') continue
    if (rule.apply(before, setting) === after) return { before, after, mode: setting.mode, rules }
  }
  return undefined
}

/** The rules that hold once the target rules from `next` on have repaired. To a rule that observes, so have others that do. */
function rulesFor(name: string, target: string, next: number, policy: Policy, asker: Asker): RuleSet {
  for (let index = next; index < policy.anywhere.target.length; index++) {
    const step = stepOf(index, target, policy, asker)
    if (step?.mode === 'repair' || (step?.mode === 'observe' && step.rules[name]?.mode === 'observe')) return step.rules
  }
  return policy.routeFor(escapeTarget(target).target, asker).rules
}

/** A rule that ends the path earlier can lay bare a dot segment, as in `/a/..#b`. */
const baresDotSegment = ({ before, after }: TargetStep): boolean =>
  ENDS_IN_DOT_SEGMENT.test(pathOf(after)) && !ENDS_IN_DOT_SEGMENT.test(pathOf(before))
