import { ByteWriter } from '../../http/byte-writer.js'
import { free } from '../../http/free.js'
import type { Share } from '../ledger.js'
import type { Room, Tenant } from './room.js'

/** Smaller pieces are copied together, since each Buffer costs memory beyond its bytes. */
const LARGE = 8 * 1024

/**
 * A request's or an answer's body while it is in memory: its bytes, and the part of `limits.bufferedTotal` that they
 * take. Only bytes that have arrived count, so a stated length reserves nothing. They count until `release`, also when
 * they have been handed on, since whoever got them still has them in memory.
 */
export class HeldBody {
  /** How many bytes it has now. */
  length = 0
  private large: Buffer[] = []
  private small: ByteWriter | undefined
  /** How many bytes are counted for it. */
  private size = 0
  private readonly share: Share<Tenant> | undefined

  /**
   * A body with a `tenant` is needed: its request is refused if it cannot be held, so an address that holds more makes
   * room for it. Any other body could as well stream, and gets only what is left of `total`. Under a memory limit it
   * must also find room there, unless it is an `isUpload`, which waits for its turn instead.
   */
  constructor(
    private readonly room: Room,
    private readonly total: number,
    tenant?: Tenant,
    private readonly isUpload = false,
  ) {
    this.share = tenant && room.needed.open(tenant.address, tenant)
  }

  /** Whether it could grow to this size, as far as can be told now. */
  couldHold(size: number): boolean {
    const { room, share, total } = this
    if (share === undefined) return size <= this.size || this.isLeft(size, total)
    return room.fits(share, size, total) || (size <= total && room.victimFor(share) !== undefined)
  }

  /** Counts it as `size` bytes, and returns true, if there is room. Bytes that lie elsewhere may be counted too. */
  reserve(size = this.length, total = this.total): boolean {
    const { room, share } = this
    if (size <= this.size) return true
    if (share !== undefined) {
      if (!room.grow(share, size, total)) return false
    } else if (this.isLeft(size, total)) room.spare += size - this.size
    else return false
    this.size = size
    return true
  }

  private isLeft(size: number, total: number): boolean {
    const { room } = this
    const more = size - this.size
    return room.bodies + more <= total && (this.isUpload || room.canSpare(more, size))
  }

  /**
   * Copies the next piece, into about as much memory as it has bytes. `reserve` must follow. That is a separate call,
   * so that a body with no room can still be streamed whole.
   */
  add(piece: Buffer): void {
    const isLarge = piece.length >= LARGE
    this.length += piece.length
    this.small ??= new ByteWriter()
    if (!isLarge) this.small.bytes(piece)
    if (this.small.length >= (isLarge ? 1 : LARGE)) {
      this.large.push(Buffer.from(this.small.result()))
      this.small = undefined
    }
    if (isLarge) this.large.push(Buffer.from(piece))
  }

  /** Hands on the first `most` bytes in one buffer, which shares its memory with no read, and forgets them all. */
  take(most = this.length): Buffer {
    const { large, length } = this
    const tail = (this.small ?? new ByteWriter()).result()
    const all = large.length === 0 ? tail.subarray(0, most) : Buffer.concat([...large, tail], Math.min(most, length))
    this.forget()
    return all
  }

  /**
   * Counts what a repair made of it. If no other body is held, it may be larger than the total, or it could never be
   * sent.
   */
  reserveRewritten(size: number): boolean {
    return this.reserve(size, Math.max(this.total, size))
  }

  /** All of it has arrived, and it is no longer given up for another. */
  complete(): void {
    if (this.share !== undefined) this.room.needed.stand(this.share, 'busy')
  }

  /** Gives its room back. */
  release(): void {
    if (this.share === undefined) this.room.spare -= this.size
    else this.room.needed.close(this.share)
    this.size = 0
    this.forget()
  }

  private forget(): void {
    if (this.length === 0) return
    for (const piece of this.large) free(piece)
    this.large = []
    this.small = undefined
    this.length = 0
  }
}
