// Runs a recorded request through the proxy's own reader and rules. Nothing is sent anywhere.
import type { Ended } from '../discover/sighting.js'
import { EMPTY } from '../http/bytes.js'
import { SAMPLE_LIMIT } from '../proxy/exchange/trace.js'
import { blankRequest } from '../repair/head.js'
import { abandonIntent } from '../repair/intent/apply.js'
import type { Request, RequestLimits } from '../repair/request.js'
import type { Policy } from '../repair/routes/policy.js'
import { readWhole } from '../repair/whole-request.js'
import type { Kept, RecordedRequest } from './recorded.js'

export interface Replay {
  readonly request: Request
  /** What discovery would have been told, with the reason if it is refused. */
  readonly aftermath: Ended
}

/** More than servers take, so that a head past Postel's limit still shows where the next request starts. */
const LARGE_HEAD = 256 * 1024

/** A body is kept whole only if a rule could want it. The spare quarter is for the framing of its chunks. */
export function keptFor(limits: RequestLimits, hasIntent: boolean): Kept {
  const body = Math.max(SAMPLE_LIMIT, hasIntent ? limits.bufferedBody : 0)
  return { head: Math.max(LARGE_HEAD, 2 * limits.head), body: Math.ceil(1.25 * body), behind: body }
}

export function replay(
  { bytes, extent, behind, answer }: RecordedRequest,
  policy: Policy,
  limits: RequestLimits,
): Replay {
  const input = behind.length === 0 ? bytes : Buffer.concat([bytes, behind])
  const { result, request = blankRequest(policy), sent = EMPTY } = readWhole(input, policy, limits)
  let refusal: string | undefined
  let [body, rest] = [sent, EMPTY]
  if (result.outcome === 'refused') refusal = result.reason
  else if (result.outcome !== 'incomplete') [body, rest] = [result.body, input.subarray(result.consumed)]
  else if (extent === 'abandoned') refusal = answer?.status === 408 ? `${result.needs}-timeout` : 'incomplete-request'
  // The rules that waited for a body can still run on the query.
  else if (request.hold !== undefined) refusal = abandonIntent(request)?.reason
  const aftermath = {
    ...answer,
    body: body.subarray(0, SAMPLE_LIMIT),
    whole: (result.outcome === 'clean' || result.outcome === 'repaired') && body.length <= SAMPLE_LIMIT,
    behind: rest.subarray(0, SAMPLE_LIMIT),
    refusal,
  }
  return { request, aftermath }
}
