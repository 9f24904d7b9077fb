import type { Socket } from 'node:net'
import type { Dropped } from './dropped.js'

const QUIET_MS = 2000
const TOTAL_MS = 30_000

/**
 * Closes a connection in good order. Closing with unread input sends a reset, which can destroy an answer that the
 * client has yet to read (RFC 9112 9.6). So input is discarded until the client closes, falls quiet, or has had long
 * enough.
 */
export class Linger {
  private deadline: number
  /** Set once all that was written has left. */
  private latest: number | undefined

  /** The client has `readMs` to take what is still unsent. */
  constructor(
    private readonly socket: Socket,
    readMs: number,
    private readonly dropped?: Dropped,
  ) {
    this.deadline = performance.now() + readMs
    socket.resume().end(() => {
      this.latest = performance.now() + TOTAL_MS
      this.onInput()
    })
  }

  onInput(chunk?: Buffer): void {
    this.dropped?.see(chunk)
    if (this.latest !== undefined) this.deadline = Math.min(performance.now() + QUIET_MS, this.latest)
  }

  checkTime(now: number): void {
    if (now >= this.deadline) this.socket.destroy()
  }
}
