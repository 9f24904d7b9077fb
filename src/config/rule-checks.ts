// What is wrong with rules and routes that each have the right shape.
import { createRequire } from 'node:module'
import { BUILT_IN, RULE_NAMES, RULES, type RuleName } from '../repair/catalogue.js'
import { readPluginFile } from '../repair/intent/plugin-files.js'
import type { IntentRule } from '../repair/intent/rule.js'
import { listOf } from '../repair/routes/conditions.js'
import { comparable, isParameter, segmentsOf } from '../repair/routes/path-pattern.js'
import { Policy, type PolicyChoices, type RouteChoice } from '../repair/routes/policy.js'
import { type RuleChoices, type RuleSet, ruleSet, topLevelRules } from '../repair/routes/rule-set.js'
import { didYouMean, type Problem, type SettingPath } from './problems.js'
import { optionsOf } from './rule-schema.js'

/** A `rules` mapping, at the top level or on a route, and all the rules that hold there. */
interface Place {
  readonly path: SettingPath
  readonly chosen: RuleChoices
  readonly rules: RuleSet
}

function placesOf(settings: PolicyChoices): Place[] {
  const top = topLevelRules(settings)
  const onRoutes = settings.routes.map(({ rules: chosen = {} }, index) => ({
    path: ['routes', index, 'rules'],
    chosen,
    rules: ruleSet(top, chosen),
  }))
  return [{ path: ['rules'], chosen: settings.rules, rules: top }, ...onRoutes]
}

/** The faults that keep a config from loading. */
export function ruleProblems(settings: PolicyChoices): Problem[] {
  const own: IntentRule[] = []
  const problems: Problem[] = []
  for (const [index, file] of settings.plugins.entries()) {
    const read = readPluginFile(file, own)
    if (typeof read === 'string') problems.push({ path: ['plugins', index], cause: read })
    else own.push(...read)
  }
  // The rules of a plugin that did not load would only be called unknown as well.
  if (problems.length > 0) return problems
  const known = [...RULE_NAMES, ...own.map(({ name }) => name)]
  for (const { path, chosen, rules } of placesOf(settings)) {
    for (const name of Object.keys(chosen)) {
      const cause = known.includes(name)
        ? unmetNeed(name, rules, settings.edge)
        : `unknown rule${didYouMean(name, known)}`
      if (cause !== undefined) problems.push({ path: [...path, name], cause })
    }
  }
  for (const [index, route] of settings.routes.entries()) {
    const twin = settings.routes.findIndex((other) => areTwins(route, other))
    if (twin !== -1 && twin < index)
      problems.push({ path: ['routes', index, 'path'], cause: `routes[${twin}] has the same path and method` })
  }
  return problems
}

function unmetNeed(name: string, rules: RuleSet, edge: boolean): string | undefined {
  const setting = rules[name]
  if (!BUILT_IN.has(name) || setting === undefined || setting.mode === 'off') return undefined
  const { option, tier, closes } = RULES[name as RuleName]
  if (tier === 'intent' && closes && !edge) {
    return 'needs edge: true, because it moves the end of a request, which is safe only with no HTTP proxy in front'
  }
  if (option === undefined || setting[option] !== undefined) return undefined
  return `needs the option "${option}", as in { mode: ${setting.mode}, ${option}: ${optionsOf(name)[option]?.example} }`
}

/** Routes that are written alike, and share a method. Any other route that is hidden is only a warning. */
function areTwins(a: RouteChoice, b: RouteChoice): boolean {
  const written = ({ path, host, client, headers }: RouteChoice): string =>
    JSON.stringify([segmentsOf(path).map(comparable), host, client, headers])
  if (written(a) !== written(b)) return false
  const [ours, theirs] = [a, b].map(({ methods }) => listOf(methods)?.map((method) => method.toUpperCase()))
  return ours === undefined || theirs === undefined ? ours === theirs : ours.some((method) => theirs.includes(method))
}

/** What loads, but can hardly mean what it says. The settings must be valid. */
export function ruleWarnings(settings: PolicyChoices): Problem[] {
  const { routes } = new Policy(settings)
  const hidden = routes.flatMap((route, rank): Problem[] => {
    const by = routes
      .slice(0, rank)
      .find((one) => one.path.covers(route.path) && one.conditions.covers(route.conditions))
    const cause = `never applies, because routes[${by?.index}] wins every request that it would match`
    return by === undefined ? [] : [{ path: ['routes', route.index], cause }]
  })
  return [...placesOf(settings).flatMap(oddNames), ...settings.routes.flatMap(oddParts), ...hidden]
}

function oddNames({ path, chosen }: Place): Problem[] {
  return Object.entries(chosen).flatMap(([rule, choice]) =>
    Object.entries(typeof choice === 'object' ? choice : {}).flatMap(([key, names]) => {
      if (optionsOf(rule)[key]?.type !== 'names' || !Array.isArray(names)) return []
      return names.flatMap((name: string, index) => {
        const wildcard = name !== '*' && name.includes('*') && 'has no wildcards; only "*" alone stands for every name'
        const escaped = /%[\dA-F]{2}/i.test(name) && 'holds decoded names, so an escape in it stands for itself'
        const cause = `"${name}" is taken letter for letter: the list ${wildcard || escaped}`
        return wildcard || escaped ? [{ path: [...path, rule, key, index], cause }] : []
      })
    }),
  )
}

function oddParts({ path, methods }: RouteChoice, index: number): Problem[] {
  // An import would read each lazy export of node:http, and so load Node's own copy of undici.
  const { METHODS } = createRequire(import.meta.url)('node:http') as { METHODS: string[] }
  const unknown = (listOf(methods) ?? []).filter((one) => one !== '*' && !METHODS.includes(one.toUpperCase()))
  const partly = segmentsOf(path).filter((one) => !isParameter(one) && /[{}<>]|^\(.*\)$|\$$/.test(one))
  return [
    ...unknown.map((one) => ({
      path: ['routes', index, 'methods'],
      cause: `"${one}" is no known method${didYouMean(one, METHODS)}`,
    })),
    ...partly.map((one) => ({
      path: ['routes', index, 'path'],
      cause: `"${one}" is taken letter for letter: a parameter must be a whole segment, such as {id}`,
    })),
  ]
}
