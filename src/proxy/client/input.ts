import { ByteWriter } from '../../http/byte-writer.js'
import { CR, LF } from '../../http/bytes.js'

const SMALL = 32 * 1024
/** More than any one read. */
const LARGE = 128 * 1024
/** Copying more than this holds up other clients. */
export const SLOW_TO_COPY = 1024 * 1024
/** Room for the default `limits.bufferedBody`. The system gives memory only to the part that is written. */
const AMPLE = 16 * 1024 * 1024

/** Takes the bytes of one request as its client sent them. */
export interface Copy {
  add(piece: Buffer): void
  /** The connection has closed. */
  close(): void
}

/** What a client has sent that nothing has used yet: `chunk`, from `offset` on. */
export class Input {
  chunk: Buffer | undefined
  offset = 0
  /** Whether `chunk` is one read of the socket, of which nothing has been given out through `waiting`. */
  unshared = false
  /** A thread is looking at these bytes. Until it is done no more are read, and their end is not acted on. */
  inCheck = false
  /** Holds `chunk` while reads are added to it and none is used. */
  private joined: ByteWriter | undefined
  /** With `capture`: the bytes of the current request so far. */
  private transcript: ByteWriter | undefined
  private transcriptLimit = 0
  /** With `keep`: takes the place of the transcript from the end of the head on. */
  copy: Copy | undefined
  /** How many of the waiting bytes a rule has put there. */
  replaced = 0

  /** Whoever gets these bytes may keep them. */
  get waiting(): Buffer | undefined {
    this.unshared = false
    return this.chunk?.subarray(this.offset)
  }

  /** How many bytes are waiting. */
  get length(): number {
    return (this.chunk?.length ?? 0) - this.offset
  }

  get isLarge(): boolean {
    return this.length > LARGE
  }

  /** What it keeps in memory. A measured body, which may be larger, is counted by its upload. */
  get footprint(): number {
    return Math.min(this.chunk?.length ?? 0, LARGE) + (this.transcript?.length ?? 0)
  }

  /** Whether another request is waiting, and not just a stray line end. */
  get hasNext(): boolean {
    return this.waiting?.some((byte) => byte !== CR && byte !== LF) === true
  }

  add(more: Buffer): void {
    if (this.chunk !== undefined) {
      if (this.joined === undefined) {
        this.joined = new ByteWriter()
        this.joined.bytes(this.chunk, this.offset)
      }
      const { length } = this.joined
      if (length <= SLOW_TO_COPY && length + more.length > SLOW_TO_COPY) this.joined.reserve(AMPLE)
      this.joined.bytes(more)
    }
    this.chunk = this.joined?.result() ?? more
    this.unshared = this.joined === undefined
    this.offset = 0
  }

  /** Marks the bytes up to `end` as used. */
  use(end: number): void {
    if (this.chunk === undefined) return
    this.transcribe(this.chunk, end)
    this.offset = end
    this.joined = undefined
    if (end >= this.chunk.length) this.discard()
    else if (end > SMALL && 2 * end > this.chunk.length) {
      // A small rest must not keep a large head or body alive.
      this.chunk = Buffer.from(this.chunk.subarray(end))
      this.offset = 0
    }
  }

  /** Puts a rule's bytes in the place of all that are waiting. The transcript has only the client's own. */
  replace(bytes: Buffer): void {
    this.use(this.chunk?.length ?? 0)
    this.replaced = bytes.length
    if (bytes.length > 0) this.add(bytes)
    this.unshared = false
  }

  discard(): void {
    this.chunk = undefined
    this.joined = undefined
    this.offset = 0
    this.replaced = 0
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

  /** Whether the transcript has reached its limit. */
  get isCut(): boolean {
    return this.transcript?.length === this.transcriptLimit
  }

  dropTranscript(): void {
    this.transcript = undefined
    this.replaced = 0
  }

  private transcribe(chunk: Buffer, end: number): void {
    const { transcript, copy } = this
    if (transcript === undefined) return
    const start = Math.min(this.offset + this.replaced, end)
    this.replaced -= start - this.offset
    if (copy !== undefined) copy.add(chunk.subarray(start, end))
    else transcript.bytes(chunk, start, Math.min(end, start + Math.max(0, this.transcriptLimit - transcript.length)))
  }
}
