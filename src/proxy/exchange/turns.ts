// Under `limits.memory`, large bodies that are read whole take turns, so that they do not all fill up together.

/** How much a body may read with no turn. */
export const WITHOUT_TURN = 32 * 1024
/** A client that sends less than `WITHOUT_TURN` in this time passes its turn on, if another is waiting. */
const SLOW_MS = 200
/** After this long in the line, a body that could as well stream does so. */
const PATIENCE_MS = 1000
/** A body that streams holds more than one that waits, so none begins to once this part of the room is used. */
const STREAMING = 0.7
/** Past this part of the room new connections no longer go first, so that they wait in the kernel and are not refused. */
const ACCEPTING = 0.82

/** The room, as far as turns depend on it. */
interface Space {
  readonly capacity: number
  readonly forTurns: number
  readonly used: number
  readonly ample: boolean
  readonly crowded: boolean
}

export interface Taker {
  /** Its client is not read until `onTurn`. */
  onWait(): void
  onTurn(): void
  /** Stops holding the body and streams it, if it can. */
  streamInstead(): void
}

/** One body's place, from its head to its answer. Only `Turns` changes it. */
export class Place {
  /** `reading` is with no turn, and `complete` keeps a turn until the upstream has answered. */
  state: 'reading' | 'waiting' | 'turn' | 'complete' | 'left' = 'reading'
  /** How much of the body has arrived. */
  size = 0
  /** When it began to wait, or last read `WITHOUT_TURN` bytes in its turn. */
  since = 0
  /** Its size at that time, or when it lost its turn. */
  mark = 0

  constructor(
    readonly taker: Taker,
    /** The most that the body may come to. */
    public whole: number,
  ) {}
}

export class Turns {
  /** What the bodies with a turn have yet to read. The room counts it as taken. */
  promised = 0
  /** When a turn was last given. */
  movedAt = 0
  private granted = 0
  private readonly reading = new Set<Place>()
  private readonly withTurn = new Set<Place>()
  private line: Place[] = []
  private fromBack = false
  /** For how many more turns of the event loop new connections go first. */
  private accepting = 0

  constructor(private readonly room: Space) {}

  get waiting(): number {
    return this.line.length
  }

  get anyWaiting(): boolean {
    return this.line.length > 0
  }

  /**
   * A connection was accepted, and more may be waiting. Node accepts one in each turn of the event loop, so reading a
   * whole body in each would keep a small request waiting behind all the uploads that connected before it.
   */
  onAccept(): void {
    if (this.room.used > ACCEPTING * this.room.capacity || this.reading.size + this.waiting === 0) return
    if (this.accepting === 0) setImmediate(this.afterAccept)
    this.accepting = 2
  }

  private readonly afterAccept = (): void => {
    if (--this.accepting > 0) setImmediate(this.afterAccept)
    else this.advance()
  }

  join(taker: Taker, whole: number): Place {
    const place = new Place(taker, whole)
    this.reading.add(place)
    return place
  }

  /** Returns whether the body may grow by `more` now. If not, it waits for `onTurn`. */
  mayRead(place: Place, more: number): boolean {
    if (place.state !== 'reading' || place.size + more - place.mark <= WITHOUT_TURN) return place.state !== 'waiting'
    if (this.room.ample && this.accepting === 0) return true
    if (this.anyWaiting || this.accepting > 0 || !this.fits(place)) this.enqueue(place)
    else this.grant(place)
    return place.state !== ('waiting' as Place['state'])
  }

  grown(place: Place, size: number, done: boolean): void {
    const hasTurn = place.state === 'turn'
    if (hasTurn) this.count(place, -1)
    place.size = size
    place.whole = done ? size : Math.max(place.whole, size)
    if (hasTurn) this.count(place, 1)
    if (hasTurn && size - place.mark >= WITHOUT_TURN) this.note(place)
    if (!done) return
    if (hasTurn) {
      place.state = 'complete'
      this.withTurn.delete(place)
    } else this.leave(place)
    this.advance()
  }

  leave(place: Place): void {
    if (place.state === 'turn' || place.state === 'complete') this.count(place, -1)
    else if (place.state === 'waiting') this.line.splice(this.line.indexOf(place), 1)
    place.state = 'left'
    this.reading.delete(place)
    this.withTurn.delete(place)
    this.advance()
  }

  /** Stops reading every body that has no turn. Silent clients may all begin to send at once. */
  haltAll(): void {
    for (const place of this.reading) this.enqueue(place)
  }

  checkTime(now: number): void {
    if (!this.anyWaiting) return
    // A slow client keeps what it has sent. Once the room is crowded, more half-read bodies would only fill it up.
    for (const place of this.withTurn) {
      if (now - place.since > SLOW_MS && (!this.room.crowded || place.size <= WITHOUT_TURN)) this.revoke(place)
    }
    this.advance(true)
    // Many bodies that stream make each turn of the event loop long, and so would hold up those still connecting.
    if (this.accepting > 0) return
    for (const place of this.line.toReversed()) {
      if (this.room.used > STREAMING * this.room.capacity) return
      if (place.state === 'waiting' && now - place.since > PATIENCE_MS) place.taker.streamInstead()
    }
  }

  /** The oldest and the newest go by turns, so that a crowd of stalled clients does not hold up one that comes later. */
  private advance(evenIfAccepting = false): void {
    while (evenIfAccepting || this.accepting === 0) {
      const place = this.line.at(this.fromBack ? -1 : 0)
      if (place === undefined || !this.fits(place)) return
      if (this.fromBack) this.line.pop()
      else this.line.shift()
      this.fromBack = !this.fromBack
      this.grant(place)
      place.taker.onTurn()
    }
  }

  /** One body may always go on, since the room is freed only by bodies that end. */
  private fits({ whole, size }: Place): boolean {
    const { room, granted } = this
    if (granted === 0 || room.ample) return true
    return granted + whole <= room.forTurns && room.used + whole - size <= room.capacity
  }

  private enqueue(place: Place): void {
    this.reading.delete(place)
    place.state = 'waiting'
    this.note(place)
    if (this.line.push(place) === 1) this.movedAt = place.since
    place.taker.onWait()
  }

  private grant(place: Place): void {
    this.reading.delete(place)
    this.withTurn.add(place)
    place.state = 'turn'
    this.note(place)
    this.movedAt = place.since
    this.count(place, 1)
  }

  private revoke(place: Place): void {
    this.count(place, -1)
    this.withTurn.delete(place)
    this.reading.add(place)
    place.state = 'reading'
    this.note(place)
  }

  private note(place: Place): void {
    place.since = performance.now()
    place.mark = place.size
  }

  private count({ whole, size }: Place, sign: 1 | -1): void {
    this.granted += sign * whole
    this.promised += sign * (whole - size)
  }
}
