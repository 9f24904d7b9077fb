import type { Report } from './api.js'
import { svg } from './dom.js'
import { number, percent } from './format.js'

const HEIGHT = 150
const MARGIN = { top: 8, bottom: 20, left: 46 }
const LEAST_STEPS = 18
const MOST_STEPS = 360
const STEPS_IN_A_BAR = [1, 2, 3, 6, 12, 30]
const LEAST_BAR_WIDTH = 6
const SCALES = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1]

interface Bar {
  readonly time: number
  repaired: number
  total: number
}

const clock = (time: number): string => new Date(time).toLocaleTimeString([], { hourCycle: 'h23' })

/** The last hour at most, with as many steps joined into a bar as the width needs. */
function barsOf({ history, stepSeconds, now, since }: Report, width: number): Bar[] {
  const step = stepSeconds * 1000
  const steps = Math.min(MOST_STEPS, Math.max(LEAST_STEPS, Math.ceil((Date.parse(now) - Date.parse(since)) / step) + 1))
  const span = step * (STEPS_IN_A_BAR.find((joined) => (steps / joined) * LEAST_BAR_WIDTH <= width) ?? MOST_STEPS)
  const count = Math.ceil((steps * step) / span)
  const start = (Math.floor(Date.parse(now) / span) - count + 1) * span
  const bars = Array.from({ length: count }, (_, index) => ({ time: start + index * span, repaired: 0, total: 0 }))
  for (const { time, clean, repaired, refused } of history) {
    const bar = bars[Math.floor((Date.parse(time) - start) / span)]
    if (!bar) continue
    bar.repaired += repaired
    bar.total += clean + repaired + refused
  }
  return bars
}

/** A bar for each stretch of time with requests. A grey stub means requests but no repair. */
export function chart(report: Report, width: number): SVGElement {
  const plot = { width: width - MARGIN.left, height: HEIGHT - MARGIN.top - MARGIN.bottom }
  const bars = barsOf(report, plot.width)
  const highest = Math.max(...bars.map(({ repaired, total }) => repaired / (total || 1)))
  const scale = SCALES.find((one) => one >= highest) ?? 1
  const y = (share: number): number => MARGIN.top + plot.height * (1 - share / scale)
  const slot = plot.width / bars.length

  const grid = [0, scale / 2, scale].flatMap((share) => [
    svg('line', { x1: MARGIN.left, x2: width, y1: y(share), y2: y(share) }),
    svg('text', { x: MARGIN.left - 6, y: y(share) + 4, 'text-anchor': 'end' }, percent(share)),
  ])
  const columns = bars.flatMap(({ time, repaired, total }, index) => {
    if (total === 0) return []
    const height = Math.max(2, y(0) - y(repaired / total))
    const box = { x: MARGIN.left + index * slot + 1, y: y(0) - height, width: Math.max(1, slot - 2), height }
    const title = `${clock(time)}: ${number(repaired)} of ${number(total)} repaired, ${percent(repaired / total)}`
    return [svg('rect', { ...box, class: repaired === 0 ? 'none' : '' }, svg('title', {}, title))]
  })
  const times = [
    svg('text', { x: MARGIN.left, y: HEIGHT - 4 }, clock((bars[0] as Bar).time)),
    svg('text', { x: width, y: HEIGHT - 4, 'text-anchor': 'end' }, 'now'),
  ]
  const label = `Repaired share over time. The highest is ${percent(highest)}.`
  return svg('svg', { width, height: HEIGHT, role: 'img', 'aria-label': label }, ...grid, ...columns, ...times)
}

const SPARK = { width: 90, height: 22 }

/** A finding's count by the minute, to its own scale. */
export function sparkline(counts: readonly number[]): SVGElement {
  const highest = Math.max(1, ...counts)
  const slot = SPARK.width / counts.length
  const bars = counts.map((count, index) => {
    const height = count === 0 ? 1 : Math.max(3, (SPARK.height * count) / highest)
    return svg('rect', {
      x: index * slot,
      y: SPARK.height - height,
      width: slot * 0.75,
      height,
      class: count === 0 ? 'none' : '',
    })
  })
  const label = `${number(counts.reduce((sum, count) => sum + count, 0))} in the last ${counts.length} minutes`
  return svg('svg', { ...SPARK, role: 'img', 'aria-label': label }, svg('title', {}, label), ...bars)
}
