// Runs a recorded request through the proxy's own reader and rules. Nothing is sent anywhere.
import type { Ended } from '../discover/sighting.js'
import { largeOf, SAMPLE_LIMIT } from '../discover/watcher.js'
import { EMPTY } from '../http/bytes.js'
import { emptyHead, HeadReader } from '../http/head-reader.js'
import { Refusal, refusal } from '../http/refusal.js'
import { brokenOffRequest } from '../repair/arrival.js'
import { blankRequest, repairHead } from '../repair/head.js'
import { abandonIntent } from '../repair/intent/apply.js'
import type { Request, RequestLimits } from '../repair/request.js'
import type { Policy } from '../repair/routes/policy.js'
import { type Reading, readWhole } from '../repair/whole-request.js'
import type { ReadLimits, RecordedRequest } from './recorded.js'
import { inputOf } from './sent.js'

export interface Judgement {
  readonly request: Request
  /** What discovery would have been told, with the reason if it is refused. */
  readonly aftermath: Ended
}

/** More than servers take, so that a head past Postel's limit still shows where the next request starts. */
const LARGE_HEAD = 256 * 1024

/** A body is kept whole only if a rule could want it. The spare quarter is for the framing of its chunks. */
export function readLimitsFor(limits: RequestLimits, hasIntent: boolean): ReadLimits {
  const body = Math.max(SAMPLE_LIMIT, hasIntent ? limits.bufferedBody : 0)
  return { head: Math.max(LARGE_HEAD, 2 * limits.head), body: Math.ceil(1.25 * body), behind: body }
}

/**
 * `readWhole` takes the end of its input for the client's silence, and a rule may act on that. Where it is only the
 * recording that has no body, the head is read alone.
 */
function readBareHead(bytes: Buffer, policy: Policy, limits: RequestLimits): Reading | undefined {
  const reader = new HeadReader(limits)
  const raw = reader.read(bytes, 0)
  if (raw === undefined || raw instanceof Refusal || reader.offset < bytes.length) return undefined
  const { request, refusal: ofHead } = repairHead(raw, policy, limits)
  const tooLarge = request.hold === 'to-act' && Number(request.framing) > limits.bufferedBody
  const why = ofHead ?? (tooLarge ? refusal('body-too-large') : undefined)
  const result = why ? ({ ...why, outcome: 'refused' } as const) : ({ outcome: 'incomplete', needs: 'body' } as const)
  // Discovery would see in the head as it was sent that no body followed.
  return { result, request: { ...request, sentHead: emptyHead() } }
}

/** A head that never ended may still show its path, its client and its fault. */
function unendedRequest(bytes: Buffer, policy: Policy, limits: RequestLimits): Request {
  const reader = new HeadReader(limits)
  return reader.read(bytes, 0) === undefined ? brokenOffRequest(reader, policy, limits) : blankRequest(policy)
}

export function judgeRecorded(recorded: RecordedRequest, policy: Policy, limits: RequestLimits): Judgement {
  const { bytes, extent, answer } = recorded
  const input = inputOf(recorded)
  const bare = extent === 'head' || extent === 'start' ? readBareHead(bytes, policy, limits) : undefined
  const {
    result,
    request = unendedRequest(input, policy, limits),
    sent = EMPTY,
  } = bare ?? readWhole(input, policy, limits)
  let reason: string | undefined
  let [body, rest] = [sent, EMPTY]
  if (result.outcome === 'refused') reason = result.reason
  else if (result.outcome !== 'incomplete') [body, rest] = [result.body, input.subarray(result.consumed)]
  else if (extent === 'abandoned') reason = answer?.status === 408 ? `${result.needs}-timeout` : 'incomplete-request'
  // The rules that waited for a body can still run on the query.
  else if (request.hold !== undefined) reason = abandonIntent(request)?.reason
  const isRead = result.outcome === 'clean' || result.outcome === 'repaired'
  const aftermath = {
    ...answer,
    body: body.subarray(0, SAMPLE_LIMIT),
    whole: isRead && body.length <= SAMPLE_LIMIT,
    large: isRead ? largeOf(body) : undefined,
    behind: rest.subarray(0, SAMPLE_LIMIT),
    refusal: reason,
  }
  return { request, aftermath }
}
