const WINDOW_MS = 1000
const LINES_IN_A_WINDOW = 5

/** Allows a few log lines a second for each key, and counts the ones that it leaves out. Keys are a closed set. */
export class RateLimit {
  private readonly used = new Map<string, number>()
  private readonly leftOut = new Map<string, number>()
  private windowEnd = 0

  /** A line about several keys is allowed while any of them has room. */
  allows(keys: readonly string[]): boolean {
    const allowed = keys.some((key) => (this.used.get(key) ?? 0) < LINES_IN_A_WINDOW)
    const counts = allowed ? this.used : this.leftOut
    for (const key of keys) counts.set(key, (counts.get(key) ?? 0) + 1)
    return allowed
  }

  /** Starts a new window when it is time, and returns how many lines the last one left out for each key. */
  tick(now: number): [key: string, lines: number][] {
    if (now < this.windowEnd) return []
    const leftOut = [...this.leftOut]
    this.windowEnd = now + WINDOW_MS
    this.used.clear()
    this.leftOut.clear()
    return leftOut
  }
}

const MINUTE_MS = 60_000

/** Allows each key once a minute, within so much cost a second, which bounds what it holds whatever the keys are. */
export class OnceAMinute {
  private readonly used = new Set<string>()
  private room: number
  private windowEnd = 0
  private minuteEnd: number | undefined

  constructor(private readonly costInAWindow: number) {
    this.room = costInAWindow
  }

  allows(key: string, cost = 1): boolean {
    if (this.room <= 0 || this.used.has(key)) return false
    this.room -= cost
    this.used.add(key)
    return true
  }

  tick(now: number): void {
    if (now < this.windowEnd) return
    this.windowEnd = now + WINDOW_MS
    this.room = this.costInAWindow
    this.minuteEnd ??= now + MINUTE_MS
    if (now < this.minuteEnd) return
    this.minuteEnd = now + MINUTE_MS
    this.used.clear()
  }
}
