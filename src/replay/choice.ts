// Whether one recorded request is to be sent again, and as what.
import { EMPTY } from '../http/bytes.js'
import { connectionOptions } from '../http/fields.js'
import { wasAccepted } from '../http/response.js'
import { forwardedFields } from '../proxy/exchange/forwarding.js'
import type { Runtime } from '../proxy/runtime.js'
import type { Outbound } from '../proxy/upstream/call.js'
import { sampleOf } from '../repair/intent/recognition/recognise.js'
import { type Request, upstreamOf } from '../repair/request.js'
import type { SecondRequest } from '../repair/rescue/planner.js'
import { type Reading, readWhole } from '../repair/whole-request.js'
import type { RecordedAnswer, RecordedRequest } from '../scan/recorded.js'
import { inputOf, isSurplus, type SentRequest } from '../scan/sent.js'
import type { TryResult } from './journal.js'

/** Why a request is not sent, each as the end of a sentence about it. */
export const SKIPS = {
  worked: 'worked at the time',
  'maybe-ran': 'got no answer at the time, so the server may have run it; see --maybe-ran',
  status: 'got a status that was not chosen; see --status',
  'left-out': 'was left out by --client, --path or --since',
  masked: 'is masked, since keep was off',
  'not-whole': 'was not recorded whole',
  surplus: 'goes on behind its stated end, and no rule takes that in',
  'no-length': 'states no length, and may have gone on after its answer; until: quiet cannot tell from a capture file',
  refused: 'would be refused, or answered by Postel itself',
  unchanged: 'would go as it was, since no rule changes it; see --unchanged',
  'retry-ran': 'was sent again by its client, and then worked or may have run',
  retry: "is the client's own retry of another one",
  replayed: 'was accepted in an earlier replay',
  'replayed-unknown': 'may have run in an earlier replay',
} as const
export type SkipCause = keyof typeof SKIPS

export interface Wanted {
  /** Without it: Postel's refusals, and the statuses in `rescueOn`. */
  readonly statuses: readonly number[] | undefined
  readonly unchanged: boolean
  /** Also takes those that reached the upstream and got no answer from it. */
  readonly maybeRan: boolean
  /** The test of `--client`, `--path` and `--since`. */
  narrows(sent: SentRequest, time: number): boolean
}

/** A request as it will leave. It is plain data, since it waits in the spool. */
export interface Parcel {
  readonly upstream: string | undefined
  readonly outbound: Outbound
  readonly rules: readonly string[]
  readonly timeoutMs: number
}

/** Only a request that is `lost` may be sent again. */
type Fate = 'ran' | 'maybe-ran' | 'lost'

/** Of the statuses from 500 on, only these say that nothing was done. */
const NOT_RUN = [501, 503, 505]
/** RFC 7239's word for an address that is not known. */
const UNKNOWN = 'unknown'

/**
 * `until: quiet` takes the end of a recorded request for the client's silence. But `keep` stops at the answer, which
 * for a request with no length can come before the rest of its body.
 */
function mayGoOn({ handled }: RecordedRequest, { hasLength }: SentRequest, { rulings }: Request): boolean {
  if (handled === undefined || hasLength || handled.repairs.includes('length-mismatch')) return false
  return rulings.repairs.includes('length-mismatch') && rulings.rules['length-mismatch']?.until === 'quiet'
}

export class Chooser {
  constructor(
    private readonly runtime: Runtime,
    private readonly wanted: Wanted,
  ) {}

  private isChosen(status: number): boolean {
    return (this.wanted.statuses ?? this.runtime.policy.rescueOn).includes(status)
  }

  /** Whether the application ran the client's own try. */
  fateAtTheTime(method: string, { answer, handled }: RecordedRequest): Fate {
    const fault = handled?.fault
    const isUnanswered = answer === undefined || fault !== undefined
    const isLost = isUnanswered ? this.wanted.maybeRan : handled?.refusal !== undefined
    return isLost ? 'lost' : this.fateOf(method, { status: answer?.status, fault })
  }

  /** Whether the application ran a try. An operator who chooses a status such as 500 says that it then did nothing. */
  fateOf(method: string, { status, fault }: TryResult): Fate {
    if (fault !== undefined) return fault === 'unreachable' ? 'lost' : 'maybe-ran'
    // nginx and Postel note 499 when the client left before the answer.
    if (status === undefined || status === 499) return 'maybe-ran'
    if (wasAccepted(method, status)) return 'ran'
    return status < 500 || NOT_RUN.includes(status) || this.isChosen(status) ? 'lost' : 'maybe-ran'
  }

  /** What to send for a request that was lost, or why nothing. A raw request has no answer, so no status rules it out. */
  parcelOf(recorded: RecordedRequest, sent: SentRequest, time: number): Parcel | SkipCause {
    const { wanted, runtime } = this
    const { handled, answer } = recorded
    const wasRefused = handled?.refusal !== undefined
    if (handled?.masked) return 'masked'
    if (answer && !this.isChosen(answer.status) && !(wasRefused && wanted.statuses === undefined)) return 'status'
    if (!wanted.narrows(sent, time)) return 'left-out'
    if (recorded.extent !== 'whole' && recorded.extent !== 'abandoned') return 'not-whole'
    const input = inputOf(recorded)
    const reading = readWhole(input, runtime.policy, runtime.limits)
    const { result, request } = reading
    if (result.outcome === 'incomplete') return 'not-whole'
    if (result.outcome === 'refused' || request === undefined || result.response || result.target === '*')
      return 'refused'
    // A client that stopped short of its stated end may have given up. Only proof of a wrong length says otherwise.
    if (recorded.extent === 'abandoned' && !result.rules.includes('length-mismatch')) return 'not-whole'
    // To send only the start of a body would turn a visible failure into wrong data.
    if (isSurplus(input.subarray(result.consumed))) return 'surplus'
    if (mayGoOn(recorded, sent, request)) return 'no-length'
    if (result.outcome === 'repaired' || wasRefused || wanted.unchanged) {
      return this.pack(request, result.body, recorded, time)
    }
    const second = answer && this.secondTryOf(request, reading, answer)
    if (second === undefined) return 'unchanged'
    return second.request.rulings.response ? 'refused' : this.pack(second.request, second.body, recorded, time)
  }

  /** What a rescue makes of a request that no rule repairs at once. The recorded rejection stands for the first try. */
  private secondTryOf(request: Request, reading: Reading, answer: RecordedAnswer): SecondRequest | undefined {
    const { planner, policy } = this.runtime
    if (!planner?.covers(request) || !policy.rescueOn.includes(answer.status)) return undefined
    const { sent: body = EMPTY, behind = EMPTY } = reading
    const sample = sampleOf(request, { ...answer, body, whole: true, behind })
    const plan = planner.planAtOnce({ request, sample, body })
    return 'request' in plan ? plan : undefined
  }

  private pack(request: Request, body: Buffer, recorded: RecordedRequest, time: number): Parcel {
    const { method, target, rulings } = request
    const fields = [...this.fieldsOf(request, recorded), 'Postel-Replay', new Date(time).toISOString()]
    return {
      upstream: upstreamOf(request),
      outbound: { method, target, fields, body: body.length === 0 ? null : body, chunked: false },
      rules: rulings.repairs,
      timeoutMs: this.runtime.timeout(request, 'response'),
    }
  }

  private fieldsOf(request: Request, { peer, secure, handled }: RecordedRequest): string[] {
    const { runtime } = this
    const { fields } = forwardedFields(request, {
      peer: {
        address: peer ?? UNKNOWN,
        secure: secure || (!handled && runtime.config.listeners[0]?.scheme === 'https'),
      },
      trusted: handled?.trusted ?? (peer !== undefined && runtime.trusts(peer)),
      options: connectionOptions(request.fields),
      upstreamHost: runtime.upstream(upstreamOf(request)).host,
      id: undefined,
    })
    // A HAR file and a raw request name no address, and an application may fail on one that it cannot read.
    if (peer === undefined)
      fields.splice(
        fields.findLastIndex((name, at) => at % 2 === 0 && name === 'X-Forwarded-For'),
        2,
      )
    return fields
  }
}
