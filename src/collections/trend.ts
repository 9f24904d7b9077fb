// Counts by the minute, for the last hour. It is plain data, and adds up.

const MINUTE_MS = 60_000
const MINUTES_KEPT = 60

/** For this long after it was last seen, a fault counts as present. */
export const RECENT_MS = 24 * 3_600_000

/** By the minute since 1970. */
export type Trend = Record<number, number>

export const trendOf = (time: number, count: number): Trend => ({ [Math.floor(time / MINUTE_MS)]: count })

/** For a trend that is soon added to another, since it drops no old minute. */
export function countIn(trend: Trend, time: number): void {
  const minute = Math.floor(time / MINUTE_MS)
  trend[minute] = (trend[minute] ?? 0) + 1
}

export function addTrend(trend: Trend, more: Trend): void {
  for (const [minute, count] of Object.entries(more)) trend[Number(minute)] = (trend[Number(minute)] ?? 0) + count
  // An object lists its whole-number keys in rising order.
  for (const old of Object.keys(trend).slice(0, -MINUTES_KEPT)) delete trend[Number(old)]
}

/** The oldest minute first. */
export function lastHour(trend: Trend, now: number): number[] {
  const first = Math.floor(now / MINUTE_MS) - MINUTES_KEPT + 1
  return Array.from({ length: MINUTES_KEPT }, (_, index) => trend[first + index] ?? 0)
}
