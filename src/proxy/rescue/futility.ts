/** After so many failures in a row, only one in so many is tried. */
const STREAK = 20
const KINDS_KEPT = 10_000

/** Remembers the kinds of second try that keep failing, so that they do not double the upstream's load. */
export class Futility {
  /** The one that failed last is last. */
  private readonly byKind = new Map<string, { failures: number; passedOver: number }>()

  allows(kind: string): boolean {
    const streak = this.byKind.get(kind)
    return streak === undefined || streak.failures < STREAK || ++streak.passedOver % STREAK === 0
  }

  note(kind: string, accepted: boolean): void {
    const { byKind } = this
    const streak = byKind.get(kind) ?? { failures: 0, passedOver: 0 }
    byKind.delete(kind)
    if (accepted) return
    streak.failures++
    if (byKind.set(kind, streak).size > KINDS_KEPT) byKind.delete(byKind.keys().next().value as string)
  }
}
