// `limits.connections`: who gets in, and who makes room.
import { Ledger, type Share, type Standing } from '../ledger.js'
import type { Session, Shared } from '../shared.js'

/** How many connections may be open beside those admitted: to name their client, or to get their 503. */
const OUTSIDE_LIMIT = 512
/** An idle connection this old also makes room for its own address, and for one that holds as many. */
const STALE_MS = 2000

/** One connection's place, from accept to close. */
export class Seat {
  /** What is running on the socket now. */
  session: Session | undefined
  share: Share<Seat> | undefined
  /** When it was accepted, or its last exchange ended. */
  idleSince = performance.now()

  constructor(
    private readonly ledger: Ledger<Seat>,
    public address: string,
  ) {}

  get admitted(): boolean {
    return this.share !== undefined
  }

  stand(standing: Standing): void {
    if (this.share !== undefined) this.ledger.stand(this.share, standing)
  }

  idle(now: number): void {
    this.idleSince = now
    this.stand('idle')
  }
}

/** Counts the connections of one process by address. Below the limit it turns nobody away. */
export class Admission {
  private readonly ledger = new Ledger<Seat>()
  private readonly outside = new Set<Seat>()

  constructor(private readonly shared: Shared) {}

  private get hasRoom(): boolean {
    return this.ledger.total < this.shared.runtime.limits.connections && this.shared.room.takesConnections
  }

  /** Gives a seat to a socket that was just accepted. `admit` or `awaitAddress` must follow. */
  arrive(address: string): Seat {
    return new Seat(this.ledger, address)
  }

  /** Decides on a connection, as soon as its client's address is known. One that is not admitted must get 503. */
  admit(seat: Seat, address: string): void {
    const { ledger } = this
    this.giveUp(seat)
    const share = ledger.open(address, seat)
    seat.address = address
    if (this.hasRoom || this.makeRoom(share)) {
      this.outside.delete(seat)
      seat.share = share
      ledger.resize(share, 1)
      ledger.stand(share, 'idle')
    } else {
      ledger.close(share)
      this.keepOutside(seat)
    }
  }

  /** For a connection whose PROXY header is still to come. Below the limit it counts for the balancer meanwhile. */
  awaitAddress(seat: Seat): void {
    if (this.hasRoom) this.admit(seat, seat.address)
    else this.keepOutside(seat)
  }

  leave(seat: Seat): void {
    this.giveUp(seat)
    this.outside.delete(seat)
  }

  private giveUp(seat: Seat): void {
    if (seat.share !== undefined) this.ledger.close(seat.share)
    seat.share = undefined
  }

  private makeRoom({ holder }: Share<Seat>): boolean {
    const victim = this.ledger.victim()
    if (victim === undefined) return false
    const { item: seat, standing } = victim
    const lead = victim.holder === holder ? 0 : victim.holder.size - (holder.size + 1)
    const stale = standing === 'idle' && performance.now() - seat.idleSince > STALE_MS
    if (lead < 0 || (lead === 0 && !stale)) return false
    this.shared.recorder.shed(this.shared.room.takesConnections ? 'connections' : 'memory', seat.address)
    seat.session?.shed()
    this.leave(seat)
    return true
  }

  /** The oldest goes when there are too many, so that a flood cannot keep a newcomer from naming its client. */
  private keepOutside(seat: Seat): void {
    this.outside.add(seat)
    if (this.outside.size <= OUTSIDE_LIMIT) return
    const oldest = this.outside.values().next().value as Seat
    this.outside.delete(oldest)
    oldest.session?.shed()
  }
}
