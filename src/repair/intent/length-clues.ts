// What the bytes behind a head show about where its body ends. length-proof.ts draws the conclusion.
import { isUtf8 } from 'node:buffer'
import { EMPTY } from '../../http/bytes.js'
import { firstValue } from '../../http/fields.js'
import { CharacterCount, DocumentEnd } from '../formats/body-end.js'
import { STRICT, skipWhitespace, valueEnd } from '../formats/json.js'
import { mendJson } from '../formats/lenient-json.js'
import { contentTypes } from '../formats/media-type.js'
import { boundaryOf } from '../formats/multipart.js'
import type { Message } from './rule.js'

/** CONNECT is left out, because Postel serves none, and the C of `t=21°C` would begin one. */
const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'DELETE', 'OPTIONS', 'TRACE', 'PATCH']
const REQUEST = new RegExp(`^(?:(?:CONNECT|${METHODS.join('|')})[ \\t]|[A-Z][\\w-]*[ \\t]+(?:[/*]|https?:))`, 'i')
const START_OF_REQUEST = /^(?:[A-Z][\w-]*(?:[ \t]+(?:h(?:t(?:t(?:ps?)?)?)?)?)?)?$/i
const WINDOW = 64
/** Formats in which one whole document need not be the whole body. */
const STREAM_TYPE = /json-?l|nd-?json|json-seq|stream\+json/i

/** What stands at a place, behind any line ends. `word` is one that more bytes could make a request line. */
type Sequel = 'nothing' | 'request' | 'word' | 'data'

export class LengthClues {
  /** All that has come behind the head. */
  bytes = EMPTY
  /** Whether no more is to be expected. */
  quiet = false
  readonly stated: number
  private readonly document = new DocumentEnd()
  private readonly characters: CharacterCount
  private readonly boundary: string | undefined
  private validDocument: boolean | undefined
  /** Up to here, only whitespace follows the document. */
  private padded = 0

  constructor(
    head: Message,
    /** Whether the method takes a body and the head has no length, so that one may yet come. */
    readonly unstated: boolean,
    /** Whether JSON that `json-syntax` can mend counts as a document. */
    private readonly lenient: boolean,
  ) {
    this.stated = head.framing as number
    this.characters = new CharacterCount(this.stated)
    this.document.possible = !STREAM_TYPE.test(contentTypes(head.fields).join())
    this.boundary = boundaryOf(firstValue(head.fields, 'content-type') ?? '')
  }

  read(bytes: Buffer, quiet: boolean): void {
    this.bytes = bytes
    this.quiet = quiet
    this.document.read(bytes)
    this.characters.read(bytes)
    if (this.document.end !== undefined) this.padded = skipWhitespace(bytes, Math.max(this.padded, this.document.end))
  }

  /** Whether fewer bytes have come than were stated. */
  get short(): boolean {
    return this.bytes.length < this.stated
  }

  /** What follows the stated length. */
  get surplus(): Sequel {
    return this.sequelAt(this.stated)
  }

  /** Whether what follows the stated length is the first letters of a standard method. */
  get surplusMayBeMethod(): boolean {
    return this.surplus === 'word' && METHODS.some((method) => method.startsWith(this.textAt(this.stated)))
  }

  /** Whether the first `length` bytes are a valid document, and any whitespace behind it. */
  isDocument(length: number): boolean {
    const { end } = this.document
    return end !== undefined && end <= length && length <= this.padded && this.isValidDocument()
  }

  /** Whether more bytes than were stated could complete a document or a count. */
  get mayGoOn(): boolean {
    const { stated, document } = this
    const mayBeDocument = document.open || (document.end ?? 0) > stated || (this.unstated && document.possible)
    return (mayBeDocument || this.mayBeCount) && !this.closesMultipart()
  }

  /** Where UTF-8 text has as many characters as bytes were stated, if that is past them and no data follows. */
  get countEnd(): number | undefined {
    const { inUnits, inPoints } = this.characters
    // Either count may be on the way to a document's end. What lies between the two may be the start of a request.
    const mayMove = inPoints === undefined || this.document.open || this.sequelAt(inUnits ?? inPoints) === 'word'
    if (mayMove && !this.quiet) return undefined
    const end = [inUnits, inPoints].find((at) => at !== undefined && at > this.stated && this.isLast(at))
    return end !== undefined && isUtf8(this.bytes.subarray(0, end)) ? end : undefined
  }

  /** Where a valid document ends, if that is past the stated length and no data follows. */
  get documentEnd(): number | undefined {
    const { characters, padded } = this
    const { end } = this.document
    if (end === undefined || end <= this.stated || !this.isValidDocument()) return undefined
    // The whitespace behind a document may be what its count still lacks.
    const countMayFollow = padded === this.bytes.length && characters.possible && characters.inUnits === undefined
    return this.isLast(padded) && (this.quiet || !countMayFollow) ? end : undefined
  }

  /** Whether an end that is not proven may be so after more bytes. */
  get mayYetProve(): boolean {
    const { document, characters } = this
    const isOpen = (at: number | undefined): boolean =>
      at === undefined || ['nothing', 'word'].includes(this.sequelAt(at))
    if (document.possible && (document.end === undefined || isOpen(this.padded))) return true
    return this.mayBeCount && [characters.inPoints, characters.inUnits].some(isOpen)
  }

  /** Whether the body is UTF-8 so far, and has fewer characters than bytes. */
  private get mayBeCount(): boolean {
    return this.characters.possible && this.characters.inPoints !== this.stated
  }

  private closesMultipart(): boolean {
    const { boundary, stated } = this
    if (boundary === undefined) return false
    const tail = this.bytes.toString('latin1', Math.max(0, stated - boundary.length - 6), stated)
    return tail.trimEnd().endsWith(`--${boundary}--`)
  }

  private isValidDocument(): boolean {
    const json = this.bytes.subarray(0, this.document.end)
    this.validDocument ??= valueEnd(json, STRICT) === json.length || (this.lenient && mendJson(json) !== undefined)
    return this.validDocument
  }

  /** Whether nothing of this request can follow `at`. */
  private isLast(at: number): boolean {
    return ['nothing', 'request'].includes(this.sequelAt(at))
  }

  private textAt(at: number): string {
    return this.bytes.toString('latin1', at, at + WINDOW).replace(/^[\r\n]+/, '')
  }

  private sequelAt(at: number): Sequel {
    const text = this.textAt(at)
    const isAll = at + WINDOW >= this.bytes.length
    if (text === '' && isAll) return 'nothing'
    if (REQUEST.test(text)) return 'request'
    if (!START_OF_REQUEST.test(text)) return 'data'
    // A word that fills the window is no method, and endless line ends are no body.
    return isAll ? 'word' : text.length < WINDOW / 2 ? 'request' : 'data'
  }
}
