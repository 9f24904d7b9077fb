// From a path to the pattern that a route takes. A pattern holds no id and no value.
import { pathOf } from '../http/target.js'
import { capitalEscapes, type PathPattern } from '../repair/routes/path-pattern.js'
import { detach } from '../text/printable.js'
import { isId, secretsIn } from './showable.js'

/** Stands for any one segment. */
export const ANY_SEGMENT = '{id}'
const MOST_SEGMENTS = 24

/** What a route's path can hold with no other meaning. */
const LITERAL = /^(?!\.\.?$)(?:[\w.~-]|%[89A-F][\dA-F]){1,40}$/

/** A person's name usually follows these. After `user` alone it is more often an action, unless the path goes on. */
const PEOPLE = /^(?:u|users|profiles|people|members|authors?|customers|players)$/i
const PERSON = /^(?:user|profile|member|customer|player)$/i
/** What stands there in place of a name. */
const NO_NAME =
  /^(?:v\d|me|self|my|current|all|new|auth|oauth2?|token|verify|confirm|activate|invite|batch|bulk|count|export|import|info|detail|search|find|lookup|list|settings?|preferences|profile|account|password|avatar|orders?|(?:log|sign)[-_]?(?:in|out|up|on)|(?:get|set|add|create|update|edit|delete|remove|register|reset|forgot|change|check|upload|send|bind).*)$/i

function isPersonsName(segments: readonly string[], index: number): boolean {
  const [before = '', segment = ''] = [segments[index - 1], segments[index]]
  const followsPeople = PEOPLE.test(before) || (PERSON.test(before) && Boolean(segments[index + 1]))
  return segment[0] === '~' || (followsPeople && !NO_NAME.test(segment))
}

/** Some devices send names and values in turn, as in `/user/ann/password/hunter2`. */
const CREDENTIAL = /^(?:pass(?:word|wd)?|pwd|pin|secret|(?:api|access|auth)?[-_]?(?:key|token))$/i
const PLAIN_WORDS = /^(?:[a-z]+(?:[-.][a-z]+)*|[a-z]+(?:_[a-z]+)+)$/

/** Plain words after such a name are more often an action, as in `/token/refresh`. */
const isCredential = (before: string, segment: string): boolean =>
  CREDENTIAL.test(before) && !PLAIN_WORDS.test(segment) && !NO_NAME.test(segment)

/** Whether a segment stands as `{id}` in a pattern, wherever it is. Others may too, by what is around them. */
export const isNoWord = (segment: string): boolean => isId(segment) || !LITERAL.test(segment)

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
    const isWord =
      !isNoWord(segment) && !isPersonsName(segments, index) && !isCredential(segments[index - 1] ?? '', segment)
    return isParameter || isSecret || !isWord ? ANY_SEGMENT : segment
  })
  return detach(`/${general.join('/')}`)
}
