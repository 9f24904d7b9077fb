import { utf8Bytes } from '../../http/bytes.js'
import { escapeTarget } from '../syntax/target-bytes.js'

/** `{name}`, `:name`, `<int:name>` or `*`. */
const PARAMETER = /^(?:\{[^{}]+\}|:[a-z_]\w*|<[^<>]+>|\*)$/i
/** What is a parameter, or looks like a try at one or at a regular expression. */
const PATTERN_LIKE = /^:[a-z_]\w*$|[*{}<>]|^\(.*\)$|\$$/i

export const isParameter = (segment: string): boolean => PARAMETER.test(segment)

/** A backslash before a segment that looks like a pattern makes it plain text, as in `/v1/\:batch`. */
export const isQuoted = (segment: string): boolean => segment[0] === '\\' && PATTERN_LIKE.test(segment.slice(1))

/** Whether a segment is matched letter for letter, though it was probably not meant so. */
export const looksLikePattern = (segment: string): boolean =>
  PATTERN_LIKE.test(segment) && !isParameter(segment) && !isQuoted(segment)

export const capitalEscapes = (path: string): string =>
  path.includes('%') ? path.replace(/%[0-9a-f]{2}/gi, (one) => one.toUpperCase()) : path

/** Configured text in the form that repaired paths are compared in. */
export const comparable = (text: string): string => capitalEscapes(escapeTarget(utf8Bytes(text)).target)

/** A last slash makes no segment, so `/` has none. In an exact path it makes an empty one. */
export const segmentsOf = (path: string, exact = false): string[] =>
  (exact ? path : path.replace(/\/$/, '')).split('/').slice(1)

/** A route's `path`: whole segments that a path must start with, or with `exact` consist of. */
export class PathPattern {
  /** Undefined stands for any one segment that is not empty. */
  readonly segments: readonly (string | undefined)[]
  readonly literals: number

  constructor(
    path: string,
    readonly exact = false,
  ) {
    this.segments = segmentsOf(path, exact).map((one) =>
      isParameter(one) ? undefined : comparable(isQuoted(one) ? one.slice(1) : one),
    )
    this.literals = this.segments.filter((one) => one !== undefined).length
  }

  /** The path must have capital escapes. */
  matches(path: string): boolean {
    let at = 0
    for (const segment of this.segments) {
      if (path[at++] !== '/') return false
      const start = at
      if (segment === undefined) while (at < path.length && path[at] !== '/') at++
      else if (path.startsWith(segment, at)) at += segment.length
      else return false
      if (segment === undefined && at === start) return false
    }
    return at === path.length || (path[at] === '/' && !this.exact)
  }

  /** Whether every path that matches `other` matches this too. */
  covers(other: PathPattern): boolean {
    const { segments } = other
    if (this.segments.length > segments.length) return false
    if (this.exact && !(other.exact && this.segments.length === segments.length)) return false
    return this.segments.every((one, index) => (one === undefined ? segments[index] !== '' : one === segments[index]))
  }
}
