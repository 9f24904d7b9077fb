// From paths to the patterns that routes take. A pattern holds no id and no value.

import { groupBy } from '../collections/lists.js'
import { pathOf } from '../http/target.js'
import { capitalEscapes, type PathPattern } from '../repair/routes/path-pattern.js'
import { detach } from '../text/printable.js'

const ANY = '{id}'
const MOST_SEGMENTS = 12
const WORD = /^(?:[\w.~-]|%[89A-F][\dA-F]){1,40}$/
/** A number, a word and its number, four digits anywhere, hex with a digit, or a long token. */
const ID = /^\d+(?:\.[a-z]+)?$|^[a-z]+[-_]\d+$|(?:\d\D*){4}|^(?=.*\d)[\da-f-]{8,}$|^(?=.*\d)\w{16,}$/i
/** This many paths that differ in one segment are one pattern. Between two other segments, fewer will do. */
const SIBLINGS = 10
const INNER_SIBLINGS = 3

/** A target's path with its ids as `{id}`. Within the route that it took, the route says which segments are ids. */
export function patternOf(target: string, { segments: known }: PathPattern): string {
  const path = capitalEscapes(pathOf(target).split('&', 1)[0] as string)
  const segments = path
    .split('/', 2 * MOST_SEGMENTS)
    .filter(Boolean)
    .slice(0, MOST_SEGMENTS)
  const general = (segment: string, index: number): string => {
    if (index < known.length) return known[index] || ANY
    return WORD.test(segment) && !ID.test(segment.replace(/%../g, '_')) ? segment : ANY
  }
  return detach(`/${segments.map(general).join('/')}`)
}

/** Maps each path to one pattern for it and its siblings, as `/user/ann/avatar` and `/user/bo/avatar` are. */
export function merged(paths: Iterable<string>): Map<string, string> {
  const patterns = new Map(Array.from(paths, (path) => [path, path.split('/')]))
  for (let index = MOST_SEGMENTS; index > 0; index--) {
    const deep = [...patterns.values()].filter((segments) => segments[index])
    for (const family of groupBy(deep, (segments) => segments.with(index, ANY).join('/'))) {
      const inner = index > 1 && index < family[0].length - 1
      const names = new Set(family.map((segments) => segments[index]))
      if (names.size >= (inner ? INNER_SIBLINGS : SIBLINGS)) for (const segments of family) segments[index] = ANY
    }
  }
  return new Map(Array.from(patterns, ([path, segments]) => [path, segments.join('/')]))
}
