// What the bytes behind a head show about where its body ends. length-proof.ts draws the conclusion.
import { isUtf8 } from 'node:buffer'
import { EMPTY } from '../../../http/bytes.js'
import { firstValue } from '../../../http/fields.js'
import { CharacterCount, DocumentEnd, isWholeDocument, MultipartEnd } from '../../formats/body-end.js'
import { bodyTypeOf, contentTypes } from '../../formats/media-type.js'
import { boundaryOf } from '../../formats/multipart.js'
import type { DocumentChecker, Message } from '../rule.js'

/** CONNECT is left out, because Postel serves none, and the C of `t=21°C` would begin one. */
const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'DELETE', 'OPTIONS', 'TRACE', 'PATCH']
const REQUEST = new RegExp(`^(?:(?:CONNECT|${METHODS.join('|')})[ \\t]|[A-Z][\\w-]*[ \\t]+(?:[/*]|https?:))`, 'i')
const START_OF_REQUEST = /^(?:[A-Z][\w-]*(?:[ \t]+(?:h(?:t(?:t(?:ps?)?)?)?)?)?)?$/i
const WINDOW = 64
/** RFC 2046 allows 70 bytes. A search costs up to this much for each byte of the body. */
const LONGEST_BOUNDARY = 200
/** Formats in which one whole document need not be the whole body. */
const STREAM_TYPE = /json-?l|nd-?json|json-seq|stream\+json/i

/** What stands at a place, behind any line ends. `word` is one that more bytes could make a request line. */
type Sequel = 'nothing' | 'request' | 'word' | 'data'

export class LengthClues {
  /** All that has come behind the head. */
  bytes = EMPTY
  /** Whether no more is to be expected. */
  quiet = false
  /** A clue that was asked for depends on a check that has not ended, so no verdict counts yet. */
  awaitsCheck = false
  readonly stated: number
  private checker: DocumentChecker = isWholeDocument
  private readonly document = new DocumentEnd()
  private readonly characters: CharacterCount
  private readonly boundary: string | undefined
  private readonly parts: MultipartEnd | undefined
  private validDocument: boolean | undefined
  private utf8: { readonly length: number; readonly valid: boolean } | undefined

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
    const { boundary } = this
    if (boundary !== undefined && boundary.length <= LONGEST_BOUNDARY && bodyTypeOf(head.fields).kind === 'multipart') {
      this.parts = new MultipartEnd(boundary)
    }
  }

  read(bytes: Buffer, quiet: boolean, checker = this.checker): void {
    this.checker = checker
    this.awaitsCheck = false
    this.bytes = bytes
    this.quiet = quiet
    this.document.read(bytes)
    this.characters.read(bytes)
    this.parts?.read(bytes)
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

  /** Whether the first `length` bytes are a valid document, and any padding behind it. */
  isDocument(length: number): boolean {
    const { end, padded } = this.document
    return end !== undefined && end <= length && length <= padded && this.isValidDocument()
  }

  /** The body's length, if all that has come is one document or one multipart body. A NUL is no part of JSON. */
  get wholeLength(): number | undefined {
    const { bytes, document, parts } = this
    if (this.isDocument(bytes.length)) return document.hasNul ? document.end : bytes.length
    return parts?.end !== undefined && this.sequelAt(parts.end) === 'nothing' ? parts.end : undefined
  }

  /** Whether more bytes than were stated could complete a document, a count or a multipart body. */
  get mayGoOn(): boolean {
    const { stated, document, parts } = this
    const mayBeDocument = document.open || (document.end ?? 0) > stated || (this.unstated && document.possible)
    const mayBeParts = parts?.possible === true && (parts.end ?? Number.POSITIVE_INFINITY) > stated
    return (mayBeDocument || this.mayBeCount || mayBeParts) && !this.closesMultipart()
  }

  /** Where UTF-8 text has as many characters as bytes were stated, if that is past them and no data follows. */
  get countEnd(): number | undefined {
    const { inUnits, inPoints } = this.characters
    // Either count may be on the way to another end. What lies between the two may be the start of a request.
    const isOpen = this.document.open || this.parts?.possible
    const mayMove = inPoints === undefined || isOpen || this.sequelAt(inUnits ?? inPoints) === 'word'
    if (mayMove && !this.quiet) return undefined
    const end = [inUnits, inPoints].find((at) => at !== undefined && at > this.stated && this.isLast(at))
    return end !== undefined && this.isUtf8Before(end) ? end : undefined
  }

  /** Where a valid document ends, if that is past the stated length and no data follows. */
  get documentEnd(): number | undefined {
    const { characters } = this
    const { end, padded } = this.document
    if (end === undefined || end <= this.stated || !this.isValidDocument()) return undefined
    // The whitespace behind a document may be what its count still lacks.
    const countMayFollow = padded === this.bytes.length && characters.possible && characters.inUnits === undefined
    return this.isLast(padded) && (this.quiet || !countMayFollow) ? end : undefined
  }

  /** Where a multipart body's last delimiter ends, if that is past the stated length and no data follows. */
  get partsEnd(): number | undefined {
    const { end, certain } = this.parts ?? {}
    return end !== undefined && end > this.stated && (certain || this.quiet) && this.isLast(end) ? end : undefined
  }

  /** Whether an end that is not proven may be so after more bytes. */
  get mayYetProve(): boolean {
    const { document, characters, parts } = this
    const isOpen = (at: number | undefined): boolean =>
      at === undefined || ['nothing', 'word'].includes(this.sequelAt(at))
    if (document.possible && (document.end === undefined || isOpen(document.padded))) return true
    if (parts?.possible && isOpen(parts.end)) return true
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
    this.validDocument ??= this.checker(this.bytes.subarray(0, this.document.end), this.lenient)
    this.awaitsCheck = this.validDocument === undefined
    return this.validDocument === true
  }

  private isUtf8Before(length: number): boolean {
    if (this.utf8?.length !== length) this.utf8 = { length, valid: isUtf8(this.bytes.subarray(0, length)) }
    return this.utf8.valid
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
