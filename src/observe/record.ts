import type { Refusal } from '../http/refusal.js'
import type { Request } from '../repair/request.js'

/** All that is known of one request when it has ended. Its buffers may be read during the call, and not kept. */
export interface RequestRecord {
  readonly request: Request
  readonly refusal: Refusal | undefined
  /** The answer's status, or `CLIENT_LEFT`. */
  readonly status: number
  readonly seconds: number
  readonly peer: string
  /** Whether the answer was the upstream's, and not Postel's own. */
  readonly relayed?: boolean
  /** The answer's Location, if it is a redirect. */
  readonly location?: string | undefined
  /** With `accessLog`: the request's X-Request-Id, or the one that it was given. */
  readonly id?: string | undefined
  /** With `capture`, for a refused request: its bytes as they were sent, as far as they were read. */
  readonly sent?: Buffer | undefined
  /** With `discover`: the first 64 KiB of the body as it was forwarded, or as far as it arrived. */
  readonly body?: Buffer | undefined
  /** Whether `body` is all of it. */
  readonly bodyWhole?: boolean
  /** With `discover`: the first 64 KiB of the bytes that were waiting behind the request's stated end. */
  readonly behind?: Buffer | undefined
}
