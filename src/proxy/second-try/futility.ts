import { BoundedMap } from '../../collections/bounded-map.js'

/** After so many failures in a row, only one in so many is tried. */
const STREAK = 20
const KINDS_KEPT = 10_000

/** Remembers the kinds of second try that keep failing, so that they do not double the upstream's load. */
export class Futility {
  private readonly byKind = new BoundedMap<string, { failures: number; passedOver: number }>(KINDS_KEPT)

  allows(kind: string): boolean {
    const streak = this.byKind.get(kind)
    return streak === undefined || streak.failures < STREAK || ++streak.passedOver % STREAK === 0
  }

  note(kind: string, accepted: boolean): void {
    const { failures, passedOver } = this.byKind.get(kind) ?? { failures: 0, passedOver: 0 }
    if (accepted) this.byKind.delete(kind)
    else this.byKind.set(kind, { failures: failures + 1, passedOver })
  }
}
