import { utf8Bytes } from '../../http/bytes.js'
import { pathOf } from '../../http/target.js'
import { defaultMode, type Mode, RULE_NAMES, type RuleName, type RuleOptions } from '../catalogue.js'
import { escapeTarget } from '../syntax/target-bytes.js'

export interface RuleSetting extends RuleOptions {
  readonly mode: Mode
}

/** Every rule with its mode and options. */
export type RuleSet = Readonly<Record<RuleName, RuleSetting>>

/** The rules that a config mentions, each as a mode or as a mode with options. */
export type RuleChoices = { readonly [name in RuleName]?: Mode | Partial<RuleSetting> }

export interface RouteChoice {
  readonly path: string
  readonly name?: string
  readonly methods?: readonly string[]
  readonly rules?: RuleChoices
  readonly upstream?: string
  readonly repairedUpstream?: string
}

export interface PolicyChoices {
  readonly edge: boolean
  readonly rules: RuleChoices
  readonly routes: readonly RouteChoice[]
  readonly upstream?: string
  readonly defaultHost?: string
}

export interface Route {
  /** The metric label. */
  readonly name: string
  readonly prefix: string
  readonly methods: readonly string[] | undefined
  readonly rules: RuleSet
  /** Whether any intent rule is on. Most routes have none, and skip that stage. */
  readonly hasIntent: boolean
  readonly upstream: string | undefined
  readonly repairedUpstream: string | undefined
}

export const DEFAULT_ROUTE = 'default'

/** Lays `choices` over `inherited`. Options without a mode mean `repair`; a mode alone keeps inherited options. */
export function ruleSet(inherited: RuleSet, choices: RuleChoices = {}): RuleSet {
  const rules = { ...inherited }
  for (const name of RULE_NAMES) {
    const choice = choices[name]
    if (choice === undefined) continue
    const { mode = 'repair', ...options } = typeof choice === 'string' ? { mode: choice } : choice
    rules[name] = { ...inherited[name], mode, ...options }
  }
  return rules
}

export function topLevelRules({ edge, rules }: Pick<PolicyChoices, 'edge' | 'rules'>): RuleSet {
  const defaults = Object.fromEntries(RULE_NAMES.map((name) => [name, { mode: defaultMode(name, edge) }]))
  return ruleSet(defaults as RuleSet, rules)
}

const capitalEscapes = (path: string): string =>
  path.includes('%') ? path.replace(/%[0-9a-f]{2}/gi, (one) => one.toUpperCase()) : path

/** A configured path in the form that repaired paths are compared in. `/` becomes the empty prefix. */
export const routePrefix = (path: string): string =>
  capitalEscapes(escapeTarget(utf8Bytes(path)).target).replace(/\/$/, '')

function compile(choice: RouteChoice, rules: RuleSet, upstream: string | undefined): Route {
  return {
    name: choice.name ?? choice.path,
    prefix: routePrefix(choice.path),
    methods: choice.methods?.map((method) => method.toUpperCase()),
    rules,
    hasIntent: RULE_NAMES.some((name) => defaultMode(name, false) === 'off' && rules[name].mode !== 'off'),
    upstream: choice.upstream ?? upstream,
    repairedUpstream: choice.repairedUpstream,
  }
}

/** Which rules and which upstream apply to a request. */
export class Policy {
  /** The route of a request that matches no other, with the top-level rules. */
  readonly fallback: Route
  readonly routes: readonly Route[]
  readonly defaultHost: string | undefined

  constructor(choices: PolicyChoices) {
    const top = topLevelRules(choices)
    this.defaultHost = choices.defaultHost
    this.fallback = compile({ path: '/', name: DEFAULT_ROUTE }, top, choices.upstream)
    this.routes = choices.routes
      .map((choice) => compile(choice, ruleSet(top, choice.rules), choices.upstream))
      .sort((a, b) => b.prefix.length - a.prefix.length || Number(!a.methods) - Number(!b.methods))
  }

  /** The route with the longest prefix that matches whole segments of a repaired target. */
  routeFor(method: string, target: string): Route {
    if (this.routes.length === 0) return this.fallback
    const path = capitalEscapes(pathOf(target))
    for (const route of this.routes) {
      const { prefix, methods } = route
      const matches = path.startsWith(prefix) && (path.length === prefix.length || path[prefix.length] === '/')
      if (matches && (methods === undefined || methods.includes(method))) return route
    }
    return this.fallback
  }
}
