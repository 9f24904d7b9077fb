import { detach } from '../../text/printable.js'

const EXAMPLES_EACH = 5
const MOST_KINDS = 2000

/**
 * Lets through the first few requests that work, of each client and endpoint. It forgets none to make room, or made-up
 * paths and User-Agents would have all their requests kept.
 */
export class ExampleQuota {
  private readonly taken = new Map<string, number>()

  take(kind: string): boolean {
    const taken = this.taken.get(kind) ?? 0
    if (taken >= EXAMPLES_EACH || (taken === 0 && this.taken.size >= MOST_KINDS)) return false
    this.taken.set(detach(kind), taken + 1)
    return true
  }
}
