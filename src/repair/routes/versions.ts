// Versions, compared number by number, and ranges of them.

export type Version = readonly number[]

/** The numbers that a version starts with: `3.1.0-beta` is 3.1.0. */
export const readVersion = (text: string): Version | undefined =>
  /^v?(\d+(?:\.\d+)*)/i.exec(text)?.[1]?.split('.').map(Number)

/** One end of a range. It lies just below (-1) or just above (1) its version. */
interface Bound {
  readonly version: Version
  readonly side: number
}

export interface Range {
  readonly low: Bound
  readonly high: Bound
}

function compare(a: Bound, b: Bound): number {
  for (let index = 0; index < Math.max(a.version.length, b.version.length); index++) {
    const difference = (a.version[index] ?? 0) - (b.version[index] ?? 0)
    if (difference !== 0 && !Number.isNaN(difference)) return difference
  }
  return a.side - b.side
}

const below = (version: Version): Bound => ({ version, side: -1 })
const above = (version: Version): Bound => ({ version, side: 1 })
const EVERY: Range = { low: below([0]), high: above([Number.POSITIVE_INFINITY]) }
const TERM = /^(<=?|>=?|=)?v?(\d+(?:\.\d+)*)(\.[x*])?$/i

function readTerm(term: string): Range | undefined {
  const [, operator, numbers, wildcard] = TERM.exec(term) ?? []
  const version = readVersion(numbers ?? '')
  if (version === undefined || (operator && wildcard)) return undefined
  if (operator === undefined) return { low: below(version), high: below(version.with(-1, (version.at(-1) ?? 0) + 1)) }
  if (operator === '=') return { low: below(version), high: above(version) }
  if (operator[0] === '<') return { ...EVERY, high: operator === '<' ? below(version) : above(version) }
  return { ...EVERY, low: operator === '>' ? above(version) : below(version) }
}

/** Terms joined by spaces, which must all hold. Text that is no range gives the reason. */
export function readRange(text: string): Range | string {
  let { low, high } = EVERY
  for (const term of text.replace(/([<>=]) +/g, '$1').split(/ +/)) {
    const range = readTerm(term)
    if (range === undefined) return `"${term}" is no version or range, such as 3.1, <3.2 or >=3.0`
    if (compare(range.low, low) > 0) low = range.low
    if (compare(range.high, high) < 0) high = range.high
  }
  return compare(low, high) < 0 ? { low, high } : `no version is in the range "${text}"`
}

export const contains = (outer: Range, inner: Range): boolean =>
  compare(outer.low, inner.low) <= 0 && compare(inner.high, outer.high) <= 0

export const admits = (range: Range, version: Version): boolean =>
  contains(range, { low: below(version), high: above(version) })
