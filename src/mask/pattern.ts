// From a path to the pattern that a route takes. A pattern holds no id and no value.
import { pathOf } from '../http/target.js'
import { capitalEscapes, type PathPattern } from '../repair/routes/path-pattern.js'
import { detach } from '../text/printable.js'
import { isId, secretsIn } from './showable.js'

/** Stands for any one segment. */
export const ANY_SEGMENT = '{id}'
export const MOST_SEGMENTS = 24

/** What a route's path can hold with no other meaning. */
const LITERAL = /^(?!\.\.?$)(?:[\w.~-]|%[89A-F][\dA-F]){1,40}$/

/**
 * A target's path with `{id}` for its ids and values, which matches that path as an `exact` route. Within the route
 * that the request took, the route says which segments are ids. A path that is too deep has no pattern.
 */
export function patternOf(target: string, { segments: known }: PathPattern): string | undefined {
  const path = capitalEscapes(pathOf(target))
  const segments = path.split('/', MOST_SEGMENTS + 2).slice(1)
  if (segments.length > MOST_SEGMENTS) return undefined
  const secrets = secretsIn(path)
  let end = 0
  const general = segments.map((segment, index) => {
    const start = end + 1
    end = start + segment.length
    if (segment === '' || segment === known[index]) return segment
    const isParameter = index < known.length && known[index] === undefined
    const isSecret = secrets.some(([from, to]) => from < end && to > start)
    return isParameter || isSecret || !LITERAL.test(segment) || isId(segment) ? ANY_SEGMENT : segment
  })
  return detach(`/${general.join('/')}`)
}
