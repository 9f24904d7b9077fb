// The client's connection, as an exchange sees it.
import type { Replies } from '../client/replies.js'
import type { Runtime } from '../runtime.js'
import type { Peer, Shared } from '../shared.js'
import type { ResponseSink } from '../upstream/call.js'

/** The upstream's connection after a 101. */
export type Switched = Parameters<ResponseSink['onUpgrade']>[1]

/** What becomes of the client's connection after an exchange. */
export type Ending = 'keep' | 'close' | 'reset' | Switched

export interface Client {
  readonly replies: Replies
  readonly peer: Omit<Peer, 'tcp'>
  readonly shared: Shared
  /** Whether it has closed its sending side. */
  readonly ended: boolean
  /** The bytes that are waiting behind the current request. */
  readonly waiting: Buffer | undefined
  trustsPeer(runtime: Runtime): boolean
  /** Asks for the input to be offered again, soon. */
  wake(): void
  /** Turns on TCP keep-alive, for an answer that may be quiet for ever. */
  watchForSilence(): void
  /** With `capture`: the current request as it was sent. `endKnown` leaves out the bytes that are waiting. */
  transcript(endKnown: boolean): Buffer | undefined
  onExchangeEnd(ending: Ending, discardWaiting: boolean): void
}
