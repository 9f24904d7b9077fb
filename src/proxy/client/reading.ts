// How much a paused socket still reads. Node has no public setting for that, so these reach into its stream.
import type { Socket } from 'node:net'

interface Insides {
  readonly _readableState: { highWaterMark: number }
  readonly _handle: { reading: boolean; readStop(): void } | null
}

/**
 * Makes a paused socket stop reading after one chunk. Node would read on until 16 or 64 KiB are waiting, and at a
 * byte a packet those take megabytes.
 */
export function stopReadingAhead(socket: Socket): void {
  ;(socket as Socket & Insides)._readableState.highWaterMark = 0
}

/** Pauses a socket so that it does not read even that one chunk. Until `readOn`, its end goes unnoticed. */
export function halt(socket: Socket): void {
  const handle = (socket.pause() as Socket & Insides)._handle
  if (!handle?.reading) return
  handle.reading = false
  handle.readStop()
}

export function readOn(socket: Socket): void {
  socket.resume()
  // The stream may still be waiting for the read that `halt` broke off, and would then not ask for another.
  if (socket.readable) socket._read(0)
}
