// Which faults in the sources are well enough shown to suggest a rule for.

import { type Group, groupBy, total } from '../collections/lists.js'
import { utf8Bytes } from '../http/bytes.js'
import { field } from '../http/fields.js'
import { RULES, type RuleName } from '../repair/catalogue.js'
import { type Evidence, isCovered } from '../repair/intent/recognise.js'
import type { RuleOptions } from '../repair/intent/rule.js'
import { listOf } from '../repair/routes/conditions.js'
import { PathPattern } from '../repair/routes/path-pattern.js'
import type { Policy, Route } from '../repair/routes/policy.js'
import { merged } from './paths.js'
import type { Entry, Fault } from './sources.js'

const MOST_CLIENTS = 50

/** One source's part in a finding. */
export interface Part {
  readonly entry: Entry
  readonly fault: Fault
  /** The route that its requests take now. */
  readonly route: Route
}

export interface Proposal {
  readonly rule: RuleName | undefined
  readonly path: string
  readonly options: RuleOptions
  readonly message: string
  readonly shares: readonly Part[]
  /** The clients that use the path and have never shown the fault. */
  readonly spared: readonly string[]
  /** Whether the upstream took valid requests that the rule would change too. */
  readonly alsoAccepted: boolean
}

/** Asked of the running config, which may have been reloaded since the requests came. */
function routeOf({ path, method, client, via }: Entry, policy: Policy): Route {
  const asked = Object.entries(via.headers ?? {}).map(([name, value]) => field(name, utf8Bytes(`${value}`)))
  const host = listOf(via.host)?.[0]?.replace('*', 'a') ?? ''
  return policy.routeFor(path, {
    method,
    host,
    fields: [field('User-Agent', utf8Bytes(client)), ...asked, field('Host', host)],
  })
}

type Vote = Evidence & { readonly count: number }
type Unaimed = Omit<Proposal, 'spared'>
type Agreed = Pick<Proposal, 'options' | 'message' | 'shares'>

const countIn = (shares: readonly Part[]): number => total(shares, ({ fault }) => fault.count)

/** The clients with the most requests. A flood of made-up ones must not make a suggestion long or slow. */
export const sharesByClient = (shares: readonly Part[]): Group<Part>[] =>
  groupBy(shares, ({ entry }) => entry.client)
    .sort((a, b) => countIn(b) - countIn(a))
    .slice(0, MOST_CLIENTS)

/** The options that these shares suggest and the config lacks, the commonest first. */
function votesOf(shares: readonly Part[]): Vote[] {
  const open = shares.flatMap(({ fault, route }) =>
    [...fault.variants.values()].filter(
      ({ evidence }) => !isCovered(`${evidence.rule}`, evidence.options, route.rules),
    ),
  )
  return groupBy(open, ({ evidence }) => JSON.stringify(evidence.options))
    .map((same) => ({ ...same[0].evidence, count: total(same, ({ count }) => count) }))
    .sort((a, b) => b.count - a.count)
}

/** Each name needs enough requests of its own, and a client that has shown none of those names is left out. */
function agreedNames(shares: readonly Part[], key: 'params' | 'names', least: number): Agreed[] {
  const namesIn = (votes: readonly Vote[]): string[] => votes.flatMap(({ options }) => options?.[key] ?? [])
  const votes = votesOf(shares).filter(({ count }) => count >= least)
  const names = namesIn(votes)
  if (votes[0] === undefined) return []
  const others = names.slice(1).map((name) => `"${name}"`)
  const message = votes[0].message + (others.length > 0 ? ` The same goes for ${others.join(', ')}.` : '')
  const own = shares.filter((share) => namesIn(votesOf([share])).some((name) => names.includes(name)))
  return [{ options: { [key]: names }, message, shares: own }]
}

/** An option such as the charset is each client's own: the one that most of its requests suggest. */
function agreed(shares: readonly Part[], least: number): Agreed[] {
  const options = votesOf(shares)[0]?.options
  if (options?.params || options?.names) return agreedNames(shares, options.params ? 'params' : 'names', least)
  const clients = groupBy(shares, ({ entry }) => entry.client).map((own) => ({ own, vote: votesOf(own)[0] as Vote }))
  return groupBy(clients, ({ vote }) => JSON.stringify(vote.options)).map((alike) => {
    const { options: chosen = {}, message } = alike[0].vote
    return { options: chosen, message, shares: alike.flatMap(({ own }) => own) }
  })
}

function findingsAt(path: string, all: readonly Part[], least: number): Unaimed[] {
  if (countIn(all) < least) return []
  const accepted = total(all, ({ fault }) => fault.accepted)
  // A trait that the upstream mostly takes is not why it rejected some.
  const isCause = total(all, ({ fault }) => fault.rejected) >= accepted
  const countOf = ({ fault }: Part): number => (isCause ? fault.count : fault.evident)
  const open = all.filter((share) => countOf(share) > 0 && votesOf([share]).length > 0)
  return agreed(open, least)
    .filter(({ shares }) => total(shares, countOf) >= least)
    .map((one) => ({ rule: all[0]?.fault.rule, path, ...one, alsoAccepted: accepted > 0 }))
}

function withSpared(finding: Unaimed, entries: readonly Entry[]): Proposal {
  const pattern = new PathPattern(finding.path)
  const users = new Set(entries.filter(({ path }) => pattern.matches(path)).map(({ client }) => client))
  for (const { entry } of finding.shares) users.delete(entry.client)
  return { ...finding, spared: [...users] }
}

export interface Wanted {
  /** How many requests must show a fault. */
  readonly least: number
  readonly most: number
  /** Also what no rule can repair. */
  readonly ruleless: boolean
}

/** The commonest faults that the config does not deal with. */
export function findingsIn(entries: readonly Entry[], policy: Policy, { least, most, ruleless }: Wanted): Proposal[] {
  const shares = entries.flatMap((entry) => {
    const faults = [...entry.faults].filter(([, { rule }]) => ruleless || rule !== undefined)
    // Most faults are only traits of valid requests, and need no route.
    const route = faults.some(([, { count }]) => count > 0) ? routeOf(entry, policy) : policy.fallback
    return faults.map(([key, fault]) => ({ key, entry, fault, route }))
  })
  const findings = groupBy(shares, ({ key }) => key).flatMap((ofRule) => {
    const commonest = ofRule.reduce((best, one) => (one.fault.count > best.fault.count ? one : best))
    const { rule } = commonest.fault
    if (rule !== undefined && RULES[rule].topLevelOnly) return findingsAt(commonest.entry.path, ofRule, least)
    const patterns = merged(ofRule.filter(({ fault }) => fault.count > 0).map(({ entry }) => entry.path))
    const pathOf = ({ entry }: Part): string => patterns.get(entry.path) ?? entry.path
    return groupBy(ofRule, pathOf).flatMap((group) => findingsAt(pathOf(group[0]), group, least))
  })
  return findings
    .sort((a, b) => countIn(b.shares) - countIn(a.shares))
    .slice(0, most)
    .map((finding) => withSpared(finding, entries))
}
