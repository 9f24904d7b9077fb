import type { Socket } from 'node:net'
import type { Recorder } from '../observe/record/recorder.js'
import type { Pacer } from './client/pacer.js'
import type { Room } from './exchange/room.js'
import type { Keeper } from './keep/keeper.js'
import type { Rewriter } from './rewrite/rewriter.js'
import type { Runtime } from './runtime.js'

/** What the connections of one listener have in common. */
export interface Shared {
  runtime: Runtime
  readonly recorder: Recorder
  readonly keeper: Keeper
  readonly pacer: Pacer
  readonly rewriter: Rewriter
  draining: boolean
  readonly room: Room
}

/** How long an idle connection stays open at shutdown, for a request that may be on its way. */
export const DRAIN_GRACE_MS = 1000

/** Who is at the other end of a connection. */
export interface Peer {
  /** The socket's remote address, or the one that its PROXY header names. */
  readonly address: string
  /** The PROXY header named no client, so `address` is the balancer's, and the balancer wrote none of the request. */
  readonly unnamed: boolean
  readonly secure: boolean
  /** The TCP socket, also under TLS. */
  readonly tcp: Socket
}

/** A client's socket at any stage. The listener keeps one clock for them all, in place of a timer for each. */
export interface Session {
  checkTime(now: number): void
  /** Closes at once, to stay within `limits.connections`. */
  shed(): void
  destroy(): void
}

/** An IPv4 client of a dual-stack listener appears as `::ffff:192.0.2.1`. */
export const plainAddress = (address: string): string =>
  address.startsWith('::ffff:') && address.includes('.') ? address.slice(7) : address
