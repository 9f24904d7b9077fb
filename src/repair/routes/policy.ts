import { BoundedMap } from '../../collections/bounded-map.js'
import { pathOf } from '../../http/target.js'
import { BUILT_IN } from '../catalogue.js'
import { intentRules, type OwnRules, pluginTextsOf } from '../intent/plugins/files.js'
import type { IntentRule, RuleOptions } from '../intent/rule.js'
import { type Stages, stagesOf } from '../intent/stages.js'
import { infoOf, type RuleInfo } from '../rule-info.js'
import { type Asker, type ConditionChoices, Conditions, userAgentFor } from './conditions.js'
import { type Handling, type HandlingChoices, handlingWith, type KeepChoice } from './handling.js'
import { Labeller } from './labeller.js'
import { capitalEscapes, PathPattern } from './path-pattern.js'
import { PathTree } from './path-tree.js'
import { overlaid, type RuleChoices, type RuleSet, ruleSet, topLevelRules } from './rule-set.js'

export interface RouteChoice extends ConditionChoices, HandlingChoices {
  readonly path: string
  /** The path is the whole path, not its start. */
  readonly exact?: boolean
  /** Never chosen: its rules lie over those of the route that is. */
  readonly overlay?: boolean
  readonly name?: string
  readonly rules?: RuleChoices
  readonly rescue?: boolean
  readonly upstream?: string
  readonly repairedUpstream?: string
}

export interface PolicyChoices extends OwnRules {
  readonly edge: boolean
  readonly rules: RuleChoices
  readonly routes: readonly RouteChoice[]
  readonly upstream?: string
  readonly defaultHost?: string
  readonly rescueOn: readonly number[]
  readonly keep?: KeepChoice | undefined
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
  /** The rules as they are without any overlay. */
  readonly ownRules: RuleSet
  readonly handling: Handling
  /** The overlays whose rules are among `rules`, in the order of the config. */
  readonly overlays: readonly Route[]
  /** The intent rules that are on. Most routes have none, and skip those stages. */
  readonly stages: Stages | undefined
  /** What a thread has to load for its rules. */
  readonly plugins: OwnRules
  readonly upstream: string | undefined
  readonly repairedUpstream: string | undefined
}

export const DEFAULT_ROUTE = 'default'

/** How many combinations of a route and overlays are kept compiled. */
const COMBINATIONS_KEPT = 1000

const demandsOf = ({ conditions, path }: Route): number => conditions.count + Number(path.exact)

/** The rules of a route or an overlay, where only the top level is under it. */
export const rulesAt = (top: RuleSet, { overlay, rules, path }: RouteChoice): RuleSet =>
  (overlay ? overlaid : ruleSet)(top, rules, path)

/** The most segments first, then the most literal ones, then the most conditions, then the order of the file. */
const byRank = (a: Route, b: Route): number =>
  b.path.segments.length - a.path.segments.length ||
  b.path.literals - a.path.literals ||
  demandsOf(b) - demandsOf(a) ||
  a.index - b.index

/** Which rules and which upstream apply to a request. */
export class Policy {
  /** The route of a request that matches no other, with the top-level rules. */
  readonly fallback: Route
  /** The first that holds wins. */
  readonly routes: readonly Route[]
  /** In the order of the config. Each has the rules that it would make of the top-level ones. */
  readonly overlays: readonly Route[]
  /** The intent rules that are on anywhere. Those of the target and the host run before the route is known. */
  readonly anywhere: Stages
  /** For each of `anywhere.target`, the different settings that it is on with. Those of later routes come first. */
  readonly targetOptions: readonly (readonly RuleOptions[])[]
  readonly edge: boolean
  /** Whether any route repairs `leading-junk`. If none does, a request that begins with junk is lost already. */
  readonly dropsJunk: boolean
  readonly rescueOn: readonly number[]
  readonly defaultHost: string | undefined
  /** Whether the host has to be known before the route. */
  readonly routesByHost: boolean
  /** Whether a route or an overlay has `keep: false`. */
  readonly exemptsFromKeep: boolean
  readonly labeller: Labeller
  private readonly intentRules: readonly IntentRule[]
  /** The overlays with no `client`. */
  private readonly overlaysByPath = new PathTree<Route>()
  /** The others, under each product that they name. */
  private readonly overlaysByProduct = new Map<string, PathTree<Route>>()
  private readonly combinations = new BoundedMap<string, Route>(COMBINATIONS_KEPT)

  constructor(choices: PolicyChoices) {
    const { edge, scripts, rules, routes, upstream, rescueOn, defaultHost, keep = false } = choices
    const top = topLevelRules({ edge, rules })
    const sets = [top, ...routes.map((choice) => rulesAt(top, choice))]
    this.intentRules = intentRules(choices, sets)
    const plugins = { plugins: choices.plugins, scripts, pluginTexts: pluginTextsOf(choices.plugins) }
    this.dropsJunk = sets.some((set) => set['leading-junk'].mode === 'repair')
    const compile = (choice: RouteChoice, index: number): Route => {
      const set = sets[index + 1] as RuleSet
      return {
        name: choice.name ?? choice.path,
        index,
        choice,
        path: new PathPattern(choice.path, choice.exact),
        conditions: new Conditions(choice),
        rules: set,
        ownRules: set,
        handling: handlingWith({ keep }, choice),
        overlays: [],
        stages: this.stagesIn(set),
        plugins,
        upstream: choice.upstream ?? upstream,
        repairedUpstream: choice.repairedUpstream,
      }
    }
    this.fallback = compile({ path: '/', name: DEFAULT_ROUTE }, -1)
    const all = routes.map(compile)
    this.routes = all.filter(({ choice }) => !choice.overlay).sort(byRank)
    this.overlays = all.filter(({ choice }) => choice.overlay)
    for (const overlay of this.overlays) this.file(overlay)
    this.anywhere = stagesOf(this.intentRules, ...sets)
    this.targetOptions = this.anywhere.target.map(({ name }) => {
      const settings = sets.flatMap((set) => set[name] ?? []).filter(({ mode }) => mode !== 'off')
      return [...new Map(settings.reverse().map((one) => [JSON.stringify({ ...one, mode: undefined }), one])).values()]
    })
    this.edge = edge
    this.rescueOn = rescueOn
    this.defaultHost = defaultHost
    this.routesByHost = all.some(({ conditions }) => conditions.hosts !== undefined)
    this.exemptsFromKeep = routes.some((choice) => choice.keep === false)
    this.labeller = new Labeller(
      [...this.routes, ...this.overlays].flatMap(({ conditions }) => conditions.clients ?? []),
      new Set(all.flatMap(({ conditions }) => conditions.labels ?? [])),
    )
  }

  /** The best route for a repaired target, with the rules of the matching overlays laid over its own. */
  routeFor(target: string, asker: Asker): Route {
    if (this.routes.length === 0 && this.overlays.length === 0) return this.fallback
    const path = capitalEscapes(pathOf(target))
    const route = this.chosen(path, asker)
    if (this.overlays.length === 0) return route
    const overlays = this.overlaysFor(path, asker).filter(
      ({ conditions }) => conditions.unmet(asker, this.labeller) === undefined,
    )
    return overlays.length === 0
      ? route
      : this.combined(
          route,
          overlays.sort((a, b) => a.index - b.index),
        )
  }

  /** The label that the page shows for a User-Agent, and that a route's `label` matches. */
  labelOf(userAgent: string | undefined): string {
    return this.labeller.of(userAgent).label
  }

  /**
   * The conditions with which an overlay selects the clients of a label. A label that a route's `client` may have
   * given comes with that `client`, so that it still holds when the route is gone.
   */
  selectorOf(label: string): Pick<ConditionChoices, 'label' | 'client'> {
    const client = this.labeller.namerOf(label)
    return client === undefined ? { label } : { label, client }
  }

  /** The wording of a built-in rule or of a plugin's. */
  ruleInfo(name: string): RuleInfo | undefined {
    const own = this.intentRules.find((rule) => rule.name === name)
    return BUILT_IN.get(name) ?? (own && infoOf(own))
  }

  private file(overlay: Route): void {
    const { clients } = overlay.conditions
    if (clients === undefined) this.overlaysByPath.add(overlay)
    for (const { name } of clients ?? []) {
      const tree = this.overlaysByProduct.get(name) ?? new PathTree<Route>()
      this.overlaysByProduct.set(name, tree)
      tree.add(overlay)
    }
  }

  /** The overlays that a path and a client's products leave to be asked, in no order. */
  private overlaysFor(path: string, asker: Asker): Route[] {
    const found = this.overlaysByPath.matching(path)
    if (this.overlaysByProduct.size === 0) return found
    const { products } = this.labeller.of(userAgentFor(asker))
    for (const name of products.keys()) this.overlaysByProduct.get(name)?.matching(path, 0, found)
    // An overlay with a list of clients may have been found twice.
    return [...new Set(found)]
  }

  private chosen(path: string, asker: Asker): Route {
    for (const route of this.routes) {
      if (route.path.matches(path) && route.conditions.unmet(asker, this.labeller) === undefined) return route
    }
    return this.fallback
  }

  private combined(route: Route, overlays: readonly Route[]): Route {
    const key = overlays.reduce((indexes, { index }) => `${indexes} ${index}`, `${route.index}`)
    const known = this.combinations.get(key)
    if (known !== undefined) return known
    const rules = overlays.reduce((under, { choice }) => overlaid(under, choice.rules, choice.path), route.rules)
    const handling = overlays.reduce((under, { choice }) => handlingWith(under, choice), route.handling)
    const combination = { ...route, rules, handling, overlays, stages: this.stagesIn(rules) }
    this.combinations.set(key, combination)
    return combination
  }

  private stagesIn(rules: RuleSet): Stages | undefined {
    const stages = stagesOf(this.intentRules, rules)
    return Object.values(stages).some((stage) => stage.length > 0) ? stages : undefined
  }
}
