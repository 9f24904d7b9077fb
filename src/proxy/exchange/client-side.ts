import type { RequestRecord } from '../../observe/record/record.js'
// The client's connection, as an exchange sees it.
import type { Input } from '../client/input.js'
import type { Replies } from '../client/replies.js'
import type { Runtime } from '../runtime.js'
import type { Peer, Shared } from '../shared.js'
import type { ResponseSink } from '../upstream/call.js'

/** The upstream's connection after a 101. */
export type Switched = Parameters<ResponseSink['onUpgrade']>[1]

/** What becomes of the client's connection after an exchange. */
export type Ending = 'keep' | 'close' | 'reset' | Switched

export interface ClientSide {
  readonly input: Input
  readonly replies: Replies
  readonly peer: Omit<Peer, 'tcp'>
  readonly shared: Shared
  /** Whether it has closed its sending side. */
  readonly ended: boolean
  /** Whether its socket has closed. */
  readonly gone: boolean
  /** Calls back when the kernel has taken all that was written. */
  whenSent(done: () => void): void
  trustsPeer(runtime: Runtime): boolean
  /** Asks for the input to be offered again, soon. */
  wake(): void
  /** Tells the room what the connection holds now. */
  weigh(): void
  /** Turns on TCP keep-alive, for an answer that may be quiet for ever. */
  watchForSilence(): void
  onExchangeEnd(ending: Ending, discardWaiting: boolean, record: RequestRecord): void
}
