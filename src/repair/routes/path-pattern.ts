import { utf8Bytes } from '../../http/bytes.js'
import { escapeTarget } from '../syntax/target-bytes.js'

/** `{name}`, `:name`, `<int:name>` or `*`. */
const PARAMETER = /^(?:\{[^{}]+\}|:[a-z_]\w*|<[^<>]+>|\*)$/i

export const isParameter = (segment: string): boolean => PARAMETER.test(segment)

export const capitalEscapes = (path: string): string =>
  path.includes('%') ? path.replace(/%[0-9a-f]{2}/gi, (one) => one.toUpperCase()) : path

/** Configured text in the form that repaired paths are compared in. */
export const comparable = (text: string): string => capitalEscapes(escapeTarget(utf8Bytes(text)).target)

/** A last slash makes no segment, so `/` has none. */
export const segmentsOf = (path: string): string[] => path.replace(/\/$/, '').split('/').slice(1)

/** A route's `path`: whole segments that a path must start with. */
export class PathPattern {
  /** Undefined stands for any one segment. */
  readonly segments: readonly (string | undefined)[]
  readonly literals: number

  constructor(path: string) {
    this.segments = segmentsOf(path).map((one) => (isParameter(one) ? undefined : comparable(one)))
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
    return at === path.length || path[at] === '/'
  }

  /** Whether every path that matches `other` matches this too. */
  covers(other: PathPattern): boolean {
    const { segments } = other
    if (this.segments.length > segments.length) return false
    return this.segments.every((one, index) => (one === undefined ? segments[index] !== '' : one === segments[index]))
  }
}
