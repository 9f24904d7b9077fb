// What is wrong with rules and routes that each have the right shape.
import { createRequire } from 'node:module'
import { utf8Bytes } from '../../http/bytes.js'
import { BUILT_IN, RULE_NAMES, RULES, type RuleName } from '../../repair/catalogue.js'
import { nameFault, readPluginFile } from '../../repair/intent/plugins/files.js'
import type { IntentRule } from '../../repair/intent/rule.js'
import { promiseLine, SCRIPT_KINDS, type Script, syntaxFault } from '../../repair/intent/scripts/script.js'
import { listOf } from '../../repair/routes/conditions.js'
import { labelOf, productLabel } from '../../repair/routes/label.js'
import { comparable, looksLikePattern, segmentsOf } from '../../repair/routes/path-pattern.js'
import { Policy, type PolicyChoices, type Route, type RouteChoice, rulesAt } from '../../repair/routes/policy.js'
import { hasOptions, type RuleChoices, type RuleSet, topLevelRules } from '../../repair/routes/rule-set.js'
import { readDuration } from '../../text/quantities.js'
import { didYouMean, type Problem, type SettingPath } from '../problems.js'
import { optionsOf } from '../schema/rules.js'
import { editProblems, editWarnings } from './edits.js'

const NEEDS_EDGE =
  "needs edge: true, because it changes how the client's next bytes are read, which is safe only with no HTTP proxy in front"

/** A `rules` mapping, at the top level or on a route, and all the rules that hold there. */
interface Place {
  readonly path: SettingPath
  readonly chosen: RuleChoices
  readonly rules: RuleSet
  readonly isOverlay?: boolean
}

function placesOf(settings: PolicyChoices): Place[] {
  const top = topLevelRules(settings)
  const onRoutes = settings.routes.map((route, index) => ({
    path: ['routes', index, 'rules'],
    chosen: route.rules ?? {},
    rules: rulesAt(top, route),
    isOverlay: route.overlay === true,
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
  for (const [name, script] of Object.entries(settings.scripts)) problems.push(...scriptProblems(name, script, own))
  // The rules of a plugin that did not load would only be called unknown as well.
  if (problems.length > 0) return problems
  const known = [...RULE_NAMES, ...own.map(({ name }) => name), ...Object.keys(settings.scripts)]
  // An overlay with a mode alone keeps the options of the route or overlay beneath it.
  const withOptions = new Set(
    settings.routes.flatMap(({ rules = {} }) => Object.keys(rules).filter((name) => hasOptions(rules[name]))),
  )
  for (const { path, chosen, rules, isOverlay } of placesOf(settings)) {
    for (const name of Object.keys(chosen)) {
      const cause = known.includes(name)
        ? unmetNeed(name, rules, settings.edge)
        : `unknown rule${didYouMean(name, known)}`
      if (cause !== undefined) problems.push({ path: [...path, name], cause })
      if (isOverlay && !hasOptions(chosen[name]) && withOptions.has(name)) continue
      problems.push(...editProblems(name, chosen[name], rules[name], [...path, name]))
    }
  }
  for (const { name, needs } of own) if (needs === 'bytes') problems.push(...bytesPluginProblems(name, settings))
  for (const [index, route] of settings.routes.entries()) {
    problems.push(...misplaced(route, index))
    if (route.overlay) continue
    const twin = settings.routes.findIndex((other) => !other.overlay && areTwins(route, other))
    if (twin !== -1 && twin < index)
      problems.push({ path: ['routes', index, 'path'], cause: `routes[${twin}] has the same path and method` })
  }
  return problems
}

function scriptProblems(name: string, script: Script, plugins: readonly IntentRule[]): Problem[] {
  const [kind, another] = SCRIPT_KINDS.filter((one) => script[one] !== undefined)
  const path = ['scripts', name]
  if (kind === undefined || another !== undefined)
    return [{ path, cause: 'needs exactly one of head, body and answer' }]
  const clash = nameFault(name, plugins)
  if (clash !== undefined) return [{ path, cause: clash }]
  const { line, message } = syntaxFault(script[kind] as string) ?? {}
  return line === undefined
    ? []
    : [{ path: [...path, kind], line, cause: `SyntaxError at line ${line} of the script: ${message}` }]
}

const neverRunning = ([name, script]: [string, Script]): Problem[] =>
  SCRIPT_KINDS.flatMap((kind) => {
    const line = promiseLine(script[kind] ?? '')
    const cause = 'fails on every request, because a script cannot have async or import. For an import, write a plugin'
    return line === undefined ? [] : [{ path: ['scripts', name, kind], line, cause }]
  })

/** What only an overlay may have, and what it may not. */
function misplaced(route: RouteChoice, index: number): Problem[] {
  if (route.overlay) {
    const cause = 'an overlay only adds rules, and the request keeps the upstream of its route'
    const upstreams = (['upstream', 'repairedUpstream'] as const).filter((key) => route[key] !== undefined)
    return upstreams.map((key) => ({ path: ['routes', index, key], cause }))
  }
  const cause = 'can be set at the top level only, not on a route, unless the route has overlay: true'
  const early = Object.keys(route.rules ?? {}).filter((name) => BUILT_IN.get(name)?.topLevelOnly)
  return early.map((name) => ({ path: ['routes', index, 'rules', name], cause }))
}

function bytesPluginProblems(name: string, settings: PolicyChoices): Problem[] {
  const { mode = 'off', wait = '1s' } = topLevelRules(settings)[name] ?? {}
  const atTop = [
    mode !== 'off' && !settings.edge && NEEDS_EDGE,
    mode === 'rescue' && 'cannot be rescue, because it moves the end of a request; use repair',
    readDuration(wait) === undefined && 'the option "wait" must be a duration, such as 1s or 250ms',
  ].flatMap((cause) => (cause ? [{ path: ['rules', name], cause }] : []))
  const cause = "can be set at the top level only, because needs: 'bytes' runs before any route is known"
  const onRoutes = settings.routes.flatMap(({ rules }, index) =>
    rules?.[name] === undefined ? [] : [{ path: ['routes', index, 'rules', name], cause }],
  )
  return [...atTop, ...onRoutes]
}

function unmetNeed(name: string, rules: RuleSet, edge: boolean): string | undefined {
  const setting = rules[name]
  if (!BUILT_IN.has(name) || setting === undefined || setting.mode === 'off') return undefined
  const { option, tier, closes } = RULES[name as RuleName]
  if (tier === 'intent' && closes && !edge) {
    return NEEDS_EDGE
  }
  if (option === undefined || setting[option] !== undefined) return undefined
  return `needs the option "${option}", as in { mode: ${setting.mode}, ${option}: ${optionsOf(name)[option]?.example} }`
}

/** Routes that are written alike, and share a method. Any other route that is hidden is only a warning. */
function areTwins(a: RouteChoice, b: RouteChoice): boolean {
  const written = ({ path, exact = false, host, client, label, headers }: RouteChoice): string =>
    JSON.stringify([segmentsOf(path, exact).map(comparable), exact, host, client, label, headers])
  if (written(a) !== written(b)) return false
  const [ours, theirs] = [a, b].map(({ methods }) => listOf(methods)?.map((method) => method.toUpperCase()))
  return ours === undefined || theirs === undefined ? ours === theirs : ours.some((method) => theirs.includes(method))
}

/** What loads, but can hardly mean what it says. The settings must be valid. */
export function ruleWarnings(settings: PolicyChoices): Problem[] {
  const { routes, overlays } = new Policy(settings)
  const hidden = routes.flatMap((route, rank): Problem[] => {
    const by = routes.slice(0, rank).find((one) => covers(one, route))
    const cause = `never applies, because routes[${by?.index}] wins every request that it would match`
    return by === undefined ? [] : [{ path: ['routes', route.index], cause }]
  })
  return [
    ...placesOf(settings).flatMap((place) => [...oddNames(place), ...editWarnings(place.chosen, place.path)]),
    ...settings.routes.flatMap(oddParts),
    ...settings.routes.flatMap(oddLabels),
    ...Object.entries(settings.scripts).flatMap(neverRunning),
    ...hidden,
    ...overlays.flatMap(overruled),
  ]
}

const covers = (a: Route, b: Route): boolean => a.path.covers(b.path) && a.conditions.covers(b.conditions)

/** The rules of an overlay that a later one sets again for all its requests. */
function overruled(overlay: Route, place: number, overlays: readonly Route[]): Problem[] {
  const later = overlays.slice(place + 1).filter((one) => covers(one, overlay))
  return Object.keys(overlay.choice.rules ?? {}).flatMap((rule) => {
    const by = later.find(({ choice }) => choice.rules?.[rule] !== undefined)
    const cause = `its mode never applies, because the later overlay routes[${by?.index}] sets this rule too`
    return by === undefined ? [] : [{ path: ['routes', overlay.index, 'rules', rule], cause }]
  })
}

function oddLabels({ label }: RouteChoice, index: number): Problem[] {
  return (listOf(label) ?? []).flatMap((one) => {
    const [name = '', version = ''] = one.split('/')
    const hint = /[*<>=]/.test(one)
      ? 'For a range of versions, use client'
      : `As a User-Agent it has the label "${labelOf(utf8Bytes(one))}"`
    const cause =
      one === 'other'
        ? '"other" only sums up the clients that have no place on the page. The log has their labels'
        : productLabel(name, version) !== one && `no client has the label "${one}". ${hint}`
    return cause ? [{ path: ['routes', index, 'label'], cause }] : []
  })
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
  const partly = segmentsOf(path).filter(looksLikePattern)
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
