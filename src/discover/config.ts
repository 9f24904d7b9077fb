// The rules and routes that act on findings, to be added to the running ones.

import { type Group, groupBy } from '../collections/lists.js'
import { utf8Bytes } from '../http/bytes.js'
import { RULES, type RuleName } from '../repair/catalogue.js'
import { ClientPattern } from '../repair/routes/client-pattern.js'
import { Conditions } from '../repair/routes/conditions.js'
import { PathPattern } from '../repair/routes/path-pattern.js'
import type { Policy, Route, RouteChoice } from '../repair/routes/policy.js'
import type { RuleChoices, RuleSet, RuleSetting } from '../repair/routes/rule-set.js'
import { type Part, type Proposal, sharesByClient } from './findings.js'

export type SuggestedMode = 'observe' | 'repair'

export interface SuggestedConfig {
  readonly rules: RuleChoices
  readonly routes: readonly RouteChoice[]
}

type WithRule = Proposal & { readonly rule: RuleName }

/** One source's requests, and a finding that is to be acted on for them. */
interface Aim extends Part {
  readonly finding: WithRule
  /** The route's `client` that selects them, where others of the path must be spared. */
  readonly client: string | undefined
}

/** A rule that is on for other names keeps them, and keeps repairing if it does. */
function settingOf({ rule, options }: WithRule, running: RuleSet, mode: SuggestedMode): RuleSetting {
  const { mode: now, params = [], names = [] } = running[rule]
  if (now === 'off') return { mode, ...options }
  return {
    mode: now === 'observe' ? mode : now,
    ...(options.params && { params: [...new Set([params, options.params].flat())] }),
    ...(options.names && { names: [...new Set([names, options.names].flat())] }),
  }
}

/** What selects this client and none of `spared`, if anything does. `3.1` would cover a spared 3.1.7. */
function selector(client: string, spared: readonly string[]): string | undefined {
  const stem = client.toLowerCase().replace(/(?:\.0)+$/, '')
  const alike = spared.filter((label) => label.toLowerCase().includes(stem))
  const selects = (text: string): boolean => {
    const pattern = ClientPattern.read(text)
    const matches = (label: string): boolean => typeof pattern !== 'string' && pattern.matches(utf8Bytes(label))
    return matches(client) && !alike.some(matches)
  }
  return client === 'unknown' ? undefined : [client, client.replace('/', ' =')].find(selects)
}

function aimsOf(finding: WithRule): Aim[] {
  const { shares, spared } = finding
  const commonest = spared.length === 0 ? [] : sharesByClient(shares)
  const selectors = new Map(commonest.map(([{ entry }]) => [entry.client, selector(entry.client, spared)]))
  const aims = shares.map((share) => ({ ...share, finding, client: selectors.get(share.entry.client) }))
  const named = aims.filter(({ client }) => client !== undefined)
  // A client with no name cannot be told from the others, so it is covered only if it is the only one with the fault.
  return named.length > 0 ? named : aims
}

const oneOrList = (items: readonly string[]): string | string[] =>
  items.length === 1 ? (items[0] as string) : [...items]

/** Of routes with the same path, the one with more conditions wins. The last two hold for every request. */
function outranking(route: RouteChoice, base: Route, aims: readonly Aim[]): RouteChoice {
  const path = new PathPattern(route.path)
  const samePath = base.index !== -1 && path.covers(base.path)
  if (!samePath || new Conditions(route).count > base.conditions.count) return route
  if (base.conditions.methods === undefined)
    return { ...route, methods: [...new Set(aims.map(({ entry }) => entry.method))] }
  return route.host === undefined ? { ...route, host: '*' } : { ...route, headers: { ...route.headers, Host: '*' } }
}

/** One route applies to a request, so each new one has all that the route which it takes over from has. */
function routesFor(aims: Group<Aim>, mode: SuggestedMode): RouteChoice[] {
  const { route: base, finding } = aims[0]
  const { rules: inherited, ...kept } = base.index === -1 ? ({ path: '' } as RouteChoice) : base.choice
  const forAll = aims.filter(({ client }) => client === undefined)
  const route = (own: readonly Aim[], client: object): RouteChoice => {
    const settings = [...forAll, ...own].map((aim) => [aim.finding.rule, settingOf(aim.finding, base.rules, mode)])
    const rules = { ...inherited, ...Object.fromEntries(settings) }
    return { ...outranking({ ...kept, path: finding.path, ...client }, base, aims), rules }
  }
  const ofClients = groupBy(
    aims.filter(({ client }) => client !== undefined),
    ({ client }) => `${client}`,
  )
  const alike = groupBy(ofClients, (own) =>
    [...new Set(own.map(({ finding: one }) => JSON.stringify([one.rule, one.options])))].join(),
  )
  return [
    ...alike.map((same) => route(same.flat(), { client: oneOrList(same.map(([aim]) => aim.client as string)) })),
    ...(forAll.length > 0 ? [route([], {})] : []),
  ]
}

/** A longer path would also take requests from shorter routes with conditions. Each gets a copy of itself there. */
function shelters(path: string, bases: readonly Route[], policy: Policy): RouteChoice[] {
  const pattern = new PathPattern(path)
  const covering = policy.routes.filter((route) => route.path.covers(pattern))
  const catchAll = covering.findIndex(({ conditions }) => conditions.count === 0)
  return covering
    .slice(0, catchAll === -1 ? undefined : catchAll)
    .filter((route) => !pattern.covers(route.path) && !bases.includes(route))
    .filter((route, index, all) => !all.slice(0, index).some((better) => better.conditions.covers(route.conditions)))
    .map(({ choice, name }) => ({ ...choice, path, name }))
}

/** Valid beside the running settings: its `rules` merged into theirs, and its `routes` added to theirs. */
export function configFor(findings: readonly Proposal[], policy: Policy, mode: SuggestedMode): SuggestedConfig {
  const usable = findings.filter((one): one is WithRule => one.rule !== undefined)
  const isTop = ({ rule }: WithRule): boolean => RULES[rule].topLevelOnly === true
  const rules = usable.filter(isTop).map((one) => [one.rule, settingOf(one, policy.fallback.rules, mode)])
  const aims = usable.filter((one) => !isTop(one)).flatMap(aimsOf)
  const routes = groupBy(aims, ({ finding }) => finding.path).flatMap((ofPath) => [
    ...shelters(
      ofPath[0].finding.path,
      ofPath.map(({ route }) => route),
      policy,
    ),
    ...groupBy(ofPath, ({ route }) => `${route.index}`).flatMap((ofRoute) => routesFor(ofRoute, mode)),
  ])
  return { rules: Object.fromEntries(rules), routes }
}
