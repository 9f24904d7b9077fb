import { pathOf } from '../../http/target.js'
import { BUILT_IN } from '../catalogue.js'
import { intentRules } from '../intent/plugin-files.js'
import type { IntentRule } from '../intent/rule.js'
import { type Stages, stagesOf } from '../intent/stages.js'
import { infoOf, type RuleInfo } from '../rule-info.js'
import type { ClientPattern } from './client-pattern.js'
import { type Asker, type ConditionChoices, Conditions } from './conditions.js'
import { capitalEscapes, PathPattern } from './path-pattern.js'
import { type RuleChoices, type RuleSet, ruleSet, topLevelRules } from './rule-set.js'

export interface RouteChoice extends ConditionChoices {
  readonly path: string
  readonly name?: string
  readonly rules?: RuleChoices
  readonly upstream?: string
  readonly repairedUpstream?: string
}

export interface PolicyChoices {
  readonly edge: boolean
  /** The files of the operator's own rules. */
  readonly plugins: readonly string[]
  readonly rules: RuleChoices
  readonly routes: readonly RouteChoice[]
  readonly upstream?: string
  readonly defaultHost?: string
}

export interface Route {
  /** The metric label. */
  readonly name: string
  /** Its place in the config, or -1 for the default route. */
  readonly index: number
  readonly choice: RouteChoice
  readonly path: PathPattern
  readonly conditions: Conditions
  readonly rules: RuleSet
  /** The intent rules that are on. Most routes have none, and skip those stages. */
  readonly stages: Stages | undefined
  /** The files that a thread has to load for its rules. */
  readonly plugins: readonly string[]
  readonly upstream: string | undefined
  readonly repairedUpstream: string | undefined
}

export const DEFAULT_ROUTE = 'default'

/** The most segments first, then the most literal ones, then the most conditions, then the order of the file. */
const byRank = (a: Route, b: Route): number =>
  b.path.segments.length - a.path.segments.length ||
  b.path.literals - a.path.literals ||
  b.conditions.count - a.conditions.count ||
  a.index - b.index

/** Which rules and which upstream apply to a request. */
export class Policy {
  /** The route of a request that matches no other, with the top-level rules. */
  readonly fallback: Route
  /** The first that holds wins. */
  readonly routes: readonly Route[]
  /** The intent rules that are on anywhere. Those of the target and the host run before the route is known. */
  readonly anywhere: Stages
  readonly edge: boolean
  readonly defaultHost: string | undefined
  /** Whether the host has to be known before the route. */
  readonly routesByHost: boolean
  private readonly intentRules: readonly IntentRule[]
  private readonly clients: readonly ClientPattern[]

  constructor({ edge, plugins, rules, routes, upstream, defaultHost }: PolicyChoices) {
    const top = topLevelRules({ edge, rules })
    const sets = [top, ...routes.map((choice) => ruleSet(top, choice.rules))]
    this.intentRules = intentRules(plugins, sets)
    const compile = (choice: RouteChoice, index: number): Route => {
      const set = sets[index + 1] as RuleSet
      const stages = stagesOf(this.intentRules, set)
      return {
        name: choice.name ?? choice.path,
        index,
        choice,
        path: new PathPattern(choice.path),
        conditions: new Conditions(choice),
        rules: set,
        stages: Object.values(stages).some((stage) => stage.length > 0) ? stages : undefined,
        plugins,
        upstream: choice.upstream ?? upstream,
        repairedUpstream: choice.repairedUpstream,
      }
    }
    this.fallback = compile({ path: '/', name: DEFAULT_ROUTE }, -1)
    this.routes = routes.map(compile).sort(byRank)
    this.anywhere = stagesOf(this.intentRules, ...sets)
    this.edge = edge
    this.defaultHost = defaultHost
    this.routesByHost = this.routes.some(({ conditions }) => conditions.hosts !== undefined)
    this.clients = this.routes.flatMap(({ conditions }) => conditions.clients ?? [])
  }

  /** The best route for a repaired target. */
  routeFor(target: string, asker: Asker): Route {
    if (this.routes.length === 0) return this.fallback
    const path = capitalEscapes(pathOf(target))
    for (const route of this.routes) {
      if (route.path.matches(path) && route.conditions.unmet(asker) === undefined) return route
    }
    return this.fallback
  }

  /** The first product in a User-Agent that a route names, in any version. The name is spelled as the route has it. */
  namedClient(userAgent: string): { readonly name: string; readonly version: string } | undefined {
    for (const pattern of this.clients) {
      const versions = pattern.versionsIn(userAgent)
      if (versions.length > 0) return { name: pattern.name, version: versions.find(Boolean) ?? '' }
    }
    return undefined
  }

  /** The wording of a built-in rule or of a plugin's. */
  ruleInfo(name: string): RuleInfo | undefined {
    const own = this.intentRules.find((rule) => rule.name === name)
    return BUILT_IN.get(name) ?? (own && infoOf(own))
  }
}
