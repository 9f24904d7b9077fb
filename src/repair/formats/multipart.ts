// Mends the line ends, quotes and last delimiter of a multipart body (RFC 2046 5.1), and nothing else in it.
import { CR, isToken, LF, trimBlanks } from '../../http/bytes.js'
import { Edits } from './edits.js'
import { typeParts } from './media-type.js'
import { type Delimiter, lineEndBefore, type Outline, outlineOf } from './multipart-delimiters.js'
import { provenLength } from './part-end.js'

/** What can stand in quotes as it is. That is more than RFC 2046 allows, which has no `*****`. */
const BOUNDARY = /^[ !#-:<-[\]-~]+$/
const BOUNDARY_PARAMETER = /^[ \t]*boundary[ \t]*=[ \t]*(?:"([^"]*)"|(.*))/i
/** A parameter of Content-Disposition. A value with no quotes runs up to the next parameter. */
export const DISPOSITION_PARAMETER = /(;[ \t]*([\w*-]+)=[ \t]*)("(?:[^"\\]|\\.)*"|(?:[^;]|;(?![ \t]*(?:[\w*-]+=|$)))*)/g

/** The values of a type's boundary parameters. */
export const boundariesOf = (type: string): string[] =>
  typeParts(type).flatMap((part) => {
    const [, quoted, bare] = BOUNDARY_PARAMETER.exec(part) ?? []
    return quoted ?? bare?.trim() ?? []
  })

export const boundaryOf = (type: string): string | undefined => boundariesOf(type)[0] || undefined

/** The boundary that the body's first line gives, if a part's head follows it. */
export function boundaryIn(body: Buffer): string | undefined {
  const start = body.toString('latin1', 0, 300)
  const boundary = /^[\r\n]{0,4}--([^\r\n]+)\r?\ncontent-/i.exec(start)?.[1]?.trimEnd()
  return boundary !== undefined && BOUNDARY.test(boundary) ? boundary : undefined
}

/** Both are quoted if either needs it. A value that is a token is valid as it is. */
function withQuotes(line: string): string {
  const isBare = (name: string, value: string): boolean => /^(?:file)?name$/i.test(name) && value[0] !== '"'
  const bare = [...line.matchAll(DISPOSITION_PARAMETER)].flatMap(([, , name = '', value = '']) =>
    isBare(name, value) ? [value] : [],
  )
  // In `name=f, filename=a` it is a semicolon that is missing, and quotes would make one name of both.
  if (bare.every((value) => isToken(value.trim())) || bare.some((value) => /\b(?:file)?name=/i.test(value))) return line
  return line.replace(DISPOSITION_PARAMETER, (all, lead: string, name: string, value: string) =>
    isBare(name, value) ? `${lead}"${trimBlanks(value).replace(/["\\]/g, '\\$&')}"` : all,
  )
}

class Multipart {
  private readonly edits: Edits
  private readonly delimiters: readonly Delimiter[]
  /** Whether the client ends every line with LF. Then a CR before a delimiter's LF is the last byte of a file. */
  private readonly lfOnly: boolean

  constructor(
    private readonly body: Buffer,
    { delimiters }: Outline,
  ) {
    this.edits = new Edits(body)
    this.delimiters = delimiters
    const hasCr = ({ end, headEnd = end + 1 }: Delimiter): boolean => body.subarray(end, headEnd).includes(CR)
    const showsLf = ({ start, end, headEnd }: Delimiter): boolean =>
      (start > 1 && lineEndBefore(body, start) === 1) || (headEnd === undefined && body[end] === LF)
    this.lfOnly = !delimiters.some(hasCr) && delimiters.some(showsLf)
  }

  mend(boundary: string, sentAll: boolean): Buffer | undefined {
    let contentStart = 0
    for (const delimiter of this.delimiters) {
      if (delimiter.start > 0) this.endContent(contentStart, delimiter.start)
      contentStart = this.mendAfter(delimiter)
    }
    const { end, headEnd } = this.delimiters.at(-1) as Delimiter
    return headEnd === undefined || this.close(`--${boundary}`, end, headEnd, sentAll) ? this.edits.result() : undefined
  }

  /** Makes the line end between a content and the delimiter at `end` a CRLF. */
  private endContent(start: number, end: number): void {
    const isPreamble = start === 0
    const sent = Math.min(lineEndBefore(this.body, end), end - start, this.lfOnly && !isPreamble ? 1 : 2)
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

  /** Adds the last delimiter, or what it lacks. Returns false without proof that the last part is whole, and the last. */
  private close(marker: string, headStart: number, contentStart: number, sentAll: boolean): boolean {
    const { body, edits } = this
    const closing = `${marker}--\r\n`
    const found = body.indexOf(marker, contentStart, 'latin1')
    if (found !== -1) {
      // Anything longer behind the boundary may be a head that was cut off.
      const rest = body.toString('latin1', found + marker.length, found + marker.length + 4)
      if (!/^-?\r?\n?$/.test(rest) || (rest[0] !== '-' && !sentAll)) return false
      this.endContent(contentStart, found)
      edits.replace(found, body.length, closing)
      return true
    }
    const head = body.toString('latin1', headStart, contentStart)
    const length = sentAll ? provenLength(head, body.subarray(contentStart)) : undefined
    if (length !== undefined) edits.replace(contentStart + length, body.length, `\r\n${closing}`)
    return length !== undefined
  }
}

/**
 * The mended body, which is the very same buffer if it is valid, or undefined if its parts cannot be told. `sentAll` is
 * whether the client has shown that it has no more to send.
 */
export function mendMultipart(body: Buffer, boundary: string, sentAll: boolean): Buffer | undefined {
  const outline = outlineOf(body, boundary)
  return outline && new Multipart(body, outline).mend(boundary, sentAll)
}

/** A body, or the start of one with a last delimiter where it was cut. That shows the faults which come before it. */
export const closedWhereCut = (body: Buffer, whole: boolean, boundary: string): Buffer =>
  whole ? body : Buffer.concat([body, Buffer.from(`.\r\n--${boundary}--\r\n`, 'latin1')])
