// What the running config does with a source's requests. It may have been reloaded since they came.
import { utf8Bytes } from '../http/bytes.js'
import { field } from '../http/fields.js'
import { ANY_SEGMENT } from '../mask/pattern.js'
import { isListed } from '../repair/intent/params.js'
import type { RuleOptions } from '../repair/intent/rule.js'
import { barriersAbove } from '../repair/rescue/bans.js'
import { type Asker, listOf } from '../repair/routes/conditions.js'
import type { Policy, Route } from '../repair/routes/policy.js'
import type { RuleSetting } from '../repair/routes/rule-set.js'
import { digestOf, NAME_LISTS } from './faults.js'
import type { Source } from './sources.js'

const vias = new WeakMap<Route['choice'], string>()

/** Stands for what a route asks of a request that a source does not record. It is empty for most routes. */
export function viaOf({ choice }: Route): string {
  const { host, headers, name } = choice
  if (host === undefined && headers === undefined) return ''
  const via = vias.get(choice) ?? digestOf(JSON.stringify([name, host, Object.keys(headers ?? {})]))
  vias.set(choice, via)
  return via
}

const placesIn = ({ routes, overlays }: Policy): Route[] => [...routes, ...overlays]

function askerOf({ method, client, via }: Source, policy: Policy): Asker {
  const taken = via === '' ? undefined : placesIn(policy).find((route) => viaOf(route) === via)?.choice
  const asked = Object.entries(taken?.headers ?? {}).map(([name, value]) => field(name, utf8Bytes(`${value}`)))
  const host = listOf(taken?.host)?.[0]?.replace('*', 'a') ?? ''
  return { method, host, fields: [...asked, field('Host', host)], label: client }
}

/** The route with its overlays, by the proxy's own matching. */
export const routeOf = (source: Source, policy: Policy): Route => policy.routeFor(source.path, askerOf(source, policy))

/** Whether `rescue: false` holds for a source. An overlay with a rule in the mode `rescue` would lift that. */
export const isTriedOnce = (source: Source, policy: Policy): boolean =>
  routeOf(source, policy).choice.rescue !== true &&
  barriersAbove([source.path], askerOf(source, policy), policy).length > 0

/** The part of a suggested pattern that a route's path matches too, if there is one. */
function overlapOf(pattern: string, { path: { segments, exact } }: Route): string | undefined {
  const own = pattern.split('/').slice(1)
  if (exact ? segments.length !== own.length : segments.length > own.length) return undefined
  for (const [index, segment] of segments.entries()) {
    if (segment !== undefined && segment !== '' && own[index] === ANY_SEGMENT) own[index] = segment
    else if (segment === undefined ? own[index] === '' : segment !== own[index]) return undefined
  }
  return `/${own.join('/')}`
}

/** The routes and overlays that set a rule for some of an endpoint's requests, each with the path of those. */
export function settersAt(rule: string, method: string, pattern: string, policy: Policy): [Route, string][] {
  return placesIn(policy).flatMap((route): [Route, string][] => {
    const sets = route.choice.rules?.[rule] !== undefined && route.conditions.methods?.includes(method) !== false
    const path = sets ? overlapOf(pattern, route) : undefined
    return path === undefined ? [] : [[route, path]]
  })
}

export const listsAll = (setting: RuleSetting | undefined, options: RuleOptions): boolean =>
  NAME_LISTS.every((key) => [options[key] ?? []].flat().every((name) => isListed(setting?.[key], name)))

/** A setting's mode and options, without its lists of names. */
export const choicesIn = (setting: RuleOptions): RuleOptions =>
  Object.fromEntries(Object.entries(setting).filter(([key]) => !(NAME_LISTS as readonly string[]).includes(key)))

/**
 * The one among a rule's running settings that a single overlay can build on, if it would undo none of the others.
 * They differ where some paths of a pattern have an overlay already. Of those that at most observe it is the least.
 */
export function commonSetting(
  settings: readonly (RuleSetting | undefined)[],
  options: RuleOptions,
): { readonly running: RuleSetting | undefined } | undefined {
  const areAlike = (all: readonly unknown[]): boolean => new Set(all.map((one) => JSON.stringify(one))).size <= 1
  const distinct = [...new Set(settings)]
  if (areAlike(distinct)) return { running: distinct[0] }
  const on = distinct.filter((one): one is RuleSetting => one !== undefined && one.mode !== 'off')
  if (on.some(({ mode }) => mode !== 'observe') || !areAlike(on.map(choicesIn))) return undefined
  return { running: on.length < distinct.length ? undefined : (on.find((one) => !listsAll(one, options)) ?? on[0]) }
}
