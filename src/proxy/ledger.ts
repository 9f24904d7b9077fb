// Who holds how much of something that is limited, so that at the limit the largest holder is found at once.

/** One subscriber has a whole IPv6 /64, so its addresses count as one. */
export function networkOf(address: string): string {
  if (!address.includes(':')) return address
  const [front = [], back = []] = address.split('::').map((half) => (half === '' ? [] : half.split(':')))
  const missing = 8 - front.length - back.length - (address.includes('.') ? 1 : 0)
  const groups = [...front, ...Array<string>(Math.max(missing, 0)).fill('0'), ...back].slice(0, 4)
  return `${groups.map((group) => Number.parseInt(group, 16).toString(16)).join(':')}::/64`
}

/** How readily a share is given up: `idle` ones first, then `unfinished` ones, and `busy` ones never. */
export type Standing = 'idle' | 'unfinished' | 'busy'

/** Shares in the order in which they joined. They link to each other, so joining and leaving allocate nothing. */
class Line<Item> {
  first: Share<Item> | undefined
  private last: Share<Item> | undefined

  add(share: Share<Item>): void {
    share.before = this.last
    if (this.last === undefined) this.first = share
    else this.last.after = share
    this.last = share
  }

  remove(share: Share<Item>): void {
    const { before, after } = share
    if (before === undefined) this.first = after
    else before.after = after
    if (after === undefined) this.last = before
    else after.before = before
    share.before = share.after = undefined
  }
}

/** All that one address holds. */
export class Holder<Item> {
  size = 0
  shares = 0
  /** Its index in the ledger's heap, or -1. */
  place = -1
  readonly idle = new Line<Item>()
  readonly unfinished = new Line<Item>()

  constructor(readonly network: string) {}

  /** The share that it gives up next. */
  get oldest(): Share<Item> | undefined {
    return this.idle.first ?? this.unfinished.first
  }
}

/** One connection or one body. Only its ledger changes it. */
export class Share<Item> {
  size = 0
  standing: Standing | 'closed' = 'busy'
  before: Share<Item> | undefined
  after: Share<Item> | undefined

  constructor(
    readonly item: Item,
    readonly holder: Holder<Item>,
  ) {}
}

/** Every operation takes logarithmic time at most, and a change of standing next to none. */
export class Ledger<Item> {
  total = 0
  private readonly holders = new Map<string, Holder<Item>>()
  /** A max-heap by size. A holder with nothing to give up stays in it until it is found at the top. */
  private readonly heap: Holder<Item>[] = []

  open(address: string, item: Item): Share<Item> {
    const network = networkOf(address)
    let holder = this.holders.get(network)
    if (holder === undefined) {
      holder = new Holder(network)
      this.holders.set(network, holder)
    }
    holder.shares++
    return new Share(item, holder)
  }

  resize(share: Share<Item>, size: number): void {
    if (share.standing === 'closed') return
    this.total += size - share.size
    share.holder.size += size - share.size
    share.size = size
    if (share.holder.place !== -1) this.settle(share.holder)
  }

  stand(share: Share<Item>, standing: Standing): void {
    const { holder, standing: was } = share
    if (was === standing || was === 'closed') return
    if (was !== 'busy') holder[was].remove(share)
    share.standing = standing
    if (standing === 'busy') return
    holder[standing].add(share)
    if (holder.place !== -1) return
    holder.place = this.heap.push(holder) - 1
    this.settle(holder)
  }

  close(share: Share<Item>): void {
    if (share.standing === 'closed') return
    this.stand(share, 'busy')
    this.resize(share, 0)
    share.standing = 'closed'
    if (--share.holder.shares > 0) return
    this.holders.delete(share.holder.network)
    if (share.holder.place !== -1) this.unrank(share.holder)
  }

  /** The next share of the address that holds the most, among those that have one to give up. */
  victim(): Share<Item> | undefined {
    for (let top = this.heap[0]; top !== undefined; top = this.heap[0]) {
      if (top.oldest !== undefined) return top.oldest
      this.unrank(top)
    }
    return undefined
  }

  private unrank(holder: Holder<Item>): void {
    const last = this.heap.pop() as Holder<Item>
    if (last !== holder) {
      this.put(last, holder.place)
      this.settle(last)
    }
    holder.place = -1
  }

  /** Moves a holder up or down the heap, to where its size belongs. */
  private settle(holder: Holder<Item>): void {
    const sizeAt = (place: number): number => this.heap[place]?.size ?? -1
    for (;;) {
      const { place, size } = holder
      const parent = (place - 1) >> 1
      const child = 2 * place + (sizeAt(2 * place + 2) > sizeAt(2 * place + 1) ? 2 : 1)
      const to = place > 0 && sizeAt(parent) < size ? parent : sizeAt(child) > size ? child : place
      if (to === place) return
      this.put(this.heap[to] as Holder<Item>, place)
      this.put(holder, to)
    }
  }

  private put(holder: Holder<Item>, place: number): void {
    this.heap[place] = holder
    holder.place = place
  }
}
