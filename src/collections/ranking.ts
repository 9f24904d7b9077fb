import { detach } from '../text/printable.js'

/**
 * Rows by key, in bounded memory. When it is full it forgets the half that is worth least, so a flood of distinct keys
 * cannot push out a common one.
 */
export class Ranking<Row> {
  /** False once something has been forgotten. From then on a count in a row is a lower bound. */
  exact = true
  private rows = new Map<string, Row>()

  constructor(
    private readonly limit: number,
    private readonly worthOf: (row: Row) => number,
    private readonly onForgotten?: (row: Row) => void,
  ) {}

  /** The row of `key`, which is created if there is none. `create` must keep no slice of a larger text. */
  rowOf(key: string, create: () => Row): Row {
    let row = this.rows.get(key)
    if (row !== undefined) return row
    if (this.rows.size >= this.limit) {
      // Of rows that are worth the same the newest stay, so that a newcomer has time to be seen again.
      const ranked = [...this.rows].sort(([, a], [, b]) => this.worthOf(a) - this.worthOf(b))
      for (const [, forgotten] of ranked.splice(0, this.limit / 2)) this.onForgotten?.(forgotten)
      this.rows = new Map(ranked)
      this.exact = false
    }
    row = create()
    this.rows.set(detach(key), row)
    return row
  }

  all(): Row[] {
    return [...this.rows.values()]
  }

  /** The rows that are worth most, the best first. */
  top(most: number): [key: string, row: Row][] {
    return [...this.rows].sort(([, a], [, b]) => this.worthOf(b) - this.worthOf(a)).slice(0, most)
  }
}
