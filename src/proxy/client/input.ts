import type { Socket } from 'node:net'
import { ByteWriter } from '../../http/byte-writer.js'
import { CR, LF } from '../../http/bytes.js'

/** What a client has sent that nothing has used yet: `chunk`, from `offset` on. */
export class Input {
  chunk: Buffer | undefined
  offset = 0
  /** With `capture`: the bytes of the current request so far. */
  private transcript: ByteWriter | undefined
  private transcriptLimit = 0

  get waiting(): Buffer | undefined {
    return this.chunk?.subarray(this.offset)
  }

  /** Whether another request is waiting, and not just a stray line end. */
  get hasNext(): boolean {
    return this.waiting?.some((byte) => byte !== CR && byte !== LF) === true
  }

  add(more: Buffer): void {
    this.chunk = this.chunk === undefined ? more : Buffer.concat([this.chunk.subarray(this.offset), more])
    this.offset = 0
  }

  /** Marks the bytes up to `end` as used. */
  use(end: number): void {
    if (this.chunk === undefined) return
    this.transcribe(this.chunk, end)
    this.offset = end
    if (end >= this.chunk.length) this.discard()
  }

  discard(): void {
    this.chunk = undefined
    this.offset = 0
  }

  /** Keeps the first `limit` bytes that are used from now on. */
  startTranscript(limit: number): void {
    this.transcript ??= new ByteWriter()
    this.transcriptLimit = limit
  }

  /** `withWaiting` adds the bytes not yet used, for a request whose end was not found. */
  readTranscript(withWaiting: boolean): Buffer | undefined {
    if (withWaiting && this.chunk !== undefined) this.transcribe(this.chunk, this.chunk.length)
    return this.transcript?.result()
  }

  dropTranscript(): void {
    this.transcript = undefined
  }

  private transcribe(chunk: Buffer, end: number): void {
    const { transcript, offset } = this
    transcript?.bytes(chunk, offset, Math.min(end, offset + Math.max(0, this.transcriptLimit - transcript.length)))
  }
}

/**
 * Makes a paused socket stop reading after one chunk. Node would read on until 16 or 64 KiB are waiting, and at a
 * byte a packet those take megabytes. It has no public setting for the reading side alone.
 */
export function stopReadingAhead(socket: Socket): void {
  ;(socket as Socket & { _readableState: { highWaterMark: number } })._readableState.highWaterMark = 1
}
