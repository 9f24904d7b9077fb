// One TCP connection, put in order. A segment waits for the bytes before it, and for those of the other side that it
// acknowledges. So an answer never comes before its request, and a gap is told at the place where it was.
import type { TcpSegment } from './ip.js'

/** The side that was seen first, and the other. */
export type Side = 0 | 1

export interface FlowReader {
  /** `bytes` start where a segment did, and are only lent. */
  data(side: Side, bytes: Buffer): void
  gap(side: Side, length: number, snapped: boolean): void
  /** That side has closed, and nothing that it sent is still to come. */
  closed(side: Side): void
}

/** Without a SYN, so many segments are awaited before the lowest counts as the first. */
const FIRST_SEGMENTS = 16
/** Bytes that the receiver has acknowledged are not sent again, so only the capture's own disorder is waited out. */
const WAITING_FOR_ACKNOWLEDGED = 64
const MOST_WAITING = 2048
const MOST_WAITING_BYTES = 4 * 1024 * 1024
/** A number that is further from the expected one belongs to another connection. */
const FURTHEST = 2 ** 28
/** What a waiting segment takes besides its data. */
const SEGMENT_WEIGHT = 400

/** How far `a` is past `b`. Sequence numbers wrap at 2^32. */
const past = (a: number, b: number): number => (a - b) | 0

class Direction {
  /** The sequence number of its SYN. */
  first: number | undefined
  /** That of the next byte to hand on. */
  next: number | undefined
  closed = false
  /** In order of their numbers. */
  readonly waiting: TcpSegment[] = []

  /** How many bytes are missing before its first waiting segment. */
  get hole(): number {
    const [segment] = this.waiting
    return segment === undefined || this.next === undefined ? 0 : Math.max(0, past(segment.seq, this.next))
  }

  /** How many of its bytes `segment` acknowledges that have not been handed on. One alone may be a FIN. */
  owes({ ack }: TcpSegment): number {
    if (ack === undefined || this.next === undefined || this.closed) return 0
    const owed = past(ack, this.next)
    return owed < FURTHEST && (owed > 1 || this.waiting.length > 0) ? Math.max(0, owed) : 0
  }
}

export class Flow {
  /** The memory that its waiting segments take. */
  weight = 0
  private readonly sides = [new Direction(), new Direction()] as const
  private reset = false

  constructor(private reader: FlowReader | undefined) {}

  get over(): boolean {
    return this.reset || (this.sides[0].closed && this.sides[1].closed)
  }

  /** Whether this is the SYN with which the flow began. */
  beganWith(side: Side, { seq }: TcpSegment): boolean {
    return this.sides[side].first === seq
  }

  /** Whether the segment must be of a later connection between the same ports. */
  isForeign(side: Side, { seq, syn, data }: TcpSegment): boolean {
    const { first, next, waiting } = this.sides[side]
    if (syn && first !== undefined) return first !== seq
    const near = next ?? waiting[0]?.seq
    if (near === undefined) return false
    // A SYN that the capture has out of order lies just before the data.
    if (syn) return past(near, seq) < 1 || past(near, seq) > MOST_WAITING_BYTES
    return data.length > 0 && Math.abs(past(seq, near)) > FURTHEST
  }

  add(side: Side, given: TcpSegment): void {
    if (this.reader === undefined) return
    const own = this.sides[side]
    const segment = given.syn ? { ...given, seq: (given.seq + 1) >>> 0 } : given
    if (given.syn) {
      own.first = given.seq
      own.next ??= segment.seq
      this.peerOf(side).next ??= given.ack
    }
    if (segment.data.length + segment.snapped === 0 && !segment.fin && !segment.rst) return
    if (this.weight === 0 && this.isDue(side, segment)) this.deliver(side, segment)
    else {
      const place = own.waiting.findLastIndex(({ seq }) => past(seq, segment.seq) <= 0) + 1
      own.waiting.splice(place, 0, { ...segment, data: Buffer.from(segment.data) })
      this.weight += SEGMENT_WEIGHT + segment.data.length
      this.deliverDue()
      while (this.hasWaitedEnough()) this.stopWaiting()
    }
  }

  /** Hands on all that waits. From then on the flow only tells late copies of its segments from a new connection. */
  finish(): void {
    while (this.weight > 0) this.stopWaiting()
    this.reader = undefined
  }

  private peerOf(side: Side): Direction {
    return this.sides[side === 0 ? 1 : 0]
  }

  private isDue(side: Side, segment: TcpSegment): boolean {
    const { next } = this.sides[side]
    const peer = this.peerOf(side)
    if (next === undefined || (peer.next === undefined && peer.waiting.length > 0)) return false
    return past(segment.seq, next) <= 0 && peer.owes(segment) === 0
  }

  private deliverDue(): void {
    const isFirstDue = (side: Side): boolean => {
      const [segment] = this.sides[side].waiting
      return segment !== undefined && this.isDue(side, segment)
    }
    for (;;) {
      if (isFirstDue(0)) this.deliverFirst(0)
      else if (isFirstDue(1)) this.deliverFirst(1)
      else return
    }
  }

  private deliverFirst(side: Side): void {
    const segment = this.sides[side].waiting.shift() as TcpSegment
    this.weight -= SEGMENT_WEIGHT + segment.data.length
    this.deliver(side, segment)
  }

  private deliver(side: Side, { seq, data, snapped, fin, rst }: TcpSegment): void {
    const own = this.sides[side]
    const known = past(own.next as number, seq)
    const length = data.length + snapped
    this.reset ||= rst
    if (own.closed || known > length) return
    // What a reset carries is a remark of the system's, and no data.
    if (!rst) {
      own.next = (seq + length) >>> 0
      if (known < data.length) this.reader?.data(side, data.subarray(known))
      if (snapped > 0 && known < length) this.reader?.gap(side, Math.min(snapped, length - known), true)
    }
    own.closed = fin || rst
    if (own.closed) this.reader?.closed(side)
  }

  private hasWaitedEnough(): boolean {
    const [a, b] = this.sides
    const count = a.waiting.length + b.waiting.length
    if (count > MOST_WAITING || this.weight > MOST_WAITING_BYTES) return true
    if (count <= FIRST_SEGMENTS) return false
    if (this.sides.some(({ next, waiting }) => next === undefined && waiting.length > 0)) return true
    const isOwed = (own: Direction, { waiting: [first] }: Direction): boolean =>
      first !== undefined && own.owes(first) > 0
    return count > WAITING_FOR_ACKNOWLEDGED && (isOwed(a, b) || isOwed(b, a))
  }

  /** Gives up on the earliest thing that is missing. Each call hands on a segment or passes over some bytes. */
  private stopWaiting(): void {
    const unstarted = this.sides.filter(({ next, waiting }) => next === undefined && waiting.length > 0)
    for (const direction of unstarted) direction.next = direction.waiting[0]?.seq
    if (unstarted.length === 0) this.skipEarliestHole()
    this.deliverDue()
  }

  private skipEarliestHole(): void {
    const [a, b] = this.sides
    // Of two waiting segments, the earlier is the one that does not acknowledge the other.
    const [first, second] = [a.waiting[0], b.waiting[0]]
    const side: Side = first !== undefined && (second === undefined || b.owes(first) <= b.hole) ? 0 : 1
    const own = this.sides[side]
    const peer = this.peerOf(side)
    const owed = peer.owes(own.waiting[0] as TcpSegment)
    const ofPeer = peer.waiting.length === 0 ? owed : Math.min(owed, peer.hole)
    if (own.hole > 0) this.skip(side, own.hole)
    else if (ofPeer > 0) this.skip(side === 0 ? 1 : 0, ofPeer)
    else this.deliverFirst(side)
  }

  private skip(side: Side, length: number): void {
    const own = this.sides[side]
    own.next = ((own.next as number) + length) >>> 0
    // A reset that follows a FIN is numbered one past it.
    if (!own.closed && !(length === 1 && own.waiting[0]?.rst)) this.reader?.gap(side, length, false)
  }
}
