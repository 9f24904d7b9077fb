import { total } from '../collections/lists.js'
import type { RuleName } from '../repair/catalogue.js'
import type { RuleOptions } from '../repair/intent/rule.js'
import type { Policy } from '../repair/routes/policy.js'
import { configFor, type SuggestedConfig, type SuggestedMode } from './config.js'
import { findingsIn, type Part, type Proposal, sharesByClient, type Wanted } from './findings.js'
import type { Sighting } from './sighting.js'
import { Sources } from './sources.js'
import { yamlOf } from './yaml.js'

const LIVE: Wanted = { least: 3, most: 100, ruleless: false }
const MOST_ANNOUNCED = 1000

export interface Seen {
  readonly count: number
  /** How many of them were answered with 400 or more. */
  readonly failed: number
  readonly firstSeen: string
  readonly lastSeen: string
}

export interface Suggestion extends Seen {
  /** Absent only in a scan, for what the client alone can fix. */
  readonly rule?: RuleName
  readonly options: RuleOptions
  readonly path: string
  readonly clients: readonly string[]
  readonly evidence: string
  readonly byClient: readonly (Seen & { readonly client: string })[]
  readonly example: string
  /** The config for this suggestion alone, as YAML. */
  readonly config: string
}

export interface Suggestions {
  readonly suggestions: readonly Suggestion[]
  readonly config: SuggestedConfig
}

export interface ReportOptions extends Partial<Wanted> {
  readonly mode?: SuggestedMode
}

const needsEdge = ({ rule }: Proposal, policy: Policy): boolean =>
  policy.ruleInfo(`${rule}`)?.closes === true && !policy.edge

function seenIn(shares: readonly Part[]): Seen {
  const faults = shares.map(({ fault }) => fault)
  return {
    count: total(faults, ({ count }) => count),
    failed: total(faults, ({ failed }) => failed),
    firstSeen: new Date(Math.min(...faults.map(({ first }) => first))).toISOString(),
    lastSeen: new Date(Math.max(...faults.map(({ last }) => last))).toISOString(),
  }
}

function evidenceFor(finding: Proposal, policy: Policy): string {
  const { message, shares, alsoAccepted, rule } = finding
  return [
    message,
    shares.every(({ fault }) => fault.evident === 0) && 'Such a request is valid, but the upstream rejected these.',
    alsoAccepted && 'It took others that the rule would change too, so observe first.',
    shares.some(({ route }) => rule && route.rules[rule].mode === 'repair') &&
      'The rule repairs other names there already, and will repair this one.',
    needsEdge(finding, policy) && 'The rule needs edge: true, which is safe only with no HTTP proxy in front.',
  ]
    .filter(Boolean)
    .join(' ')
}

function suggestionOf(finding: Proposal, policy: Policy, mode: SuggestedMode): Suggestion {
  const { rule, options, path, shares } = finding
  const byClient = sharesByClient(shares).map((own) => ({ client: own[0].entry.client, ...seenIn(own) }))
  const yaml = yamlOf(configFor([finding], policy, mode))
  return {
    ...(rule && { rule }),
    options,
    path,
    clients: byClient.map(({ client }) => client),
    ...seenIn(shares),
    evidence: evidenceFor(finding, policy),
    byClient,
    example: `${shares[0]?.entry.method} ${path}`,
    config: needsEdge(finding, policy) ? `edge: true # only with no HTTP proxy in front\n${yaml}` : yaml,
  }
}

/** What discovery has found, in all workers or in one scan. */
export class Discoveries {
  private readonly sources = new Sources()
  private readonly announced = new Set<string>()
  /** Whether a fault has risen since the last announcement, by enough that it may have become a suggestion. */
  private risen = false

  get exact(): boolean {
    return this.sources.exact
  }

  add(sighting: Sighting): void {
    for (const { count } of this.sources.add(sighting))
      this.risen ||= count <= LIVE.least || Number.isInteger(Math.log2(count))
  }

  /** The suggestions that this has not returned before. */
  announce(policy: Policy): Suggestion[] {
    if (!this.risen || this.announced.size >= MOST_ANNOUNCED) return []
    this.risen = false
    const keyOf = ({ rule, path }: Proposal): string =>
      `${rule} ${policy.ruleInfo(`${rule}`)?.topLevelOnly ? '' : path}`
    const fresh = findingsIn(this.sources.all(), policy, LIVE).filter((finding) => !this.announced.has(keyOf(finding)))
    for (const finding of fresh) this.announced.add(keyOf(finding))
    return fresh.map((finding) => suggestionOf(finding, policy, 'observe'))
  }

  report(policy: Policy, options: ReportOptions = {}): Suggestions {
    const { mode = 'observe' } = options
    const findings = findingsIn(this.sources.all(), policy, { ...LIVE, ...options })
    return {
      suggestions: findings.map((one) => suggestionOf(one, policy, mode)),
      config: configFor(
        findings.filter((one) => !needsEdge(one, policy)),
        policy,
        mode,
      ),
    }
  }
}
