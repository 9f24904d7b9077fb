import type { Room } from '../exchange/room.js'

/** What a connection's own objects take, and what TLS adds to that. */
export const CONNECTION_BYTES = 5 * 1024
export const TLS_BYTES = 40 * 1024

/** A client that is awaited, and moves fewer bytes than this in so long, has stalled. */
const STALL_BYTES = 4096
const STALL_MS = 2000

/** What a connection, or another part, holds outside any `HeldBody`, as the room knows it. */
export class Footprint {
  bytes = 0
  private moved = 0
  private movedAt: number | undefined

  constructor(private readonly room: Room) {}

  set(bytes: number): void {
    const change = bytes - this.bytes
    this.bytes = bytes
    this.room.count(change)
  }

  /** `moved` is how many bytes the client has sent and read in all, or undefined if it is not the one awaited. */
  hasStalled(now: number, moved: number | undefined): boolean {
    if (moved === undefined) this.movedAt = undefined
    else if (this.movedAt === undefined || moved - this.moved >= STALL_BYTES) {
      this.moved = moved
      this.movedAt = now
    }
    return now - (this.movedAt ?? now) > STALL_MS
  }
}
