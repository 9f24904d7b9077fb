// The text of an answer as undici's strict parser wants it: heads, chunk sizes and trailers. Each function takes one
// whole part with its line ends. It mends what nginx relays and has one meaning, and throws on anything else.
import type { Framing } from '../../http/body-reader.js'
import { isToken, TCHAR, trimBlanks } from '../../http/bytes.js'
import {
  type Field,
  field,
  fieldLine,
  isFraming,
  members,
  readsLikeFraming,
  withField,
  without,
} from '../../http/fields.js'

/** Its message goes to the log, so it never quotes the answer. */
export class BadResponse extends Error {}

export interface MendedHead {
  readonly text: string
  readonly status: number
  /** What the fields say of a body, if anything. */
  readonly framing: Framing | undefined
}

const VALUE = '[\\t -~\\x80-\\xff]*'
const PLAIN_LINES = `(?:(?!content-length:|transfer-encoding:)[${TCHAR}]+:${VALUE}\\r\\n)*`
const FRAMING_LINE = '(?:content-length: *(\\d{1,15}) *|transfer-encoding: *(chunked))\\r\\n'
/** Nearly every head: well formed, with one framing field at most. The mender has checked the case of `HTTP`. */
const SOUND_HEAD = new RegExp(
  `^HTTP/1\\.[01] (?!101)(\\d{3})(?: ${VALUE})?\\r\\n${PLAIN_LINES}(?:${FRAMING_LINE}${PLAIN_LINES})?\\r\\n$`,
  'i',
)
/** IIS can add a substatus, as in `401.2`. */
const STATUS_LINE = /^HTTP\/\d\.(\d) +(\d{3})(?!\d)(?:\.\d+)?[ \t]*([^\r]*)$/
const SOUND_SIZE_LINE = new RegExp(`^[0-9a-f]{1,13}(?:;[${TCHAR}]+(?:=(?:[${TCHAR}]+|"[ !#-[\\]-~]*"))?)*\\r\\n$`, 'i')
const SIZE_LINE = /^([0-9a-f]+)(?:[ \t;][^\r\n]*)?\r?\n$/i
const CONTROLS = /[\x01-\x08\x0b-\x1f\x7f]/g

/** Without the blank line. A server that writes CRLF in text mode ends its lines with CR CR LF. */
const linesOf = (text: string): string[] => text.split(/\r{0,2}\n/).slice(0, -2)

export function mendHead(text: string): MendedHead {
  const sound = SOUND_HEAD.exec(text)
  if (sound !== null) {
    const chunked = sound[3] === undefined ? undefined : 'chunked'
    return { text, status: Number(sound[1]), framing: sound[2] === undefined ? chunked : Number(sound[2]) }
  }
  const [first = '', ...lines] = linesOf(text)
  const [, minor, code, reason] = STATUS_LINE.exec(first) ?? []
  if (code === undefined) throw new BadResponse('no status line')
  const status = Number(code)
  let fields = lines.flatMap(readFieldLine)
  const framing = framingOf(fields)
  fields = without(fields, 'transfer-encoding')
  if (framing === 'chunked') fields = [...without(fields, 'content-length'), field('Transfer-Encoding', 'chunked')]
  else if (framing !== undefined) fields = withField(fields, 'Content-Length', String(framing))
  if (status === 101 && !members(fields, 'connection').includes('upgrade')) fields.push(field('Connection', 'upgrade'))
  const line = `HTTP/1.${minor === '0' ? 0 : 1} ${code} ${reason}\r\n`
  return { text: `${line}${fields.map(fieldLine).join('')}\r\n`, status, framing }
}

/** A line that no client could take for a field is left out. One that clients read in different ways is refused. */
function readFieldLine(line: string): Field[] {
  if (/[\0\r]/.test(line)) throw new BadResponse('a NUL or a bare CR in a field')
  if (STATUS_LINE.test(line)) return []
  const [name = ''] = line.split(':', 1)
  if (name === '' || /[\0- \x7f]/.test(name)) throw new BadResponse('a folded line, or a blank in a field name')
  if (name === line || !isToken(name)) {
    if (readsLikeFraming(line)) throw new BadResponse('a broken framing field')
    return []
  }
  const one = field(name, trimBlanks(line, name.length + 1))
  return [isFraming(one.key) ? one : field(name, trimBlanks(one.value.replace(CONTROLS, ' ')))]
}

/**
 * RFC 9110 8.6 allows one length to be repeated, and by RFC 9112 6.3 chunks override any length. `identity` is RFC
 * 2616's word for no coding.
 */
function framingOf(fields: readonly Field[]): Framing | undefined {
  const codings = members(fields, 'transfer-encoding').filter((coding) => coding !== '' && coding !== 'identity')
  const lengths = members(fields, 'content-length').map((text) => (/^\d+$/.test(text) ? Number(text) : Number.NaN))
  if (codings.some((coding) => coding !== 'chunked')) throw new BadResponse('unsupported transfer coding')
  if (codings.length > 0) return 'chunked'
  if (!lengths.every(Number.isSafeInteger)) throw new BadResponse('a Content-Length that is no length')
  if (lengths.some((length) => length !== lengths[0])) throw new BadResponse('Content-Lengths that differ')
  return lengths[0]
}

/** A loose line keeps only its size. Extensions are not relayed in any case. */
export function mendSizeLine(text: string): string {
  if (SOUND_SIZE_LINE.test(text)) return text
  const digits = SIZE_LINE.exec(text)?.[1]
  if (digits === undefined || !Number.isSafeInteger(Number.parseInt(digits, 16)))
    throw new BadResponse('a broken chunk size')
  return `${digits}\r\n`
}

const TRAILER_LINE = new RegExp(`^[${TCHAR}]+:${VALUE}$`)

/** The body is whole by now, so a broken line costs only itself. */
export function mendTrailer(text: string): string {
  if (text === '\r\n') return text
  const kept = linesOf(text).filter(
    (line) => TRAILER_LINE.test(line) && !/^(?:content-length|transfer-encoding):/i.test(line),
  )
  return `${[...kept, ''].join('\r\n')}\r\n`
}
