import { networkOf } from '../ledger.js'

/** Work that waits. The addresses take turns, so one that sends much delays another by one item and no more. */
export class FairQueue<Item> {
  /** By network, in the order of their turns. */
  private readonly lines = new Map<string, Set<Item>>()
  private served = ''

  get empty(): boolean {
    return this.lines.size === 0
  }

  /** Returns a function that takes the item out again, if it still waits. */
  add(address: string, item: Item): () => void {
    const network = networkOf(address)
    const line = this.lines.get(network) ?? new Set()
    this.lines.set(network, line.add(item))
    return () => {
      if (line.delete(item) && line.size === 0) this.lines.delete(network)
    }
  }

  next(): Item | undefined {
    const { lines, served } = this
    // The last one served goes to the back only now, behind those who came while its item was being worked on.
    const rest = lines.get(served)
    if (rest !== undefined && lines.delete(served)) lines.set(served, rest)
    for (const [network, line] of lines) {
      const [item] = line
      line.delete(item as Item)
      if (line.size === 0) lines.delete(network)
      this.served = network
      return item
    }
    return undefined
  }
}
