// Memory for answers on their way out. A new buffer for each read would cost a large answer a third of its time.

/** The most that one read takes, and so about what a client that is behind holds. */
export const BLOCK_BYTES = 64 * 1024
const SPARE_LIMIT = 64

const spare: Buffer[] = []

/** The copies that one answer has given out. */
export class Copies {
  private readonly lent: Buffer[] = []

  /** A small chunk gets a buffer of its own, so that it does not hold a block. */
  of(chunk: Buffer): Buffer {
    if (chunk.length < BLOCK_BYTES / 8) return Buffer.from(chunk)
    const block = spare.pop() ?? Buffer.allocUnsafeSlow(BLOCK_BYTES)
    block.set(chunk)
    this.lent.push(block)
    // A sink that is always a little behind never lets go of them all. The collector gets its oldest.
    if (this.lent.length > 8) this.lent.shift()
    return block.subarray(0, chunk.length)
  }

  /** Only when nothing refers to any copy given out so far. */
  reclaim(): void {
    for (let block = this.lent.pop(); block !== undefined; block = this.lent.pop()) {
      if (spare.length < SPARE_LIMIT) spare.push(block)
    }
  }
}
