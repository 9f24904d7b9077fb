import type { Socket } from 'node:net'

/** What the upstream's socket adds to a connection. */
const SOCKET_BYTES = 2 * 1024

/** Joins a client to the upstream after a 101. It may be quiet for ever, but not stuck or half closed. */
export class Tunnel {
  private moved = 0
  private progressAt = performance.now()

  constructor(
    private readonly client: Socket,
    private readonly upstream: Socket,
    private readonly stallMs: number,
  ) {
    upstream.allowHalfOpen = true
    upstream.on('close', (failed) => (failed ? client.destroy() : client.end()))
    client.on('close', (failed) => (failed || !client.readableEnded ? upstream.destroy() : upstream.destroySoon()))
    client.pipe(upstream)
    upstream.pipe(client)
  }

  /** What it holds beside the client's socket. */
  get footprint(): number {
    return SOCKET_BYTES + this.upstream.readableLength + this.upstream.writableLength
  }

  checkTime(now: number): void {
    const ends = [this.client, this.upstream]
    const moved = this.client.bytesRead + this.upstream.bytesRead
    const waiting = ends.some((socket) => socket.writableNeedDrain || socket.readableEnded || socket.destroyed)
    if (moved !== this.moved || !waiting) this.progressAt = now
    else if (now - this.progressAt > this.stallMs) for (const socket of ends) socket.destroy()
    this.moved = moved
  }
}
