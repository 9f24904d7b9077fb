const KEPT = 2000

/**
 * Counts by key in bounded memory. When it holds twice `KEPT` keys the rarer half is forgotten, so a flood of
 * distinct keys cannot hide a common one. From then on a count is a lower bound.
 */
export class Ranking<Row extends { count: number }> {
  exact = true
  private rows = new Map<string, Row>()

  /** Counts one more for `key`, and returns its row. `create` must keep no slice of a log line. */
  add(key: string, create: () => Row): Row {
    let row = this.rows.get(key)
    if (row === undefined) {
      if (this.rows.size >= 2 * KEPT) {
        this.rows = new Map(this.top(KEPT))
        this.exact = false
      }
      row = create()
      // A copy, since a slice would keep its whole chunk of the log alive.
      this.rows.set(structuredClone(key), row)
    }
    row.count++
    return row
  }

  top(most: number): [key: string, row: Row][] {
    return [...this.rows].sort(([, a], [, b]) => b.count - a.count).slice(0, most)
  }
}
