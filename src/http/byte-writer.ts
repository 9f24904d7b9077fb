import { EMPTY } from './bytes.js'

/** Below this a loop is cheaper than a call into `Buffer.copy`. */
const SHORT = 48

/** Collects bytes in one growing buffer, so that a million small pieces cost no more than one large one. */
export class ByteWriter {
  length = 0
  private buffer: Buffer = EMPTY

  bytes(source: Buffer, start = 0, end = source.length): void {
    const buffer = this.reserve(end - start)
    if (end - start > SHORT) this.length += source.copy(buffer, this.length, start, end)
    else for (let at = start; at < end; at++) buffer[this.length++] = source[at] as number
  }

  text(latin1: string): void {
    const buffer = this.reserve(latin1.length)
    for (let at = 0; at < latin1.length; at++) buffer[this.length++] = latin1.charCodeAt(at)
  }

  result(): Buffer {
    return this.buffer.subarray(0, this.length)
  }

  /** Makes room for `more` bytes. */
  reserve(more: number): Buffer {
    if (this.length + more > this.buffer.length) {
      const grown = Buffer.allocUnsafe(Math.max(64, this.length + more, this.buffer.length * 2))
      this.buffer.copy(grown, 0, 0, this.length)
      this.buffer = grown
    }
    return this.buffer
  }
}
