import { isUtf8 } from 'node:buffer'
import { firstValue } from '../../../http/fields.js'
import { readDuration } from '../../../text/quantities.js'
import { CharacterCount, DocumentEnd } from '../../formats/body-end.js'
import { looksLikeJson, STRICT, skipWhitespace, valueEnd } from '../../formats/json.js'
import { mendJson } from '../../formats/lenient-json.js'
import { bodyTypeOf, contentTypes } from '../../formats/media-type.js'
import { boundaryOf } from '../../formats/multipart.js'
import { type Context, defineRule, type Message } from '../rule.js'

/** CONNECT is left out, because Postel serves none, and the C of `t=21°C` would begin one. */
const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'DELETE', 'OPTIONS', 'TRACE', 'PATCH']
const REQUEST = new RegExp(`^(?:(?:CONNECT|${METHODS.join('|')})[ \\t]|[A-Z][\\w-]*[ \\t]+(?:[/*]|https?:))`, 'i')
const START_OF_REQUEST = /^(?:[A-Z][\w-]*(?:[ \t]+(?:h(?:t(?:t(?:ps?)?)?)?)?)?)?$/i
const WINDOW = 64
/** Formats in which one whole document need not be the whole body. */
const STREAM_TYPE = /json-?l|nd-?json|json-seq|stream\+json/i

/** What stands at `at`, behind any line ends. `maybe` is a word that more bytes could make a request line. */
function whatFollows(bytes: Buffer, at: number): 'nothing' | 'request' | 'maybe' | 'data' {
  const text = bytes.toString('latin1', at, at + WINDOW).replace(/^[\r\n]+/, '')
  const isAll = at + WINDOW >= bytes.length
  if (text === '' && isAll) return 'nothing'
  if (REQUEST.test(text)) return 'request'
  if (!START_OF_REQUEST.test(text)) return 'data'
  // A word that fills the window is no method, and endless line ends are no body.
  return isAll ? 'maybe' : text.length < WINDOW / 2 ? 'request' : 'data'
}

/** Decides where one body ends. Whatever the bytes do not prove stays as it was stated. */
class Proof {
  private readonly stated: number
  private readonly document = new DocumentEnd()
  private readonly characters: CharacterCount
  private validDocument: boolean | undefined
  /** Up to here, only whitespace follows the document. */
  private padding = 0

  constructor(
    private readonly head: Message,
    /** Whether the method takes a body and the head has no length, so that one may yet come. */
    private readonly unstated: boolean,
    private readonly lenient: boolean,
    private readonly onUnproven: () => void,
  ) {
    this.stated = head.framing as number
    this.characters = new CharacterCount(this.stated)
    this.document.possible = !STREAM_TYPE.test(contentTypes(head.fields).join())
  }

  judge(bytes: Buffer, quiet: boolean): number | undefined {
    const { stated, document } = this
    document.read(bytes)
    // The rest of a slow client's body may still come, so only its silence shows that the stated length is too long.
    if (bytes.length < stated) return quiet && this.isAllDocument(bytes) ? bytes.length : undefined
    if (bytes.length === 0 && !this.unstated) return 0
    if (this.isWholeDocument(bytes)) return stated
    const behind = whatFollows(bytes, stated)
    if (behind === 'request') return stated
    if (!this.mayGoOn(bytes)) return behind === 'data' ? this.unproven() : stated
    // The first letters of the next request could complete any count, so they prove nothing until no more come.
    if (behind !== 'data' && !quiet) return undefined
    if (behind === 'nothing') return stated
    const text = bytes.toString('latin1', stated, stated + WINDOW).replace(/^[\r\n]+/, '')
    const mayBeMethod = behind === 'maybe' && METHODS.some((method) => method.startsWith(text))
    const proven = mayBeMethod ? undefined : this.provenEnd(bytes, quiet)
    return proven ?? (!quiet && this.mayYetProve(bytes) ? undefined : this.unproven())
  }

  private unproven(): number {
    this.onUnproven()
    return this.stated
  }

  /** Whether the stated length ends a valid document, or the whitespace behind one. */
  private isWholeDocument(bytes: Buffer): boolean {
    const { end = Number.POSITIVE_INFINITY } = this.document
    return end <= this.stated && this.isValidDocument(bytes) && this.paddingEnd(bytes) >= this.stated
  }

  /** Whether more bytes than were stated could complete a document or a count. */
  private mayGoOn(bytes: Buffer): boolean {
    const { stated, document, characters } = this
    characters.read(bytes)
    const mayBeDocument = document.open || (document.end ?? 0) > stated || (this.unstated && document.possible)
    const mayBeCount = characters.possible && characters.inPoints !== stated
    return (mayBeDocument || mayBeCount) && !this.closesMultipart(bytes)
  }

  private closesMultipart(bytes: Buffer): boolean {
    const boundary = boundaryOf(firstValue(this.head.fields, 'content-type') ?? '')
    if (boundary === undefined) return false
    const tail = bytes.toString('latin1', Math.max(0, this.stated - boundary.length - 6), this.stated)
    return tail.trimEnd().endsWith(`--${boundary}--`)
  }

  private provenEnd(bytes: Buffer, quiet: boolean): number | undefined {
    const { stated, document, characters } = this
    const isEnd = (at: number): boolean => ['nothing', 'request'].includes(whatFollows(bytes, at))
    const { inUnits, inPoints } = characters
    // Either count may be on the way to a document's end. What lies between the two may be the start of a request.
    const mayMove = inPoints === undefined || document.open || whatFollows(bytes, inUnits ?? inPoints) === 'maybe'
    const settled = quiet || !mayMove
    const counted = [inUnits, inPoints].find((at) => at !== undefined && at > stated && isEnd(at))
    if (counted !== undefined && settled && isUtf8(bytes.subarray(0, counted))) return counted
    const { end } = document
    if (end === undefined || end <= stated || !this.isValidDocument(bytes)) return undefined
    const padded = this.paddingEnd(bytes)
    // The whitespace behind a document may be what its count still lacks.
    if (padded === bytes.length && characters.possible && inUnits === undefined && !quiet) return undefined
    return isEnd(padded) ? end : undefined
  }

  private mayYetProve(bytes: Buffer): boolean {
    const { document, characters } = this
    const isOpen = (at: number | undefined): boolean =>
      at === undefined || ['nothing', 'maybe'].includes(whatFollows(bytes, at))
    if (document.possible && (document.end === undefined || isOpen(this.paddingEnd(bytes)))) return true
    return (
      characters.possible &&
      characters.inPoints !== this.stated &&
      [characters.inPoints, characters.inUnits].some(isOpen)
    )
  }

  private isAllDocument(bytes: Buffer): boolean {
    return this.document.end !== undefined && this.isValidDocument(bytes) && this.paddingEnd(bytes) === bytes.length
  }

  private isValidDocument(bytes: Buffer): boolean {
    const json = bytes.subarray(0, this.document.end)
    this.validDocument ??= valueEnd(json, STRICT) === json.length || (this.lenient && mendJson(json) !== undefined)
    return this.validDocument
  }

  private paddingEnd(bytes: Buffer): number {
    this.padding = skipWhitespace(bytes, Math.max(this.padding, this.document.end ?? 0))
    return this.padding
  }
}

function proofFor(head: Message, context: Context, onUnproven = (): void => {}): Proof | undefined {
  const { framing, fields, method } = head
  const { kind, codings } = bodyTypeOf(fields)
  const hasBody = ['POST', 'PUT', 'PATCH'].includes(method)
  if (framing === 'chunked' || codings.length > 0 || (framing === 0 && !hasBody && kind !== 'json')) return undefined
  // What follows an offer to upgrade belongs to another protocol.
  if (firstValue(fields, 'upgrade') !== undefined && framing === 0) return undefined
  // Many clients label every request as JSON, so a GET or DELETE is never kept waiting for a body.
  const unstated = hasBody && firstValue(fields, 'content-length') === undefined
  return new Proof(head, unstated, context.willRepair('json-syntax'), onUnproven)
}

export default defineRule({
  name: 'length-mismatch',
  input: 'a Content-Length that is wrong or absent, and bytes that prove the right one',
  repair: 'the proven length is used',
  fix: 'Set Content-Length to the number of bytes after encoding, and not to the length of the string.',
  options: {
    wait: {
      type: 'duration',
      describe: 'How long a quiet client is waited for: 250ms.',
      example: '250ms',
      optional: true,
    },
  },
  edgeOnly: true,
  needs: 'length',
  measure(head, { wait = '250ms' }, context) {
    if (head.framing !== 'chunked' && head.framing > context.limits.bufferedBody) return context.skip('too-large')
    const proof = proofFor(head, context, () => context.skip('unproven-length'))
    return proof && { judge: (bytes, quiet) => proof.judge(bytes, quiet), wait: readDuration(wait) as number }
  },
  recognise(sample, context) {
    const { body, behind, framing, whole } = sample
    if (whole ? behind.length === 0 : !looksLikeJson(body)) return undefined
    const proven = proofFor(sample, context)?.judge(Buffer.concat([body, behind]), true)
    if (proven === undefined || proven === framing) return undefined
    if (framing === 0)
      return { message: 'A JSON body follows a head that states no length for it. The server reads none.' }
    const effect = proven > (framing as number) ? 'short, so its end is cut off' : 'long, so the server waits for more'
    return { message: `The stated length of the body is too ${effect}.` }
  },
})
