// A rule in the mode `rescue` acts without the checks of `rescue: true`. So Postel makes those checks before it advises
// that mode, on the rejected requests that it has seen.
import type { Steps } from '../collections/steps.js'
import { type Evidence, recognisingRule, SAMPLE_EFFORT } from '../repair/intent/recognition/recognise.js'
import type { Sample } from '../repair/intent/rule.js'
import type { Request } from '../repair/request.js'
import { isCrossSite } from '../repair/rescue/rejection.js'
import { remediesInSteps } from '../repair/rescue/remedies.js'

/** Why a second try may do harm. Each is worded to follow "A second try is not advised, because". */
export const RESCUE_RISKS = {
  unproven: 'the answer does not point at how these were sent, and the application may have acted on them',
  unsure: 'some of these have two readings, and a 2xx would not show which is right',
  'cross-site': 'a browser sent some of these for another site',
  'new-param': 'the repair makes a query param that a proxy in front has not seen',
} as const

export type RescueRisk = keyof typeof RESCUE_RISKS

/** For a rejected request, returns what tells the risk of a second try for each of its faults. */
export function* rescueRisksOf(request: Request, sample: Sample): Steps<(fault: Evidence) => RescueRisk | undefined> {
  if (isCrossSite(request)) return () => 'cross-site'
  const { sentTarget, rulings, limits } = request
  // Whether the config has `edge: true` is asked when the advice is given. A redirect names its target itself.
  const edge = sample.location !== undefined
  const job = { sample, sentTarget, rulings, limits, off: [], edge, accepted: [] }
  const found = yield* remediesInSteps(job, SAMPLE_EFFORT)
  if (found === 'unproven' || found === 'new-param') return () => found
  // Discovery holds only the start of a large body, and so cannot tell how many readings that has.
  if (found === 'too-large' || !sample.whole) return () => undefined
  return ({ rule, strength = 'evident' }) => {
    if (typeof found === 'string') return 'unsure'
    if (found.some((remedy) => remedy.rule === rule)) return undefined
    // A request that is valid, or has only an odd path, lacks an answer that points at it. Any other needs a guess.
    const isValid = strength !== 'evident' || recognisingRule(rule)?.movesPath
    return isValid ? 'unproven' : 'unsure'
  }
}
