import type { RuleName, RuleOptions } from '../repair/catalogue.js'
import type { Policy } from '../repair/routes/policy.js'
import { configFor, type SuggestedConfig, type SuggestedMode } from './config.js'
import { type Finding, findingsIn, type Share, sharesByClient, type Wanted } from './findings.js'
import { Ledger } from './ledger.js'
import { total } from './lists.js'
import type { Sighting } from './sighting.js'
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

const needsEdge = ({ rule }: Finding, policy: Policy): boolean =>
  policy.ruleInfo(`${rule}`)?.closes === true && !policy.edge

function seenIn(shares: readonly Share[]): Seen {
  const faults = shares.map(({ fault }) => fault)
  return {
    count: total(faults, ({ count }) => count),
    failed: total(faults, ({ failed }) => failed),
    firstSeen: new Date(Math.min(...faults.map(({ first }) => first))).toISOString(),
    lastSeen: new Date(Math.max(...faults.map(({ last }) => last))).toISOString(),
  }
}

function evidenceFor(finding: Finding, policy: Policy): string {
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

function suggestionOf(finding: Finding, policy: Policy, mode: SuggestedMode): Suggestion {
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
  private readonly ledger = new Ledger()
  private readonly announced = new Set<string>()
  /** Whether a fault has risen since the last announcement, by enough that it may have become a suggestion. */
  private risen = false

  get exact(): boolean {
    return this.ledger.exact
  }

  add(sighting: Sighting): void {
    for (const { count } of this.ledger.add(sighting))
      this.risen ||= count <= LIVE.least || Number.isInteger(Math.log2(count))
  }

  /** The suggestions that this has not returned before. */
  announce(policy: Policy): Suggestion[] {
    if (!this.risen || this.announced.size >= MOST_ANNOUNCED) return []
    this.risen = false
    const keyOf = ({ rule, path }: Finding): string => `${rule} ${policy.ruleInfo(`${rule}`)?.topLevelOnly ? '' : path}`
    const fresh = findingsIn(this.ledger.all(), policy, LIVE).filter((finding) => !this.announced.has(keyOf(finding)))
    for (const finding of fresh) this.announced.add(keyOf(finding))
    return fresh.map((finding) => suggestionOf(finding, policy, 'observe'))
  }

  report(policy: Policy, options: ReportOptions = {}): Suggestions {
    const { mode = 'observe' } = options
    const findings = findingsIn(this.ledger.all(), policy, { ...LIVE, ...options })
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
