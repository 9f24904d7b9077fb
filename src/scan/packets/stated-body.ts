import { type BodyReader, bodyReader, type Framing } from '../../http/body-reader.js'
import { EMPTY } from '../../http/bytes.js'
import { Refusal } from '../../http/refusal.js'

const TRAILER_LIMIT = 64 * 1024

/** The value of the first field of this name among the lines of a head. */
export function valueIn(lines: readonly string[], key: string): string | undefined {
  for (let at = 1; at < lines.length; at++) {
    const line = lines[at] as string
    const colon = line.indexOf(':')
    if (colon >= key.length && line.slice(0, colon).trim().toLowerCase() === key) return line.slice(colon + 1).trim()
  }
  return undefined
}

/**
 * Where a head says that its body ends, read as leniently as the recorded server may have. It only cuts the stream
 * into messages: whether Postel would accept that framing is for the rules to say.
 */
export function statedFraming(lines: readonly string[]): Framing | undefined {
  if (/chunked/i.test(valueIn(lines, 'transfer-encoding') ?? '')) return 'chunked'
  const digits = /^\+?(\d{1,15})(?!\d)/.exec(valueIn(lines, 'content-length') ?? '')?.[1]
  return digits === undefined ? undefined : Number(digits)
}

/** Follows a body to its end, also across a gap where its length allows. */
export class StatedBody {
  /** What the last `take` found, without chunk framing. It is only lent. */
  content: Buffer = EMPTY
  private readonly chunks: BodyReader | undefined
  private remaining = 0

  constructor(framing: Framing) {
    if (framing === 'chunked') this.chunks = bodyReader(framing, TRAILER_LIMIT)
    else this.remaining = framing
  }

  get done(): boolean {
    return this.chunks?.done ?? this.remaining === 0
  }

  /** Returns how many of the bytes are the body's, or undefined if its chunks are broken. */
  take(bytes: Buffer): number | undefined {
    const { chunks } = this
    if (chunks !== undefined) {
      const content = chunks.read(bytes, 0)
      this.content = content instanceof Refusal ? EMPTY : content
      return content instanceof Refusal ? undefined : chunks.offset
    }
    const taken = Math.min(bytes.length, this.remaining)
    this.remaining -= taken
    this.content = bytes.subarray(0, taken)
    return taken
  }

  /** Returns whether the missing bytes all lie within the body. */
  skip(length: number): boolean {
    if (this.chunks !== undefined || length > this.remaining) return false
    this.remaining -= length
    return true
  }
}
