// Text in charsets other than UTF-8.
import { createRequire } from 'node:module'
import type iconvLite from 'iconv-lite'
import { escapeUtf8 } from '../../http/bytes.js'
import type { Field } from '../../http/fields.js'
import { charsetOf } from './media-type.js'
import { escapeAt, type Pairs } from './pairs.js'

const LONGEST_CHARACTER = 4
const PRINTABLE_ASCII = String.fromCharCode(...Array.from({ length: 95 }, (_, index) => index + 32))
const UTF8 = /^(?:utf-?8|unicode-?1-?1-?utf-?8|(?:us-?)?ascii)$/i

let loaded: typeof iconvLite | undefined

/** Loaded when it is first needed, which with most configs is never. */
export function iconv(): typeof iconvLite {
  loaded ??= createRequire(import.meta.url)('iconv-lite') as typeof iconvLite
  return loaded
}

/** Whether a query can be written in this charset: it must be known, and leave ASCII as it is. */
export function isUsableCharset(name: string): boolean {
  return iconv().encodingExists(name) && iconv().decode(Buffer.from(PRINTABLE_ASCII), name) === PRINTABLE_ASCII
}

export const namesUtf8 = (name: string): boolean => UTF8.test(name)

/** Whether a label names a usable charset that is no part of UTF-8. */
export const isForeignCharset = (name: string): boolean =>
  !namesUtf8(name) && /^[\w-]{1,24}$/.test(name) && isUsableCharset(name)

/** The charset that a request's Content-Type names, if it is such a one. */
export function foreignCharset(fields: readonly Field[]): string | undefined {
  const name = charsetOf(fields)
  return name !== undefined && isForeignCharset(name) ? name : undefined
}

/** The text, or undefined if the bytes are not valid in the charset. */
export function decodeIn(bytes: Buffer, charset: string): string | undefined {
  const text = iconv().decode(bytes, charset as iconvLite.Encoding, { stripBOM: false })
  return text.includes('\ufffd') || !text.isWellFormed() ? undefined : text
}

/** One charset's characters as escaped UTF-8. Those of one and two bytes are remembered: 33,000 at most. */
export class Characters {
  /** By canonical name, since a client's label can spell one charset in endless ways. */
  private static readonly all = new Map<string, Characters>()
  /** Whether each byte is a character of its own, so that nearly any bytes are valid. */
  readonly singleByte: boolean
  private readonly known = new Map<number, string>()
  private readonly decoder: ReturnType<typeof iconvLite.getDecoder>

  static of(charset: string): Characters {
    const key = charset.toLowerCase().replace(/[^a-z\d]/g, '')
    const characters = Characters.all.get(key) ?? new Characters(charset)
    Characters.all.set(key, characters)
    return characters
  }

  private constructor(charset: string) {
    this.decoder = iconv().getDecoder(charset as iconvLite.Encoding, { stripBOM: false })
    this.singleByte = this.decoder.write(Buffer.from([0xe0])) !== ''
    this.decoder.end()
  }

  /**
   * Rewrites one name or value as UTF-8, or with no `pairs` only checks it. It goes by character, so that ASCII keeps
   * its spelling, while an ASCII byte that ends a Shift_JIS or GBK character goes with that character.
   * Returns whether the bytes are valid.
   */
  transcode(bytes: Buffer, start: number, end: number, pairs?: Pairs): boolean {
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
      const character = this.get(code, ++length)
      if (character !== '') {
        pairs?.replace(first, at, character)
        code = 0
        length = 0
      } else if (length === LONGEST_CHARACTER) return false
    }
    return length === 0
  }

  /** The character whose `length` bytes are packed in `code`, or '' if they are none. */
  private get(code: number, length: number): string {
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
