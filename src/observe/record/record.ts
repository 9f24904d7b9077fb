import type { Watched } from '../../discover/watcher.js'

export { CLIENT_LEFT } from './outcome.js'

export type UpstreamFault = 'unreachable' | 'connection-lost' | 'bad-response' | 'timeout'

/** All that is known of one request when it has ended. Its buffers may be read during the call, and not kept. */
export interface RequestRecord extends Watched {
  /** `secondStatus` is undefined if the second try got no answer. */
  readonly rescue?: (NonNullable<Watched['rescue']> & { readonly secondStatus: number | undefined }) | undefined
  readonly seconds: number
  readonly peer: string
  /** Discovery is not to see it, since memory was short while it ran. */
  readonly passedUp?: boolean
  /** With `accessLog`: the request's X-Request-Id, or the one that it was given. */
  readonly id?: string | undefined
  /** With `capture`, for a refused request: its bytes as they were sent, as far as they were read. */
  readonly sent?: Buffer | undefined
}

/** The rules of a request's second try. */
export const rulesTried = ({ rescue }: RequestRecord): string[] => [...new Set(rescue?.signs.map(({ rule }) => rule))]
