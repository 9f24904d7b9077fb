export type Group<T> = [T, ...T[]]

export const total = <T>(items: readonly T[], valueIn: (item: T) => number): number =>
  items.reduce((sum, item) => sum + valueIn(item), 0)

/** The items that share a key, in the order of each key's first item. */
export function groupBy<T>(items: Iterable<T>, keyOf: (item: T) => string): Group<T>[] {
  const groups = new Map<string, Group<T>>()
  for (const item of items) {
    const key = keyOf(item)
    const group = groups.get(key)
    if (group === undefined) groups.set(key, [item])
    else group.push(item)
  }
  return [...groups.values()]
}
