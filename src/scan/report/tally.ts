export type CountsByKey = Record<string, number>

/** Counts by a key from a small set. An object with the key 400 would take the room of an array that long. */
export class KeyTally<Key extends string = string> extends Map<Key, number> {
  add(key: Key, amount = 1): void {
    this.set(key, (this.get(key) ?? 0) + amount)
  }

  get total(): number {
    return [...this.values()].reduce((sum, count) => sum + count, 0)
  }

  /** The commonest first. */
  counts(): CountsByKey {
    return Object.fromEntries([...this].sort(([, a], [, b]) => b - a))
  }
}
