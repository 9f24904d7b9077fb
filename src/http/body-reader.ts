import { ByteWriter } from './byte-writer.js'
import { CR, EMPTY, hexValue, isBlank, LF, TOKEN_BYTES, VALUE_BYTES } from './bytes.js'
import { type Refusal, refusal } from './refusal.js'

/** A body's length in bytes, or `chunked`. */
export type Framing = number | 'chunked'

export interface BodyReader {
  /** Where the last `read` stopped in its chunk. */
  readonly offset: number
  readonly done: boolean
  /** Whether trailer fields were read, and so dropped. */
  readonly hasTrailer: boolean
  /** Returns all the content that this chunk holds, which may be none, or a refusal. */
  read(chunk: Buffer, start: number): Buffer | Refusal
}

export const bodyReader = (framing: Framing, trailerLimit: number): BodyReader =>
  framing === 'chunked' ? new ChunkedReader(trailerLimit) : new LengthReader(framing)

class LengthReader implements BodyReader {
  offset = 0
  readonly hasTrailer = false

  constructor(private remaining: number) {}

  get done(): boolean {
    return this.remaining === 0
  }

  read(chunk: Buffer, start: number): Buffer {
    this.offset = Math.min(chunk.length, start + this.remaining)
    this.remaining -= this.offset - start
    return chunk.subarray(start, this.offset)
  }
}

/** The longest line of a chunk's size and extensions. */
const SIZE_LINE_LIMIT = 4096
const SEMICOLON = 0x3b
const COLON = 0x3a
const QUOTE = 0x22
const BACKSLASH = 0x5c

type State =
  | 'size-start'
  | 'size'
  | 'after-size'
  | 'extension'
  | 'quoted'
  | 'quoted-pair'
  | 'size-lf'
  | 'data'
  | 'data-cr'
  | 'data-lf'
  | 'trailer-start'
  | 'trailer-name'
  | 'trailer-value'
  | 'trailer-lf'
  | 'last-lf'
  | 'done'

/** RFC 9112 7.1, strictly: the only leniency is blanks after a size. Extensions and trailers are checked and dropped. */
class ChunkedReader implements BodyReader {
  offset = 0
  hasTrailer = false
  private state: State = 'size-start'
  private remaining = 0
  /** Bytes of the current size line, or of the whole trailer. */
  private overhead = 0
  private inTrailer = false

  constructor(private readonly trailerLimit: number) {}

  get done(): boolean {
    return this.state === 'done'
  }

  read(chunk: Buffer, start: number): Buffer | Refusal {
    let first = EMPTY
    let joined: ByteWriter | undefined
    let at = start
    while (at < chunk.length && this.state !== 'done') {
      if (this.state !== 'data') {
        const fault = this.readFraming(chunk[at++] as number)
        if (fault !== undefined) return fault
        continue
      }
      const end = Math.min(chunk.length, at + this.remaining)
      if (first === EMPTY) first = chunk.subarray(at, end)
      else {
        joined ??= new ByteWriter()
        if (joined.length === 0) joined.bytes(first)
        joined.bytes(chunk, at, end)
      }
      this.remaining -= end - at
      if (this.remaining === 0) this.state = 'data-cr'
      at = end
    }
    this.offset = at
    return joined?.result() ?? first
  }

  private readFraming(byte: number): Refusal | undefined {
    if (++this.overhead > (this.inTrailer ? this.trailerLimit : SIZE_LINE_LIMIT)) {
      return refusal(this.inTrailer ? 'head-too-large' : 'bad-chunk')
    }
    const next = this.next(byte)
    if (next === undefined) return refusal('bad-chunk')
    this.state = next
    return undefined
  }

  private next(byte: number): State | undefined {
    switch (this.state) {
      case 'size-start':
        return this.addDigit(byte)
      case 'size':
        return hexValue(byte) === -1 ? afterSize(byte) : this.addDigit(byte)
      case 'after-size':
        return afterSize(byte)
      case 'extension':
        return byte === CR ? 'size-lf' : when(VALUE_BYTES[byte], byte === QUOTE ? 'quoted' : 'extension')
      // The line may not end inside quotes, where another parser might read on.
      case 'quoted':
        return byte === QUOTE ? 'extension' : when(VALUE_BYTES[byte], byte === BACKSLASH ? 'quoted-pair' : 'quoted')
      case 'quoted-pair':
        return when(VALUE_BYTES[byte], 'quoted')
      case 'size-lf':
        this.overhead = 0
        this.inTrailer = this.remaining === 0
        return when(byte === LF, this.inTrailer ? 'trailer-start' : 'data')
      case 'data-cr':
        return when(byte === CR, 'data-lf')
      case 'data-lf':
        this.overhead = 0
        return when(byte === LF, 'size-start')
      case 'trailer-start':
        return byte === CR ? 'last-lf' : when(TOKEN_BYTES[byte], 'trailer-name')
      case 'trailer-name':
        return byte === COLON ? 'trailer-value' : when(TOKEN_BYTES[byte], 'trailer-name')
      case 'trailer-value':
        return byte === CR ? 'trailer-lf' : when(VALUE_BYTES[byte], 'trailer-value')
      case 'trailer-lf':
        this.hasTrailer = true
        return when(byte === LF, 'trailer-start')
      default:
        return when(byte === LF, 'done')
    }
  }

  private addDigit(byte: number): State | undefined {
    const digit = hexValue(byte)
    this.remaining = this.remaining * 16 + digit
    return when(digit !== -1 && Number.isSafeInteger(this.remaining), 'size')
  }
}

const when = (valid: boolean | undefined, state: State): State | undefined => (valid ? state : undefined)

function afterSize(byte: number): State | undefined {
  if (byte === CR) return 'size-lf'
  return byte === SEMICOLON ? 'extension' : when(isBlank(byte), 'after-size')
}
