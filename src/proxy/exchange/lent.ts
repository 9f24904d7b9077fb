import { free } from '../../http/free.js'

/** An upstream that is always a little behind never lets go of them all. The collector gets the oldest. */
const MOST = 4

/** The buffers that only one upload uses, and that it has handed on. They are freed once they have been written. */
export class Lent {
  private readonly buffers: Buffer[] = []

  add(buffer: Buffer): void {
    if (this.buffers.push(buffer) > MOST) this.buffers.shift()
  }

  /** Only when nothing refers to any of them. */
  free(): void {
    for (let buffer = this.buffers.pop(); buffer !== undefined; buffer = this.buffers.pop()) free(buffer)
  }
}
