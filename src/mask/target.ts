// Draws a target with `***` for each value, and with the offending bytes left in.
import type { Segment } from '../../page/api.js'
import { pathOf } from '../http/target.js'
import { compare } from '../text/changes.js'
import { printable, shorten } from '../text/printable.js'
import { isSecretSegment, MASK, nameIn, type Span, secretsIn } from './showable.js'

export interface MarkedTarget {
  readonly before: readonly Segment[]
  readonly after: readonly Segment[]
  /** The names of the query parameters with a change in them. */
  readonly params: readonly string[]
}

const SHOWN_LIMIT = 300
const PATH_LIMIT = 200
const MARKS_IN_A_VALUE = 3
const NAMES_KEPT = 5

/** A target with nothing to spell out, and no query or `=`, as most are. */
const PLAIN_PATH = /^[\w/.~-]*$/

/** The first offending byte of a change, if it is no letter or digit, or the escape that stands for it. */
const FIRST_OFFENDER = /^(?:%u|%[\dA-F]{2}|[^A-Z\d])/i

export function shownTarget(target: string, showValues: boolean): string {
  if (target.length <= SHOWN_LIMIT && PLAIN_PATH.test(target) && !isSecretSegment(target)) return target
  const side = new Side(target, showValues)
  side.add(target, false)
  return plainText(side.segments)
}

/** A target's path, for a log line or a report. */
export const shownPath = (target: string, showValues: boolean): string =>
  shorten(shownTarget(pathOf(target), showValues), PATH_LIMIT)

/** One side of a comparison, built from left to right. */
class Side {
  readonly segments: { text: string; changed: boolean }[] = []
  private readonly secrets: Span[]
  private at = 0
  private shown = 0
  private marks = 0

  constructor(target: string, showValues: boolean) {
    this.secrets = showValues ? [] : secretsIn(target).reverse()
  }

  add(text: string, changed: boolean): void {
    const start = this.at
    const end = start + text.length
    while (this.at < end && this.shown <= SHOWN_LIMIT) {
      const [secretStart, secretEnd] = this.secrets.at(-1) ?? [end, end]
      const secret = this.at >= secretStart
      const stop = Math.min(end, secret ? secretEnd : secretStart)
      const piece = text.slice(this.at - start, stop - start)
      if (secret) this.addSecret(piece, changed && this.at === start)
      else this.push(piece, changed)
      this.at = stop
      if (secret && stop === secretEnd) {
        this.secrets.pop()
        this.marks = 0
      }
    }
  }

  private addSecret(piece: string, startsChange: boolean): void {
    const offender = startsChange && this.marks++ < MARKS_IN_A_VALUE ? (FIRST_OFFENDER.exec(piece)?.[0] ?? '') : ''
    if (offender !== '') this.push(offender, true)
    if (offender !== piece && !this.segments.at(-1)?.text.endsWith(MASK)) this.push(MASK, false)
  }

  private push(bytes: string, changed: boolean): void {
    const room = SHOWN_LIMIT - this.shown
    const text = printable(bytes.slice(0, room)) + (bytes.length > room ? '...' : '')
    this.shown += bytes.length
    const last = this.segments.at(-1)
    if (last?.changed === changed) last.text += text
    else this.segments.push({ text, changed })
  }
}

export function markTarget(sent: string, repaired: string, showValues: boolean): MarkedTarget {
  const before = new Side(sent, showValues)
  const after = new Side(repaired, showValues)
  const params = new Set<string>()
  let at = 0
  for (const stretch of compare(sent, repaired)) {
    const changed = stretch.before !== stretch.after
    before.add(stretch.before, changed)
    after.add(stretch.after, changed)
    const name = changed && params.size < NAMES_KEPT ? paramAt(repaired, at) : undefined
    if (name !== undefined) params.add(printable(name))
    at += stretch.after.length
  }
  return { before: before.segments, after: after.segments, params: [...params] }
}

function paramAt(target: string, at: number): string | undefined {
  const query = target.indexOf('?')
  if (query === -1 || at <= query) return undefined
  const start = Math.max(query, target.lastIndexOf('&', at - 1)) + 1
  return nameIn(target.slice(start, start + SHOWN_LIMIT).split('&', 1)[0] as string)
}

export const plainText = (segments: readonly Segment[]): string => segments.map(({ text }) => text).join('')
