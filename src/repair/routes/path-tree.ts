import type { PathPattern } from './path-pattern.js'

/** Things filed by their path patterns. Finding those of a path takes a step for each segment, however many there are. */
export class PathTree<Item extends { readonly path: PathPattern }> {
  /** Those whose pattern ends here. */
  private readonly items: Item[] = []
  /** By the next segment, as `PathPattern.segments` has it. */
  private readonly branches = new Map<string | undefined, PathTree<Item>>()

  add(item: Item, depth = 0): void {
    const { segments } = item.path
    if (depth === segments.length) this.items.push(item)
    else {
      const branch = this.branches.get(segments[depth]) ?? new PathTree<Item>()
      this.branches.set(segments[depth], branch)
      branch.add(item, depth + 1)
    }
  }

  /** Those that match a path with capital escapes, in no order. */
  matching(path: string, at = 0, found: Item[] = []): Item[] {
    const ended = at === path.length
    if (!ended && path[at] !== '/') return found
    for (const item of this.items) if (ended || !item.path.exact) found.push(item)
    if (ended || this.branches.size === 0) return found
    const slash = path.indexOf('/', at + 1)
    const end = slash === -1 ? path.length : slash
    this.branches.get(path.slice(at + 1, end))?.matching(path, end, found)
    if (end > at + 1) this.branches.get(undefined)?.matching(path, end, found)
    return found
  }
}
