// All that is known at one moment. The page, /api/findings and a client's report are made from it, so they agree.
import type { Failure, InstanceHealth, ModeTexts, SuggestedMode } from '../../../page/api.js'
import type { Steps } from '../../collections/steps.js'
import { type Advice, adviceFrom, commonest, isNoCure, offerOf } from '../../discover/advice.js'
import type { Candidate } from '../../discover/candidates.js'
import type { CountsAt } from '../../discover/failures/wording.js'
import { configFor, runningMode, SUGGESTED_MODES, type SuggestedConfig } from '../../discover/overlays.js'
import { ownConfig, wholeConfig } from '../../discover/suggestions.js'
import { yamlInSteps } from '../../discover/yaml.js'
import type { Policy } from '../../repair/routes/policy.js'
import type { AdminSource, FleetCoverage } from '../admin/source.js'
import { healthOf } from '../admin/status.js'

const MOST_RESCUED = 100

/** A config that the operator could adopt, and the candidates that it covers. */
export interface Offer {
  readonly candidates: readonly Candidate[]
  readonly config: ModeTexts
  /** The mode that is the next safe step. */
  readonly mode: SuggestedMode
}

export interface Suggested extends Offer {
  /** The mode that `/api/findings` offers. Unlike `mode`, which the page shows first, it may be `rescue`. */
  readonly offer: SuggestedMode
  /** `observed` if its rule observes already. */
  readonly kind: 'suggested' | 'observed'
  readonly advice: Advice
}

export interface Picture extends FleetCoverage {
  readonly source: AdminSource
  readonly policy: Policy
  readonly now: number
  /** The start of the time that is covered. */
  readonly since: number
  /** This instance, which is given no name, and then the others that run. */
  readonly running: readonly { readonly name?: string; readonly health?: InstanceHealth | undefined }[]
  readonly countsAt: CountsAt
  readonly failures: readonly Failure[]
  readonly suggested: readonly Suggested[]
  /** By client. A request may need several rules, and is spared its second trip only when all of them repair. */
  readonly rescued: ReadonlyMap<string, Offer>
  /** All suggestions in one config: in each mode, and with each in the mode that it offers. */
  readonly together: { readonly config: ModeTexts; readonly offered: string } | undefined
}

function* asYaml(config: Steps<SuggestedConfig>): Steps<string> {
  return yield* yamlInSteps(yield* config)
}

function* inEachMode(textOf: (mode: SuggestedMode) => Steps<string>): Steps<ModeTexts> {
  const texts: Partial<ModeTexts> = {}
  for (const mode of SUGGESTED_MODES) {
    texts[mode] = yield* textOf(mode)
    yield
  }
  return texts as ModeTexts
}

/** What is no longer suggested because its rule observes. Its next step is the one that comes after observing. */
function* observedAdvice({ discoveries }: FleetCoverage, policy: Policy): Steps<Advice[]> {
  const everywhere = [policy.fallback, ...policy.routes, ...policy.overlays]
  if (!everywhere.some(({ rules }) => Object.values(rules).some((one) => one?.mode === 'observe'))) return []
  const open = (yield* discoveries.advice(policy, { mode: 'repair' })).filter(({ basis }) => basis !== 'rescued')
  return yield* adviceFrom(open.flatMap(({ candidates }) => candidates.filter((one) => runningMode(one) === 'observe')))
}

/** A rescue is the operator's choice and never the page's next step, since it assumes something of the application. */
const shownFor = (offer: SuggestedMode): SuggestedMode => (offer === 'rescue' ? 'repair' : offer)

export function* pictureOf(source: AdminSource, coverage: FleetCoverage, now = Date.now()): Steps<Picture> {
  const { totals, discoveries, fleet } = coverage
  const { policy } = source
  const open = yield* discoveries.advice(policy)
  const suggested: Suggested[] = []
  for (const advice of [...open, ...(yield* observedAdvice(coverage, policy))]) {
    const kind = open.includes(advice) ? 'suggested' : 'observed'
    const first = offerOf(advice, policy)
    const isSure = advice.basis !== 'unsure' && !isNoCure(advice)
    const config = yield* inEachMode((mode) => ownConfig(advice, policy, mode))
    const offer = kind === 'observed' && first === 'observe' && isSure ? 'repair' : first
    suggested.push({ kind, advice, candidates: advice.candidates, config, offer, mode: shownFor(offer) })
  }
  const rescued = new Map<string, Offer>()
  const proved = open.flatMap(({ basis, candidates }) => (basis === 'rescued' ? candidates : []))
  for (const candidates of commonest(proved, ({ client }) => client).slice(0, MOST_RESCUED)) {
    const config = yield* inEachMode((mode) => asYaml(configFor(candidates, policy, () => mode)))
    rescued.set(candidates[0].client, { candidates, config, mode: 'repair' })
  }
  const config = yield* inEachMode((mode) => asYaml(wholeConfig(open, policy, () => mode)))
  const offered = yield* asYaml(wholeConfig(open, policy, (advice) => shownFor(offerOf(advice, policy))))
  const countsAt = totals.rejections.finder()
  return {
    ...{ totals, discoveries, fleet, hasRejections: coverage.hasRejections, source, policy, now, countsAt },
    since: fleet === undefined ? source.totals.since : Date.parse(fleet.since),
    running: [
      { health: healthOf(source) },
      ...(fleet?.instances.filter(({ running, self }) => running && !self) ?? []),
    ],
    failures: yield* discoveries.failures(countsAt),
    ...{ suggested, rescued, together: config.observe === '' ? undefined : { config, offered } },
  }
}
