import { isUtf8 } from 'node:buffer'
import iconv from 'iconv-lite'
import { escapeUtf8 } from '../../http/bytes.js'
import { decode, escapeAt, type Pairs } from './pairs.js'

const LONGEST_CHARACTER = 4
const PRINTABLE_ASCII = String.fromCharCode(...Array.from({ length: 95 }, (_, index) => index + 32))

/** Whether a query can be written in this charset: it must be known, and leave ASCII as it is. */
export function isUsableCharset(name: string): boolean {
  return iconv.encodingExists(name) && iconv.decode(Buffer.from(PRINTABLE_ASCII), name) === PRINTABLE_ASCII
}

/** One charset's characters as escaped UTF-8. Those of one and two bytes are remembered: 33,000 at most. */
class Characters {
  private readonly known = new Map<number, string>()
  private readonly decoder: ReturnType<typeof iconv.getDecoder>

  constructor(charset: string) {
    this.decoder = iconv.getDecoder(charset as iconv.Encoding, { stripBOM: false })
  }

  /** The character whose `length` bytes are packed in `code`, or '' if they are none. */
  get(code: number, length: number): string {
    let escaped = this.known.get(code)
    if (escaped === undefined) {
      const bytes = Buffer.allocUnsafe(length)
      bytes.writeUIntBE(code, 0, length)
      const text = this.decoder.write(bytes) + (this.decoder.end() ?? '')
      escaped = text.includes('\ufffd') ? '' : escapeUtf8(text)
      if (length <= 2) this.known.set(code, escaped)
    }
    return escaped
  }
}

const charsets = new Map<string, Characters>()

function charactersOf(charset: string): Characters {
  const characters = charsets.get(charset) ?? new Characters(charset)
  charsets.set(charset, characters)
  return characters
}

function hasHighByte(bytes: Buffer, start: number, end: number): boolean {
  for (let at = start; at < end; at++) if ((bytes[at] as number) >= 0x80 || escapeAt(bytes, at) >= 0x80) return true
  return false
}

/**
 * Rewrites one name or value as UTF-8, unless it is that already. It goes by character, so that ASCII keeps its
 * spelling, while an ASCII byte that ends a Shift_JIS or GBK character goes with that character.
 * Returns false if the bytes are not valid in the charset.
 */
export function transcode(pairs: Pairs, start: number, end: number, charset: string): boolean {
  const { bytes } = pairs
  if (!hasHighByte(bytes, start, end) || isUtf8(decode(bytes, start, end))) return true
  const characters = charactersOf(charset)
  let first = start
  let code = 0
  let length = 0
  for (let at = start; at < end; ) {
    if (length === 0) first = at
    const escaped = escapeAt(bytes, at)
    const byte = escaped === -1 ? (bytes[at] as number) : escaped
    at += escaped === -1 ? 1 : 3
    if (length === 0 && byte < 0x80) continue
    code = code * 256 + byte
    const character = characters.get(code, ++length)
    if (character !== '') {
      pairs.replace(first, at, character)
      code = 0
      length = 0
    } else if (length === LONGEST_CHARACTER) return false
  }
  return length === 0
}
