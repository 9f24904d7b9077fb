// One line of the capture file, as docs/keep.md describes it. Operators store these files, so no key may change its meaning.
import type { UpstreamFault } from '../record/record.js'

/** Why the upstream gave no answer. `broken-off` is a request that Postel refused when a part of it had been forwarded. */
export type KeptFault = UpstreamFault | 'broken-off'

interface Line {
  /** When it was answered, in ISO 8601. Lines are nearly in this order: workers and slow bodies can swap a few. */
  readonly time: string
  /** What the client was answered. After a second try that was rejected too, that is the first answer. */
  readonly status: number
  /** The socket's address, or the one that its PROXY header named. */
  readonly peer: string
  /** The client's label. */
  readonly client: string
  /**
   * The bytes as they arrived, one per character, before any rule. A chunked body still has its chunks. Bytes behind
   * the stated end are included if they cannot begin another request, since the stated length may be wrong.
   */
  readonly request: string
}

/** A refusal where `keep` is off. Its values are masked, so it must never be sent anywhere. */
export interface MaskedLine extends Line {
  readonly reason: string
  /** With `accessLog`: the X-Request-Id. */
  readonly id?: string | undefined
}

/**
 * A request that `keep` wrote, unmasked. It is one of these:
 * - refused by Postel, if it has `reason`;
 * - failed with 502 or 504, if it has only `fault`;
 * - rejected by the upstream, with any other `status` of 400 or more;
 * - one that worked. One that only a second try made work is kept only if it is the retry of a lost one.
 */
export interface KeptLine extends Line {
  /** Random, and never the client's choice, so no two lines share one. */
  readonly id: string
  /** False if `request` ends before its head or its stated body does. Only a kept line has this key. */
  readonly whole: boolean
  /** Why it is not whole. After `unfinished`, nothing that Postel read of it was left out. */
  readonly cut?: string | undefined
  /** The status line, CRLF twice, and the first 2 KiB of the body, one byte per character. */
  readonly answer: string
  readonly reason?: string | undefined
  /** After `unreachable` the upstream has not run the request. After any other, nobody knows. */
  readonly fault?: KeptFault | undefined
  /** The rules that had changed it when it got this answer, if any had. */
  readonly repairs?: readonly string[] | undefined
  /** `peer` was in `trustedProxies`, so the forwarding fields in `request` were believed, and name the real client. */
  readonly trusted?: true | undefined
  /** It came over TLS, or on a listener with `scheme: https`. */
  readonly secure?: true | undefined
  /** With `accessLog`: the X-Request-Id, which finds its line in the log. */
  readonly requestId?: string | undefined
}

export type CaptureLine = MaskedLine | KeptLine

export const isKept = (line: CaptureLine): line is KeptLine => 'whole' in line
