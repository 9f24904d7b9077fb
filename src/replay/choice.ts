// Whether one recorded request is to be sent again, and as what.
import { connectionOptions } from '../http/fields.js'
import { wasAccepted } from '../http/response.js'
import { forwardedFields } from '../proxy/exchange/forwarding.js'
import type { Runtime } from '../proxy/runtime.js'
import type { Outbound } from '../proxy/upstream/call.js'
import { type Request, upstreamOf } from '../repair/request.js'
import { readWhole } from '../repair/whole-request.js'
import type { RecordedRequest } from '../scan/recorded.js'
import { inputOf, isSurplus, type SentRequest } from '../scan/sent.js'
import type { TryResult } from './journal.js'

/** Why a request is not sent, each as the end of a sentence about it. */
export const SKIPS = {
  worked: 'worked at the time',
  'maybe-ran': 'got no answer at the time, so the server may have run it',
  status: 'got a status that is taken only with --status',
  'left-out': 'was left out by --client, --path or --since',
  masked: 'is masked, since keep was off',
  'not-whole': 'was not recorded whole',
  surplus: 'goes on behind its stated end, and no rule takes that in',
  refused: 'would be refused, or answered by Postel itself',
  unchanged: 'would go as it was; set its rule to repair, or see --unchanged',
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

/** Of the statuses from 500 on, only these say that nothing was done. */
const NOT_RUN = [501, 503, 505]
/** RFC 7239's word for an address that is not known. */
const UNKNOWN = 'unknown'

export class Chooser {
  constructor(
    private readonly runtime: Runtime,
    private readonly wanted: Wanted,
  ) {}

  private isChosen(status: number): boolean {
    return (this.wanted.statuses ?? this.runtime.policy.rescueOn).includes(status)
  }

  /** The one judge of any try, the client's or a replay's. To choose a 500 is to say that the server did nothing. */
  fateOf(method: string, { status, fault }: TryResult): 'ran' | 'maybe-ran' | 'lost' {
    if (fault !== undefined) return fault === 'unreachable' ? 'lost' : 'maybe-ran'
    // nginx and Postel note 499 when the client left before the answer.
    if (status === undefined || status === 499) return 'maybe-ran'
    if (wasAccepted(method, status)) return 'ran'
    return status < 500 || NOT_RUN.includes(status) || this.isChosen(status) ? 'lost' : 'maybe-ran'
  }

  /** For a request that was lost. One that was written by hand has no answer, and needs none. */
  parcelOf(recorded: RecordedRequest, sent: SentRequest, time: number): Parcel | SkipCause {
    const { wanted, runtime } = this
    const { handled, answer } = recorded
    const wasRefused = handled?.refusal !== undefined
    if (handled?.masked) return 'masked'
    if (answer && !this.isChosen(answer.status) && !(wasRefused && wanted.statuses === undefined)) return 'status'
    if (!wanted.narrows(sent, time)) return 'left-out'
    if (recorded.extent !== 'whole') return 'not-whole'
    const input = inputOf(recorded)
    const { result, request } = readWhole(input, runtime.policy, runtime.limits)
    if (result.outcome === 'incomplete') return 'not-whole'
    if (result.outcome === 'refused' || request === undefined || result.response || result.target === '*')
      return 'refused'
    // To send only the start of a body would turn a visible failure into wrong data.
    if (isSurplus(input.subarray(result.consumed))) return 'surplus'
    if (result.outcome === 'clean' && !wasRefused && !wanted.unchanged) return 'unchanged'
    const { method, target, body, rules } = result
    const fields = [...this.fieldsOf(request, recorded), 'Postel-Replay', new Date(time).toISOString()]
    return {
      upstream: upstreamOf(request),
      outbound: { method, target, fields, body: body.length === 0 ? null : body, chunked: false },
      rules,
      timeoutMs: runtime.timeout(request, 'response'),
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
