import { extended } from '../text/printable.js'
import { CR, isBlank, TOKEN_BYTES } from './bytes.js'
import { readsLikeFraming } from './fields.js'
import { methodBehindJunk } from './methods.js'
import { type Refusal, refusal } from './refusal.js'

export interface HeadLimits {
  readonly requestLine: number
  readonly head: number
  readonly fields: number
}

/** A head cut into lines, and what was unusual about the cutting. No line holds a CR or an LF. */
export interface RawHead {
  readonly lines: string[]
  /** The indexes of the lines that ended in a bare LF. The closing blank line has the index `lines.length`. */
  readonly bareLfs: number[]
  blankLinesFirst: boolean
  wrappedBase64: boolean
  /** Whether bytes that cannot be in a method stood before the first line. */
  junkFirst: boolean
  /** Only in a head that broke off before its blank line: what came after the last line end. */
  readonly unended?: string
}

/** Bytes turned into text at a time, so that a body or a pipeline behind the head is not converted with it. */
const WINDOW = 2048
const AUTHORIZATION = /^authorization:.*[\w+/=-]$/is
const BASE64 = /^[\w+/=-]+$/

export const emptyHead = (): RawHead => ({
  lines: [],
  bareLfs: [],
  blankLinesFirst: false,
  wrappedBase64: false,
  junkFirst: false,
})

/**
 * Finds the end of one request's head. Each byte is looked at a fixed number of times, and faults are found in the
 * order of their bytes, so neither the time nor the result depends on how the input is split.
 */
export class HeadReader {
  /** Where the last `read` stopped in its chunk. */
  offset = 0
  readonly head: RawHead = emptyHead()
  /** How many bytes of the head have been read. */
  size = 0
  /** The line so far, without a CR at its end. */
  private partial = ''
  private afterCr = false
  private method: 'before' | 'inside' | 'after' = 'before'
  /** The request so far, while it is junk and the start of a method. */
  private junk: string | undefined
  /** The last line is an Authorization field that an LF may have cut in two. */
  private wrapping = false

  constructor(private readonly limits: HeadLimits) {}

  /** Whether a request has begun. Blank lines do not begin one. */
  get started(): boolean {
    return this.head.lines.length > 0 || this.partial !== '' || this.junk !== undefined
  }

  /** Whether all that has come is junk, and perhaps the start of a method. */
  get inJunk(): boolean {
    return this.junk !== undefined
  }

  /** The head as it stands, if no more of it comes. */
  brokenOff(): RawHead {
    const { lines, bareLfs } = this.head
    return {
      ...this.head,
      lines: [...lines],
      bareLfs: [...bareLfs],
      unended: this.partial + (this.afterCr ? '\r' : ''),
    }
  }

  /** Returns the head, a refusal, or undefined when it needs more. */
  read(chunk: Buffer, start: number): RawHead | Refusal | undefined {
    this.offset = start
    while (this.offset < chunk.length) {
      const room = this.limits.head - this.size
      if (room === 0) return refusal('head-too-large')
      const result =
        this.junk === undefined
          ? this.readWindow(chunk.toString('latin1', this.offset, this.offset + Math.min(WINDOW, room)))
          : this.readJunk(chunk)
      if (result !== undefined) return result
    }
    return undefined
  }

  /** Takes one byte. */
  private readJunk(chunk: Buffer): Refusal | undefined {
    this.junk += chunk.toString('latin1', this.offset, ++this.offset)
    this.size++
    const method = methodBehindJunk(this.junk as string)
    if (method === 'none') return refusal('bad-method')
    if (method === 'maybe') return undefined
    this.partial = (this.junk as string).slice(method)
    this.junk = undefined
    this.method = 'after'
    this.head.junkFirst = true
    return undefined
  }

  private readWindow(text: string): RawHead | Refusal | undefined {
    for (let at = 0; at < text.length; ) {
      const lf = text.indexOf('\n', at)
      const end = lf === -1 ? text.length : lf
      const fault = end > at ? this.extendLine(text, at, end) : undefined
      if (fault !== undefined || this.junk !== undefined) return fault
      const taken = end - at + (lf === -1 ? 0 : 1)
      at += taken
      this.size += taken
      this.offset += taken
      if (lf === -1) break
      if (this.endLine()) return this.head
      if (this.head.lines.length > this.limits.fields + 1) return refusal('too-many-fields')
    }
    return undefined
  }

  private extendLine(text: string, start: number, end: number): Refusal | undefined {
    if (this.afterCr) return refusal('bare-cr')
    const cr = text.indexOf('\r', start)
    const stop = cr !== -1 && cr < end ? cr : end
    if (this.head.lines.length === 0) {
      const last = start + this.limits.requestLine - this.partial.length
      if (!this.checkMethod(text, start, Math.min(stop, last))) return this.onBadMethod()
      if (stop > last) return refusal('request-line-too-long')
    }
    if (stop < end - 1) return refusal('bare-cr')
    this.partial = extended(this.partial, text.slice(start, stop))
    this.afterCr = text.charCodeAt(end - 1) === CR
    return undefined
  }

  /** Checked as the bytes arrive, so that TLS on the plain port fails at once. */
  private checkMethod(text: string, start: number, end: number): boolean {
    for (let at = start; at < end && this.method !== 'after'; at++) {
      const byte = text.charCodeAt(at)
      if (TOKEN_BYTES[byte]) this.method = 'inside'
      else if (!isBlank(byte)) return false
      else if (this.method === 'inside') this.method = 'after'
    }
    return true
  }

  /** Before the method's first letter it may be junk. This piece of the line is then read again as that. */
  private onBadMethod(): Refusal | undefined {
    if (this.method !== 'before') return refusal('bad-method')
    this.junk = this.partial
    this.partial = ''
    return undefined
  }

  /** Returns whether this line ends the head. */
  private endLine(): boolean {
    const { head, partial: line, afterCr: crlf } = this
    this.partial = ''
    this.afterCr = false
    if (line === '' && head.lines.length === 0) {
      head.blankLinesFirst = true
      return false
    }
    if (this.wrapping && this.unwrap(line, crlf)) return false
    if (!crlf) head.bareLfs.push(head.lines.length)
    if (line === '') return true
    this.wrapping = !crlf && head.bareLfs.length === 1 && head.lines.length > 0 && AUTHORIZATION.test(line)
    head.lines.push(line)
    return false
  }

  /**
   * MIME base64 encoders put an LF after every 76 characters and at the end. The last one, with the field's own
   * CRLF, looks like the end of the head, so this rule has to run while the head is being cut.
   */
  private unwrap(line: string, crlf: boolean): boolean {
    const continues = line === '' ? crlf : BASE64.test(line) && !readsLikeFraming(line)
    if (!continues) return false
    this.head.lines.push(extended(this.head.lines.pop() as string, line))
    this.head.wrappedBase64 = true
    if (crlf) this.head.bareLfs.pop()
    this.wrapping = !crlf
    return true
  }
}
