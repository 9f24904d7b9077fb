/** How many requests are begun in one turn of the event loop. */
const PER_TURN = 64
/** The same while clients are connecting. Node accepts one a turn, so long turns would starve them. */
const PER_SHORT_TURN = 2

export interface Paced {
  onTurn(): void
}

/**
 * Spreads a burst of requests over several turns of the event loop, in order. It bounds no concurrency: a slow
 * upstream still gets them all at once. But a fast one answers each few before the next are begun, so they share a
 * few warm connections and their garbage dies young.
 */
export class Pacer {
  private readonly queue: Paced[] = []
  private begun = 0
  private limit = PER_TURN

  /** A connection was accepted, and more may be waiting. */
  shortenTurn(): void {
    this.limit = PER_SHORT_TURN
  }

  /** Returns whether `one` may begin a request now. If not, its `onTurn` is called later. */
  admit(one: Paced): boolean {
    if (this.begun >= PER_TURN || this.queue.length > 0) {
      this.queue.push(one)
      return false
    }
    this.count()
    return true
  }

  /** Puts `one` at the back, however few have begun: it has had a request in this turn already. */
  defer(one: Paced): void {
    this.queue.push(one)
    this.count()
  }

  private count(): void {
    if (this.begun++ === 0) setImmediate(this.nextTurn)
  }

  private readonly nextTurn = (): void => {
    const due = this.queue.splice(0, this.limit)
    this.limit = PER_TURN
    this.begun = due.length
    if (due.length > 0) setImmediate(this.nextTurn)
    for (const one of due) one.onTurn()
  }
}
