import { ByteWriter } from '../../http/byte-writer.js'

/** From this size on, a piece is worth an object of its own. */
const LARGE = 8 * 1024

/** Collects a body in about as much memory as it has bytes. Large reads are kept as they came, and small ones joined. */
export class Pieces {
  length = 0
  private readonly large: Buffer[] = []
  private small = new ByteWriter()

  add(piece: Buffer): void {
    this.length += piece.length
    // A slice keeps alive all of the buffer that it was cut from.
    const kept = piece.length >= LARGE && 2 * piece.length >= piece.buffer.byteLength
    if (!kept) this.small.bytes(piece)
    if (this.small.length >= (kept ? 1 : LARGE)) {
      this.large.push(Buffer.from(this.small.result()))
      this.small = new ByteWriter()
    }
    if (kept) this.large.push(piece)
  }

  /** The first `most` bytes in one buffer, which shares its memory with no read. */
  join(most = this.length): Buffer {
    const tail = this.small.result()
    if (this.large.length === 0) return tail.subarray(0, most)
    return Buffer.concat([...this.large, tail], Math.min(most, this.length))
  }
}
