// Finds the parts of a multipart body (RFC 2046 5.1) whose line ends or quotes are wrong, and mends only those.
import { CR, isBlank, isToken, LF, TCHAR } from '../../http/bytes.js'
import { Edits } from './edits.js'
import { bomLength } from './json.js'

const DASH = 0x2d
const HEAD_LIMIT = 16 * 1024
/** RFC 2046 allows 70 bytes, and Django about 200. A search costs up to this much for each byte of the body. */
const LONGEST_BOUNDARY = 200
/** What can stand in quotes as it is. That is more than RFC 2046 allows, which has no `*****`. */
const BOUNDARY = /^[ !#-:<-[\]-~]+$/
const BOUNDARY_PARAMETER = /;[ \t]*boundary[ \t]*=[ \t]*(?:"([^"]*)"|([^;]*))/i
/** Field lines, perhaps folded, up to a blank line. */
const HEAD = new RegExp(`^(?:[${TCHAR}]+:[^\\r\\n]*\\r?\\n(?:[ \\t][^\\r\\n]*\\r?\\n)*)+\\r?\\n`)
/** A parameter of Content-Disposition. A value with no quotes runs up to the next parameter. */
const PARAMETER = /(;[ \t]*([\w*-]+)=)("(?:[^"\\]|\\.)*"|(?:[^;]|;(?![ \t]*(?:[\w*-]+=|$)))*)/g

export const boundaryOf = (type: string): string | undefined => {
  const [, quoted, bare] = BOUNDARY_PARAMETER.exec(type) ?? []
  return (quoted ?? bare?.trim()) || undefined
}

/** The boundary that the body's first line gives, if a part's head follows it. */
export function boundaryIn(body: Buffer): string | undefined {
  const start = body.toString('latin1', 0, 300)
  const boundary = /^[\r\n]{0,4}--([^\r\n]+)\r?\ncontent-/i.exec(start)?.[1]?.trimEnd()
  return boundary !== undefined && BOUNDARY.test(boundary) ? boundary : undefined
}

/** A delimiter, with the head that follows it unless it is the last. */
interface Delimiter {
  readonly start: number
  /** After the boundary, any closing dashes and any blanks. */
  readonly end: number
  /** After the head's blank line. */
  readonly headEnd: number | undefined
}

function lineEndAt(body: Buffer, at: number): number {
  if (body[at] === CR && body[at + 1] === LF) return 2
  return body[at] === LF ? 1 : 0
}

function lineEndBefore(body: Buffer, at: number): number {
  if (body[at - 1] !== LF) return 0
  return body[at - 2] === CR ? 2 : 1
}

/** Both are quoted if either needs it. A value that is a token is valid as it is. */
function withQuotes(line: string): string {
  const isBare = (name: string, value: string): boolean => /^(?:file)?name$/i.test(name) && value[0] !== '"'
  const bare = [...line.matchAll(PARAMETER)].filter(([, , name = '', value = '']) => isBare(name, value))
  if (bare.every(([, , , value = '']) => isToken(value.trim()))) return line
  return line.replace(PARAMETER, (all, lead: string, name: string, value: string) =>
    isBare(name, value) ? `${lead}"${value.replace(/^[ \t]+|(?<![ \t])[ \t]+$/g, '').replace(/["\\]/g, '\\$&')}"` : all,
  )
}

class Multipart {
  private readonly marker: Buffer
  private readonly delimiters: Delimiter[] = []
  /** The boundary stands behind the last delimiter, and is none. It may be one whose head was cut off. */
  private strayBoundary = false
  private readonly edits: Edits

  constructor(
    private readonly body: Buffer,
    boundary: string,
  ) {
    this.marker = Buffer.from(`--${boundary}`, 'latin1')
    this.edits = new Edits(body)
  }

  mend(): Buffer | undefined {
    const { body, delimiters } = this
    this.findDelimiters()
    const [first] = delimiters
    // Bytes that touch the first delimiter may well be a part of another boundary.
    const opens = first !== undefined && (first.start === bomLength(body) || lineEndBefore(body, first.start) > 0)
    if (!opens) return undefined
    const lfOnly = this.usesOnlyLf()
    let contentStart = 0
    for (const delimiter of delimiters) {
      if (delimiter.start > 0) this.endContent(contentStart, delimiter.start, lfOnly && delimiter !== first)
      contentStart = this.mendAfter(delimiter)
    }
    const closed = (delimiters.at(-1) as Delimiter).headEnd === undefined
    return closed || this.close(contentStart, lfOnly) ? this.edits.result() : undefined
  }

  /** The boundary is a delimiter only before a part's head, or before the closing dashes. */
  private findDelimiters(): void {
    const { body, marker, delimiters } = this
    // Nothing but the last delimiter may stand in what a client pads a body with.
    let padding = body.length
    while (padding > 0 && (body[padding - 1] as number) <= 0x20) padding--
    for (let start = body.indexOf(marker); start !== -1; ) {
      const after = start + marker.length
      const closes = body[after] === DASH && body[after + 1] === DASH
      let end = closes ? after + 2 : after
      while (end < body.length && isBlank(body[end] as number)) end++
      const endsLine = lineEndAt(body, end) > 0
      if (closes && (end >= padding || (endsLine && this.followsLineEnd(start)))) {
        delimiters.push({ start, end, headEnd: undefined })
        return
      }
      const headEnd = closes ? undefined : this.headEndAfter(end, endsLine)
      if (headEnd !== undefined) delimiters.push({ start, end, headEnd })
      this.strayBoundary = headEnd === undefined && (this.strayBoundary || end < padding)
      start = body.indexOf(marker, headEnd ?? start + 1)
    }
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

  /** Whether the client ends every line with LF. Then a CR before a delimiter's LF is the last byte of a file. */
  private usesOnlyLf(): boolean {
    const { body, delimiters } = this
    const hasCr = ({ end, headEnd = end + 1 }: Delimiter): boolean => body.subarray(end, headEnd).includes(CR)
    const showsLf = ({ start, end, headEnd }: Delimiter): boolean =>
      (start > 1 && lineEndBefore(body, start) === 1) || (headEnd === undefined && body[end] === LF)
    return !delimiters.some(hasCr) && delimiters.some(showsLf)
  }

  /** Makes the line end between a content and the delimiter at `end` a CRLF. */
  private endContent(start: number, end: number, lfOnly: boolean): void {
    const sent = Math.min(lineEndBefore(this.body, end), end - start, lfOnly ? 1 : 2)
    // A part with no content needs no line end of its own, and is valid so.
    const bare = start === end && this.body.toString('latin1', end - 4, end) === '\r\n\r\n'
    if (sent < 2 && !bare) this.edits.replace(end - sent, end, '\r\n')
  }

  /** Returns where the part's content starts. */
  private mendAfter({ end, headEnd }: Delimiter): number {
    const { body, edits } = this
    if (headEnd === undefined) {
      if (body[end] === LF) edits.replace(end, end, '\r')
      return end
    }
    const sent = body.toString('latin1', end, headEnd)
    const head = sent.replace(/^(?![\r\n])|\r?\n/g, '\r\n').replace(/(?<=\n)content-disposition:[^\r]*/i, withQuotes)
    if (head !== sent) edits.replace(end, headEnd, head)
    return headEnd
  }

  /** Adds the last delimiter, or what it lacks. Returns false if the body may have been cut off inside one. */
  private close(contentStart: number, lfOnly: boolean): boolean {
    const { body, marker, edits } = this
    const closing = `${marker.toString('latin1')}--\r\n`
    const from = Math.max(contentStart, body.length - closing.length - 2)
    const tail = body.toString('latin1', from)
    const last = tail.lastIndexOf(closing.slice(0, -4))
    if (last !== -1 && /^-?\r?\n?$/.test(tail.slice(last + marker.length))) {
      if (this.strayBoundary && !tail.endsWith('-')) return false
      this.endContent(contentStart, from + last, lfOnly)
      edits.replace(from + last, body.length, closing)
      return true
    }
    const lastLine = tail.slice(tail.lastIndexOf('\n') + 1)
    if (this.strayBoundary || (tail.includes('\n') && lastLine !== '' && closing.startsWith(lastLine))) return false
    // A last line end is the one that the client wrote for its delimiter, if it is the kind that the client uses.
    const lf = body[contentStart - 2] !== CR
    const sent = tail.endsWith('\r\n') && !lfOnly ? 2 : Number(lf && tail.endsWith('\n'))
    edits.replace(body.length - sent, body.length, `\r\n${closing}`)
    return true
  }
}

/** The mended body, which is the very same buffer if it is valid, or undefined if its parts cannot be told. */
export const mendMultipart = (body: Buffer, boundary: string): Buffer | undefined =>
  boundary.length > LONGEST_BOUNDARY ? undefined : new Multipart(body, boundary).mend()
