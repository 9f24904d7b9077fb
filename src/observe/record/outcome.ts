// What became of one request. The proxy and the scan both make it here, so they mean the same by "worked".
import type { OutcomeKind } from '../../../page/api.js'
import { wasAccepted } from '../../http/response.js'

export const OUTCOME_KINDS = ['clean', 'repaired', 'refused'] as const satisfies OutcomeKind[]

/** The status recorded when the client left before any answer, as in nginx's logs. */
export const CLIENT_LEFT = 499

export interface Outcome {
  readonly kind: OutcomeKind
  readonly repairs: readonly string[]
  readonly observed: readonly string[]
  /** Why Postel refused it or, in a scan, would refuse it. */
  readonly refusal: string | undefined
  /** What the client was answered. A log may not show that. */
  readonly status: number | undefined
  /** The answer says that the request did what it was sent for. */
  readonly worked: boolean
  /** The answer was 400 or more, whoever gave it. */
  readonly rejected: boolean
}

export function outcomeOf(
  method: string,
  { repairs, observed }: Pick<Outcome, 'repairs' | 'observed'>,
  refusal: string | undefined,
  status: number | undefined,
): Outcome {
  const isAnswered = status !== undefined && status >= 100 && status !== CLIENT_LEFT
  return {
    kind: refusal !== undefined ? 'refused' : repairs.length > 0 ? 'repaired' : 'clean',
    repairs,
    observed,
    refusal,
    status,
    worked: isAnswered && wasAccepted(method, status),
    rejected: isAnswered && status >= 400,
  }
}
