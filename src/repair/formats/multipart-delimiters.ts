// Finds the delimiters of a multipart body (RFC 2046 5.1), also where the line ends around them are wrong.
import { CR, isBlank, LF, TCHAR } from '../../http/bytes.js'
import { bomLength } from './json.js'

const DASH = 0x2d
const HEAD_LIMIT = 16 * 1024
/** RFC 2046 allows 70 bytes, and Django about 200. A search costs up to this much for each byte of the body. */
const LONGEST_BOUNDARY = 200
/** Field lines, perhaps folded, up to a blank line. */
const HEAD = new RegExp(`^(?:[${TCHAR}]+:[^\\r\\n]*\\r?\\n(?:[ \\t][^\\r\\n]*\\r?\\n)*)+\\r?\\n`)

/** A delimiter, with the head that follows it unless it is the last. */
export interface Delimiter {
  readonly start: number
  /** After the boundary, any closing dashes and any blanks. */
  readonly end: number
  /** After the head's blank line. */
  readonly headEnd: number | undefined
}

export interface Outline {
  /** There is at least one. */
  readonly delimiters: readonly Delimiter[]
  /** Whether the last of them has the closing dashes. */
  readonly closed: boolean
}

function lineEndAt(body: Buffer, at: number): number {
  if (body[at] === CR && body[at + 1] === LF) return 2
  return body[at] === LF ? 1 : 0
}

export function lineEndBefore(body: Buffer, at: number): number {
  if (body[at - 1] !== LF) return 0
  return body[at - 2] === CR ? 2 : 1
}

const startsLine = (body: Buffer, at: number): boolean => at === bomLength(body) || lineEndBefore(body, at) > 0

/** One search of a body. The boundary is a delimiter only before a part's head, or before the closing dashes. */
class Search implements Outline {
  readonly delimiters: Delimiter[] = []
  closed = false

  constructor(
    private readonly body: Buffer,
    private readonly marker: Buffer,
    /** Whether a delimiter may lack the line end before or after it. */
    private readonly loose: boolean,
  ) {
    // Nothing but the last delimiter may stand in what a client pads a body with.
    let padding = body.length
    while (padding > 0 && (body[padding - 1] as number) <= 0x20) padding--
    for (let start = body.indexOf(marker); start !== -1 && !this.closed; ) {
      const delimiter = loose || startsLine(body, start) ? this.delimiterAt(start, padding) : undefined
      if (delimiter !== undefined) this.delimiters.push(delimiter)
      this.closed = delimiter !== undefined && delimiter.headEnd === undefined
      start = body.indexOf(marker, delimiter?.headEnd ?? start + 1)
    }
  }

  private delimiterAt(start: number, padding: number): Delimiter | undefined {
    const { body } = this
    const after = start + this.marker.length
    const closes = body[after] === DASH && body[after + 1] === DASH
    let end = closes ? after + 2 : after
    while (end < body.length && isBlank(body[end] as number)) end++
    const endsLine = lineEndAt(body, end) > 0
    if (closes) {
      const isLast = end >= padding || (endsLine && this.followsLineEnd(start))
      return isLast ? { start, end, headEnd: undefined } : undefined
    }
    const headEnd = endsLine || this.loose ? this.headEndAfter(end, endsLine) : undefined
    if (headEnd === undefined) return undefined
    // Behind a bare LF, a head that is written as the client's others are is the client's. One in LF is a file's text.
    const isOwn = this.loose || this.delimiters.length === 0 || this.followsLineEnd(start)
    return isOwn || !/(?<!\r)\n/.test(body.toString('latin1', end, headEnd)) ? { start, end, headEnd } : undefined
  }

  /** Where the last head ended in CRLF, a bare LF is a byte of the file. */
  private followsLineEnd(at: number): boolean {
    const ofHead = lineEndBefore(this.body, this.delimiters.at(-1)?.headEnd ?? 0) || 2
    return lineEndBefore(this.body, at) >= ofHead
  }

  /** A head holds no boundary, so each byte is read as a head's once at most. */
  private headEndAfter(end: number, endsLine: boolean): number | undefined {
    const { body } = this
    if (!endsLine && String.fromCharCode(body[end] ?? 0).toLowerCase() !== 'c') return undefined
    const start = end + lineEndAt(body, end)
    const next = body.indexOf(this.marker, start)
    const text = body.toString('latin1', start, Math.min(start + HEAD_LIMIT, next === -1 ? body.length : next))
    const head = HEAD.exec(text)?.[0]
    const isPartHead = head !== undefined && (endsLine ? /^content-/im : /^content-/i).test(head)
    return isPartHead ? start + head.length : undefined
  }
}

/**
 * The delimiters of a body, or undefined if they cannot be told. A body that is whole by the delimiters on lines of
 * their own has no others: the boundary in the middle of a line is then a file's text, whatever follows it.
 */
export function outlineOf(body: Buffer, boundary: string): Outline | undefined {
  if (boundary.length > LONGEST_BOUNDARY) return undefined
  const marker = Buffer.from(`--${boundary}`, 'latin1')
  const strict = new Search(body, marker, false)
  if (strict.closed && strict.delimiters.length > 1) return strict
  const loose = new Search(body, marker, true)
  const inMidLine = ({ start }: Delimiter): boolean => !startsLine(body, start)
  const [first] = loose.delimiters
  // Bytes that touch the first delimiter may well be a part of another boundary.
  if (first === undefined || inMidLine(first)) return undefined
  // Only the last delimiter proves that a client leaves out the line end, since no file can hold that one.
  const leavesThemOut = loose.closed && inMidLine(loose.delimiters.at(-1) as Delimiter)
  return leavesThemOut || !loose.delimiters.some(inMidLine) ? loose : undefined
}
