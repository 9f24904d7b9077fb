// Advice as `/api/suggestions` and the scan give it. docs/observing.md describes it.
import type { Basis, Illustration, SuggestedMode } from '../../page/api.js'
import type { Steps } from '../collections/steps.js'
import type { RuleOptions } from '../repair/intent/rule.js'
import type { Policy } from '../repair/routes/policy.js'
import { strengthOf } from '../repair/rule-info.js'
import { type Advice, commonest, evidenceFor, lossesOf, needsEdge, offerOf, warningOf } from './advice.js'
import type { Candidate } from './candidates.js'
import { type Fault, failedIn, sumOf } from './faults.js'
import { configFor, type SuggestedConfig } from './overlays.js'
import { yamlInSteps } from './yaml.js'

export interface Requests {
  readonly count: number
  /** How many of them did not work as they were sent. */
  readonly failed: number
  readonly firstSeen: string
  readonly lastSeen: string
}

export interface Suggestion extends Requests {
  /** Absent only in a scan, for what the client alone can fix. */
  readonly rule?: string
  readonly options: RuleOptions
  readonly basis: Basis
  /** The mode that is the next safe step. */
  readonly offer: SuggestedMode
  /** The commonest of `paths`. */
  readonly path: string
  readonly paths: readonly string[]
  readonly clients: readonly string[]
  readonly evidence: string
  /** What the repair assumes or loses. */
  readonly loses?: string | undefined
  readonly warning?: string | undefined
  readonly byClient: readonly (Requests & { readonly client: string })[]
  /** A method and a path. */
  readonly example: string
  /** A masked request, as it was sent and as the rule would leave it. */
  readonly illustration?: Illustration | undefined
  /** The config for this suggestion alone, as YAML. */
  readonly config: string
}

export interface Suggestions {
  readonly suggestions: readonly Suggestion[]
  readonly config: SuggestedConfig
}

const requestsOf = (fault: Fault): Requests => ({
  count: fault.count,
  failed: failedIn(fault),
  firstSeen: new Date(fault.first).toISOString(),
  lastSeen: new Date(fault.last).toISOString(),
})

export const pathsOf = (candidates: readonly Candidate[]): string[] =>
  commonest(candidates, ({ path }) => path).map(([{ path }]) => path)

/** The overlays for one piece of advice, as YAML. There is none where it would undo what a route sets. */
export function* ownConfig(advice: Advice, policy: Policy, mode: SuggestedMode): Steps<string> {
  if (advice.rule === undefined) return ''
  const candidates = advice.candidates.filter(({ doubt }) => doubt !== 'differs-by-route')
  if (candidates.length === 0)
    return `# An overlay would undo what a route sets. Set ${advice.rule} on the route itself.\n`
  const yaml = yield* yamlInSteps(yield* configFor(candidates, policy, () => mode))
  return needsEdge(advice, policy) ? `edge: true # only with no HTTP proxy in front\n${yaml}` : yaml
}

/**
 * The overlays for all the advice together, which must be safe to adopt unread. So what is unsure only observes, and
 * is left out where it could not: in the config that repairs, and where the running rule does more than observe.
 */
export function* wholeConfig(
  all: readonly Advice[],
  policy: Policy,
  modeOf: (advice: Advice) => SuggestedMode,
): Steps<SuggestedConfig> {
  const modes = new Map<Candidate, SuggestedMode>()
  for (const advice of all.filter((one) => one.rule !== undefined && !needsEdge(one, policy))) {
    const mode = modeOf(advice)
    for (const candidate of advice.candidates) {
      const canObserve =
        candidate.doubt !== 'differs-by-route' && strengthOf(candidate.running?.mode) <= strengthOf('observe')
      if (candidate.doubt === undefined) modes.set(candidate, mode)
      else if (mode !== 'repair' && canObserve) modes.set(candidate, 'observe')
    }
    yield
  }
  return yield* configFor([...modes.keys()], policy, (candidate) => modes.get(candidate) as SuggestedMode)
}

function* suggestionOf(advice: Advice, policy: Policy, mode: SuggestedMode): Steps<Suggestion> {
  const { rule, options, basis, candidates, fault } = advice
  const byClient = commonest(candidates, ({ client }) => client).map((own) => ({
    client: own[0].client,
    ...requestsOf(sumOf(own.map((candidate) => candidate.fault))),
  }))
  const paths = pathsOf(candidates)
  const path = paths[0] as string
  return {
    ...(rule && { rule }),
    options,
    basis,
    offer: offerOf(advice, policy),
    path,
    paths,
    clients: byClient.map(({ client }) => client),
    ...requestsOf(fault),
    evidence: evidenceFor(advice, policy),
    loses: lossesOf(advice),
    warning: warningOf(advice),
    byClient,
    example: `${candidates.find((candidate) => candidate.path === path)?.method} ${path}`,
    illustration: fault.example,
    config: yield* ownConfig(advice, policy, mode),
  }
}

export function* suggestionsOf(all: readonly Advice[], policy: Policy, mode: SuggestedMode): Steps<Suggestions> {
  const suggestions: Suggestion[] = []
  for (const advice of all) {
    suggestions.push(yield* suggestionOf(advice, policy, mode))
    yield
  }
  return { suggestions, config: yield* wholeConfig(all, policy, () => mode) }
}
