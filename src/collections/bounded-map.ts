/** A Map of at most `limit` entries. When it is full, it forgets the entry that was set longest ago. */
export class BoundedMap<Key, Value> extends Map<Key, Value> {
  constructor(private readonly limit: number) {
    super()
  }

  override set(key: Key, value: Value): this {
    // A Map lists its keys in the order in which they were added, so the first is the oldest.
    this.delete(key)
    if (this.size >= this.limit) this.delete(this.keys().next().value as Key)
    return super.set(key, value)
  }
}
