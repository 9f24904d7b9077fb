import type { Recorder } from '../../observe/record/recorder.js'
import { Ledger, type Share } from '../ledger.js'
import { Turns, WITHOUT_TURN } from './turns.js'

// The parts of the capacity at which Postel does each of the things that `Room` describes.
const CROWDED = 1 / 5
const SHORT = 0.5
const CLOSED = 0.88
const HALTED = 0.94
/** The part that connections themselves may take. Idle ones must not leave requests without room. */
const FOR_CONNECTIONS = 0.7
/** The part that the bodies with a turn may take. */
const FOR_TURNS = 1 / 10
/** The rules need up to this many times a body's size while they work on it. */
export const WORK_FACTOR = 8

export interface Tenant {
  readonly address: string
  /** Refuses the request, which releases its body. */
  evict(): void
}

/**
 * The one account of what a serving process holds.
 *
 * Bodies count against `limits.bufferedTotal`, and only `HeldBody` changes their totals. Those that a rule must act on
 * compete only with each other. Those that could as well be streamed get what is left, and so never cost another
 * request a 503.
 *
 * With a memory limit, all else that grows with the load is counted beside them. As the sum nears the capacity, large
 * bodies take turns, then rescue and discovery are passed up, then new uploads are refused, and last any new request.
 */
export class Room {
  readonly needed = new Ledger<Tenant>()
  spare = 0
  readonly turns: Turns = new Turns(this)
  /** This process's part of `limits.memory`, after what it takes with no load. */
  capacity = Number.POSITIVE_INFINITY
  /** What the bodies with a turn may take together. */
  forTurns = 0
  /** The most that the job on the rules' thread may take. It is an upper bound and soon over, so it refuses nobody. */
  working = 0
  /** What bodies may take together before any needs a turn. */
  private withoutTurns = 0
  private beside = 0
  /** The part of `beside` that is the connections themselves. */
  private connections = 0

  constructor(private readonly recorder: Recorder) {}

  configure(capacity: number, bufferedTotal: number): void {
    this.capacity = capacity
    // Bodies with no turn need some of `bufferedTotal` too.
    this.forTurns = Math.min(FOR_TURNS * capacity, 0.75 * bufferedTotal)
    this.withoutTurns = Math.min(FOR_TURNS * capacity, bufferedTotal / 8)
  }

  get limited(): boolean {
    return this.capacity !== Number.POSITIVE_INFINITY
  }

  get bodies(): number {
    return this.needed.total + this.spare
  }

  /** What clients hold. Only this gets a request refused. */
  get held(): number {
    return this.bodies + this.turns.promised + this.beside
  }

  get used(): number {
    return this.held + this.working
  }

  /** So little is held that a body needs no turn. */
  get ample(): boolean {
    return this.bodies + this.turns.promised < this.withoutTurns && this.held <= SHORT * this.capacity
  }

  /** Bodies take so much that no more of them may lie half read. */
  get crowded(): boolean {
    return this.bodies > CROWDED * this.capacity
  }

  /** Whatever a request can do without is passed up. */
  get short(): boolean {
    return this.used > SHORT * this.capacity
  }

  /** Only small requests may begin. */
  get closed(): boolean {
    return this.held > CLOSED * this.capacity
  }

  get full(): boolean {
    return this.held > this.capacity
  }

  get takesConnections(): boolean {
    return this.connections < FOR_CONNECTIONS * this.capacity && !this.full
  }

  /** The largest body that the rules could work on, with nothing else going on. */
  get largestBody(): number {
    return Math.floor((CLOSED * this.capacity) / WORK_FACTOR)
  }

  /** The largest that they can work on now. Work that a request can do without must leave room for others. */
  workable(isNeeded: boolean): number {
    return Math.floor(((isNeeded ? 1 : SHORT) * this.capacity - this.used) / WORK_FACTOR)
  }

  /** Counts bytes that are in no `HeldBody`. A negative number gives them back. */
  count(bytes: number): void {
    this.beside += bytes
    if (bytes > 0 && this.held > HALTED * this.capacity) this.turns.haltAll()
  }

  countConnection(bytes: number): void {
    this.connections += bytes
    this.count(bytes)
  }

  /** Whether a copy that a request can do without may grow by `more`, to `size`. A small one hardly matters. */
  canSpare(more: number, size: number): boolean {
    const { capacity, used } = this
    if (size <= WITHOUT_TURN) return this.held + more <= capacity
    return used + more <= SHORT * capacity && this.bodies + more <= CROWDED * capacity
  }

  fits(share: Share<Tenant>, size: number, limit: number): boolean {
    return this.needed.total - share.size + size <= limit
  }

  /** Makes a needed body's share larger, if need be by refusing unfinished bodies of an address that holds more. */
  grow(share: Share<Tenant>, size: number, limit: number): boolean {
    while (!this.fits(share, size, limit)) {
      const victim = size > limit ? undefined : this.victimFor(share)
      if (victim === undefined) return false
      this.recorder.shed('bufferedTotal', victim.address)
      victim.evict()
    }
    if (share.size === 0) this.needed.stand(share, 'unfinished')
    this.needed.resize(share, size)
    return true
  }

  victimFor({ holder }: Share<Tenant>): Tenant | undefined {
    const victim = this.needed.victim()
    return victim !== undefined && victim.holder.size > holder.size ? victim.item : undefined
  }
}
