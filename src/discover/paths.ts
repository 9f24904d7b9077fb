// Paths that differ only in a name are one endpoint.
import { groupInSteps, type Steps } from '../collections/steps.js'
import { ANY_SEGMENT } from '../mask/pattern.js'

/** This many paths that differ in one segment are one pattern. Between two other segments, fewer will do. */
const SIBLINGS = 10
const INNER_SIBLINGS = 3

/**
 * Maps each path to one pattern for it and its siblings, as `/user/ann/avatar` and `/user/bo/avatar` are. The first
 * segment always stays, or a scanner's paths would make a pattern for the whole site.
 */
export function* merged(paths: readonly string[]): Steps<Map<string, string>> {
  const patterns = new Map(paths.map((path) => [path, path.split('/')]))
  const deepest = [...patterns.values()].reduce((most, { length }) => Math.max(most, length - 1), 0)
  for (let index = deepest; index > 1 && patterns.size >= INNER_SIBLINGS; index--) {
    yield
    const deep = [...patterns.values()].filter((segments) => segments[index] && segments[1] !== ANY_SEGMENT)
    for (const family of yield* groupInSteps(deep, (segments) => segments.with(index, ANY_SEGMENT).join('/'))) {
      const inner = family[0].slice(index + 1).some(Boolean)
      const names = new Set(family.map((segments) => segments[index]))
      if (names.size < (inner ? INNER_SIBLINGS : SIBLINGS)) continue
      for (const segments of family) segments[index] = ANY_SEGMENT
    }
  }
  yield
  return new Map(Array.from(patterns, ([path, segments]) => [path, segments.join('/')]))
}
