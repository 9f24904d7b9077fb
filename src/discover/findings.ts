// Which faults in the ledger are well enough shown to suggest a rule for.
import { utf8Bytes } from '../http/bytes.js'
import { field } from '../http/fields.js'
import { RULES, type RuleName, type RuleOptions } from '../repair/catalogue.js'
import { type Evidence, isKnown } from '../repair/intent/recognise.js'
import { listOf } from '../repair/routes/conditions.js'
import { PathPattern } from '../repair/routes/path-pattern.js'
import type { Policy, Route } from '../repair/routes/policy.js'
import type { Entry, Fault } from './ledger.js'
import { merged } from './paths.js'

/** One source's part in a finding. */
export interface Share {
  readonly entry: Entry
  readonly fault: Fault
  /** The route that its requests take now. */
  readonly route: Route
}

export interface Finding {
  readonly rule: RuleName | undefined
  readonly path: string
  readonly options: RuleOptions
  readonly message: string
  readonly shares: readonly Share[]
  /** The clients that use the path and have never shown the fault. */
  readonly spared: readonly string[]
  /** Whether the upstream took valid requests that the rule would change too. */
  readonly alsoAccepted: boolean
}

export const total = <T>(items: readonly T[], valueIn: (item: T) => number): number =>
  items.reduce((sum, item) => sum + valueIn(item), 0)

export function groupBy<T>(items: Iterable<T>, keyOf: (item: T) => string): T[][] {
  const groups = new Map<string, T[]>()
  for (const item of items) {
    const key = keyOf(item)
    if (!groups.has(key)) groups.set(key, [])
    groups.get(key)?.push(item)
  }
  return [...groups.values()]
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

/** Each name needs enough requests of its own. Of other options the commonest wins. */
function agreedEvidence(shares: readonly Share[], least: number): Pick<Finding, 'options' | 'message'> | undefined {
  const open = shares.flatMap(({ fault, route }) =>
    [...fault.variants.values()].filter(({ evidence }) => !isKnown(evidence, route.rules)),
  )
  const votes = groupBy(open, ({ evidence }) => JSON.stringify(evidence.options))
    .map((same) => ({ ...(same[0]?.evidence as Evidence), count: total(same, ({ count }) => count) }))
    .sort((a, b) => b.count - a.count)
  const [best] = votes
  if (best === undefined) return undefined
  const key = (['params', 'names'] as const).find((one) => best.options?.[one] !== undefined)
  if (key === undefined) return { options: best.options ?? {}, message: best.message }
  const names = votes.filter(({ count }) => count >= least).flatMap(({ options }) => options?.[key] ?? [])
  const others =
    names.length > 1
      ? ` The same goes for ${names
          .slice(1)
          .map((name) => `"${name}"`)
          .join(', ')}.`
      : ''
  return names.length === 0 ? undefined : { options: { [key]: names }, message: best.message + others }
}

function findingOf(path: string, all: readonly Share[], entries: readonly Entry[], least: number): Finding[] {
  const isOpen = ({ fault, route }: Share): boolean =>
    [...fault.variants.values()].some(({ evidence }) => !isKnown(evidence, route.rules))
  const accepted = total(all, ({ fault }) => fault.accepted)
  // A trait that the upstream mostly takes is not why it rejected some.
  const isCause = total(all, ({ fault }) => fault.rejected) >= accepted
  const shares = all.filter((share) => isOpen(share) && (isCause || share.fault.evident > 0))
  const agreed = agreedEvidence(shares, least)
  if (agreed === undefined || total(shares, ({ fault }) => (isCause ? fault.count : fault.evident)) < least) return []
  const pattern = new PathPattern(path)
  const users = new Set(entries.filter((entry) => pattern.matches(entry.path)).map(({ client }) => client))
  for (const { entry, fault } of all) if (fault.count > 0) users.delete(entry.client)
  return [{ rule: shares[0]?.fault.rule, path, ...agreed, shares, spared: [...users], alsoAccepted: accepted > 0 }]
}

/** The faults that at least `least` requests show, and that the config does not deal with. The commonest is first. */
export function findingsIn(entries: readonly Entry[], policy: Policy, least: number): Finding[] {
  const shares = entries.flatMap((entry) =>
    Array.from(entry.faults, ([key, fault]) => ({ key, entry, fault, route: routeOf(entry, policy) })),
  )
  const findings = groupBy(shares, ({ key }) => key).flatMap((ofRule) => {
    const commonest = ofRule.reduce((best, one) => (one.fault.count > best.fault.count ? one : best))
    const { rule } = commonest.fault
    if (rule !== undefined && RULES[rule].topLevelOnly) return findingOf(commonest.entry.path, ofRule, entries, least)
    const patterns = merged(ofRule.filter(({ fault }) => fault.count > 0).map(({ entry }) => entry.path))
    const pathOf = ({ entry }: Share): string => patterns.get(entry.path) ?? entry.path
    return groupBy(ofRule, pathOf).flatMap((group) => findingOf(pathOf(group[0] as Share), group, entries, least))
  })
  const count = ({ shares: some }: Finding): number => total(some, ({ fault }) => fault.count)
  return findings.sort((a, b) => count(b) - count(a))
}
