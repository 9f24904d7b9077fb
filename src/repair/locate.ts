// From a request line to its route, through the intent rules that change which path is meant.

import { authorityIn } from '../http/authority.js'
import { type Field, firstValue } from '../http/fields.js'
import { pathOf } from '../http/target.js'
import { observes } from './intent/prediction.js'
import type { TargetRule } from './intent/rule.js'
import type { Policy, Route } from './routes/policy.js'
import { infoOf } from './rule-info.js'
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
function hostOf({ authority }: OriginForm, fields: readonly Field[], policy: Policy): string {
  const sent = firstValue(fields, 'host') ?? ''
  const replaced = policy.anywhere.host.some(
    (rule) => policy.fallback.rules[rule.name]?.mode === 'repair' && rule.apply(sent),
  )
  return authority ?? ((replaced ? '' : authorityIn(sent)) || policy.defaultHost || '')
}

export function locate(line: RequestLine, fields: readonly Field[], policy: Policy, rulings: Rulings): Located {
  const form = originForm(line)
  const host = policy.routesByHost ? hostOf(form, fields, policy) : ''
  const asker = { method: line.standardMethod ?? line.method, fields, host }
  const rules = policy.anywhere.target
  let { target } = form
  /** The target as it would be if the observing rules repaired too. */
  let predicted = target
  for (let index = 0; index < rules.length; index++) {
    const rule = rules[index] as TargetRule
    const options = policy.fallback.rules[rule.name] ?? {}
    const repaired = rule.apply(target, options)
    const foreseen = predicted === target ? repaired : rule.apply(predicted, options)
    if (repaired === target && foreseen === predicted) continue
    // The route that decides is the one of the target as it would be: `/x#top` belongs to `/x`.
    if (!rule.topLevelOnly)
      rulings.rules = policy.routeFor(finished(repaired, rules.slice(index + 1), policy), asker).rules
    const [before, after] = observes(rulings, rule.name) ? [predicted, foreseen] : [target, repaired]
    if (baresDotSegment(before, after)) rulings.skip(rule.name, 'dot-segment')
    else if (after !== before && rulings.found(rule.name, infoOf(rule))) target = after
    if (rulings.isOn(rule.name) && !baresDotSegment(predicted, foreseen)) predicted = foreseen
  }
  if (predicted !== target) rulings.predicted = { target: escapeTarget(predicted).target }
  const { target: escaped, found } = escapeTarget(target)
  const { authority, missingSlash } = form
  return { route: policy.routeFor(escaped, asker), authority, missingSlash, unescaped: target, escaped, found }
}

/** A target after those of `later` that repair at the top level, and after the safe rules. */
function finished(target: string, later: readonly TargetRule[], { fallback }: Policy): string {
  const repairing = later.filter(({ name }) => fallback.rules[name]?.mode === 'repair')
  return escapeTarget(repairing.reduce((current, rule) => rule.apply(current, fallback.rules[rule.name] ?? {}), target))
    .target
}

/** A rule that ends the path earlier can lay bare a dot segment, as in `/a/..#b`. */
const baresDotSegment = (before: string, after: string): boolean =>
  ENDS_IN_DOT_SEGMENT.test(pathOf(after)) && !ENDS_IN_DOT_SEGMENT.test(pathOf(before))
