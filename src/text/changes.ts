import { diffArrays } from 'diff/lib/diff/array.js'

/** A stretch of a text before and after its repair. It is unchanged if the two are equal. */
export interface Stretch {
  readonly before: string
  readonly after: string
}

/** An escape is compared whole, and so is a run of non-ASCII bytes in any of its spellings. */
const UNIT = /(?:%u[\da-f]{4})+|(?:%25[89a-f][\da-f])+|(?:%[89a-f][\da-f])+|%[\da-f]{2}|[\x80-\xff]+|./gis

/** Beyond these the middle is marked as a whole, which keeps the cost of marking small whatever the input. */
const MOST_UNITS = 4096

/** Lines up a text with its repaired form. */
export function compare(before: string, after: string, mostEdits = 100): Stretch[] {
  if (before === after) return [{ before, after }]
  const [a, b] = [before.match(UNIT) ?? [], after.match(UNIT) ?? []]
  let head = 0
  let tail = 0
  while (head < a.length && a[head] === b[head]) head++
  while (head + tail < Math.min(a.length, b.length) && a.at(-1 - tail) === b.at(-1 - tail)) tail++
  const same = (units: string[]): Stretch => ({ before: units.join(''), after: units.join('') })
  const middle = align(a.slice(head, a.length - tail), b.slice(head, b.length - tail), mostEdits)
  return [same(a.slice(0, head)), ...middle, same(a.slice(a.length - tail))].filter((one) => one.before || one.after)
}

function align(a: string[], b: string[], maxEditLength: number): Stretch[] {
  const parts = a.length + b.length > MOST_UNITS ? undefined : diffArrays(a, b, { maxEditLength })
  if (parts === undefined) return [{ before: a.join(''), after: b.join('') }]
  const stretches: Stretch[] = []
  for (const { value, added, removed } of parts) {
    const text = value.join('')
    const last = stretches.at(-1)
    const open = (added || removed) && last !== undefined && last.before !== last.after ? stretches.pop() : undefined
    stretches.push({
      before: (open?.before ?? '') + (added ? '' : text),
      after: (open?.after ?? '') + (removed ? '' : text),
    })
  }
  return stretches
}
