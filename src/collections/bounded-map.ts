/**
 * A map of at most `limit` entries. When it is full, it forgets the entry that was set longest ago. It is no subclass of
 * Map, whose iterators would meet an entry again each time that `set` moves it, and never end.
 */
export class BoundedMap<Key, Value> {
  /** A Map lists its keys in the order in which they were added, so the first is the oldest. */
  private readonly map = new Map<Key, Value>()

  constructor(private readonly limit: number) {}

  has(key: Key): boolean {
    return this.map.has(key)
  }

  get(key: Key): Value | undefined {
    return this.map.get(key)
  }

  set(key: Key, value: Value): void {
    const { map } = this
    map.delete(key)
    if (map.size >= this.limit) map.delete(map.keys().next().value as Key)
    map.set(key, value)
  }

  delete(key: Key): void {
    this.map.delete(key)
  }

  clear(): void {
    this.map.clear()
  }

  values(): Value[] {
    return [...this.map.values()]
  }

  /** Runs over a copy of the entries, the oldest first, so the loop may set them. */
  [Symbol.iterator](): Iterator<[Key, Value]> {
    return [...this.map].values()
  }
}
