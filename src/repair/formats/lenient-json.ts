// JSON as hand-written encoders, JavaScript, Python and word processors spell it, mended to RFC 8259 with no other
// byte changed.
import { isUtf8 } from 'node:buffer'
import { byteTable } from '../../http/bytes.js'
import { Edits } from './edits.js'
import {
  BACKSLASH,
  bomLength,
  type Dialect,
  escapeEnd,
  INVALID,
  QUOTE,
  STRICT,
  skipWhitespace,
  valueEnd,
  WHITESPACE,
  wordEnd,
} from './json.js'

const APOSTROPHE = 0x27
const CONTROL_ESCAPES = byteTable((char, byte) => (byte < 0x20 ? JSON.stringify(char).slice(1, -1) : undefined))
const ASCII_IN_KEY = byteTable((char) => /[\w$-]/.test(char))
/** Letters and digits, less those that are invisible or look like quotes. */
const WIDE_IN_KEY = /^(?![\p{DI}\u02b0-\u02ff])[\p{L}\p{M}\p{Nd}]/u
/** The last byte of each typographic quote, behind E2 80, and the plain quote that it stands for: ‘ ’ ‚ and “ ” „. */
const TYPOGRAPHIC = byteTable((char) => {
  if ('\x98\x99\x9a'.includes(char)) return APOSTROPHE
  return '\x9c\x9d\x9e'.includes(char) ? QUOTE : undefined
})
const ENDS_A_TOKEN = byteTable((char) => ':,]}'.includes(char))

const PYTHON = "Python's True, False or None"

/** Python's constants, and what JavaScript, Python and C print for a number that JSON does not have. */
const WORDS = Object.entries({
  true: 'True',
  false: 'False',
  null: 'None NaN nan NAN -NaN -nan Infinity -Infinity inf -inf INF -INF',
}).flatMap(([json, words]) => words.split(' ').map((word) => [word, json] as const))

const typographicAt = (bytes: Buffer, at: number): number | undefined =>
  bytes[at] === 0xe2 && bytes[at + 1] === 0x80 ? TYPOGRAPHIC[bytes[at + 2] ?? 0] : undefined

const isNoBreakSpace = (bytes: Buffer, at: number): boolean => bytes[at] === 0xc2 && bytes[at + 1] === 0xa0

const opensString = (bytes: Buffer, at: number): boolean =>
  bytes[at] === QUOTE || bytes[at] === APOSTROPHE || typographicAt(bytes, at) !== undefined

/** How many bytes the character at `at` takes, if it may be in a key with no quotes, or else 0. */
function inKeyAt(bytes: Buffer, at: number): number {
  const byte = bytes[at] ?? 0
  if (byte < 0x80) return Number(ASCII_IN_KEY[byte])
  const length = byte < 0xe0 ? 2 : byte < 0xf0 ? 3 : 4
  return WIDE_IN_KEY.test(bytes.toString('utf8', at, at + length)) ? length : 0
}

class LenientDialect extends Edits implements Dialect {
  /** Each kind of fault that has been mended, in words. */
  readonly faults = new Set<string>()
  /** A string was opened by a typographic quote. */
  private typographic = false
  /** A string in plain quotes holds a typographic one that could have been meant to end it. */
  private mayEndSooner = false
  /** Up to here, the no-break spaces between tokens have been replaced. */
  private spaced = 0

  get hasTwoReadings(): boolean {
    return this.typographic && this.mayEndSooner
  }

  mend(start: number, end: number, text: string, fault: string): void {
    this.faults.add(fault)
    this.replace(start, end, text)
  }

  spaceEnd(bytes: Buffer, from: number): number {
    let at = skipWhitespace(bytes, from)
    while (isNoBreakSpace(bytes, at)) at = skipWhitespace(bytes, at + 2)
    return at
  }

  /** Replacements go from left to right, so the spaces behind a comma wait until that comma has been judged. */
  mendSpacesBefore(end: number): void {
    for (; this.spaced < end; this.spaced++) {
      if (isNoBreakSpace(this.bytes, this.spaced)) this.mend(this.spaced, this.spaced + 2, ' ', 'no-break spaces')
    }
  }

  keyEnd(bytes: Buffer, start: number): number {
    this.mendSpacesBefore(start)
    this.spaced = opensString(bytes, start) ? this.stringEnd(start) : this.bareKeyEnd(start)
    return this.spaced
  }

  scalarEnd(bytes: Buffer, start: number): number {
    this.mendSpacesBefore(start)
    this.spaced = opensString(bytes, start) ? this.stringEnd(start) : this.numberOrWordEnd(start)
    return this.spaced
  }

  trailingComma(at: number): boolean {
    this.mendSpacesBefore(at)
    this.mend(at, at + 1, '', 'a trailing comma')
    return true
  }

  private bareKeyEnd(start: number): number {
    let end = start
    for (let length = inKeyAt(this.bytes, end); length > 0; length = inKeyAt(this.bytes, end)) end += length
    if (end === start) return INVALID
    this.mend(start, start, '"', 'keys without quotes')
    this.replace(end, end, '"')
    return end
  }

  private numberOrWordEnd(start: number): number {
    const { bytes } = this
    const end = STRICT.scalarEnd(bytes, start)
    if (end !== INVALID) return end
    const [word, json] = WORDS.find(([one]) => wordEnd(bytes, start, one) !== INVALID) ?? []
    if (word === undefined || json === undefined) return INVALID
    this.mend(start, start + word.length, json, /^(?:True|False|None)$/.test(word) ? PYTHON : 'NaN or Infinity')
    return start + word.length
  }

  /** A string that a typographic quote opens ends at any quote of that kind, since autocorrection misses some. */
  private stringEnd(start: number): number {
    const { bytes } = this
    const isTypographic = typographicAt(bytes, start) !== undefined
    const quote = typographicAt(bytes, start) ?? bytes[start]
    this.typographic ||= isTypographic
    for (let at = this.mendQuote(start); at !== INVALID && at < bytes.length; ) {
      const byte = bytes[at] as number
      if (byte === quote) return this.mendQuote(at)
      if (byte === 0xe2 && typographicAt(bytes, at) === quote) {
        if (isTypographic) return this.mendQuote(at)
        this.mayEndSooner ||= ENDS_A_TOKEN[bytes[this.spaceEnd(bytes, at + 3)] ?? 0] === true
      }
      if (byte !== BACKSLASH) {
        const escaped = CONTROL_ESCAPES[byte]
        if (byte === QUOTE) this.replace(at, at + 1, '\\"')
        else if (escaped !== undefined) this.mend(at, at + 1, escaped, 'raw control bytes')
        at++
      } else if (quote === APOSTROPHE && bytes[at + 1] === APOSTROPHE) {
        this.replace(at, at + 1, '')
        at += 2
      } else at = escapeEnd(bytes, at)
    }
    return INVALID
  }

  /** Writes the quote at `at` as JSON's, and returns where it ends. */
  private mendQuote(at: number): number {
    const end = at + (this.bytes[at] === 0xe2 ? 3 : 1)
    if (this.bytes[at] !== QUOTE) this.mend(at, end, '"', end > at + 1 ? 'typographic quotes' : 'single quotes')
    return end
  }
}

/**
 * The body as strict JSON, which is the very same buffer if it is that already, or undefined if it takes a guess. The
 * kinds of fault that it had are added to `faults`.
 */
export function mendJson(bytes: Buffer, faults: string[] = []): Buffer | undefined {
  if (!isUtf8(bytes)) return undefined
  const dialect = new LenientDialect(bytes)
  if (bomLength(bytes) > 0) dialect.mend(0, bomLength(bytes), '', 'a BOM')
  const end = valueEnd(bytes, dialect)
  if (end === INVALID || dialect.hasTwoReadings) return undefined
  dialect.mendSpacesBefore(end)
  for (let at = end; at < bytes.length; at++) {
    if (bytes[at] === 0) dialect.mend(at, at + 1, '', 'trailing NULs')
    else if (!WHITESPACE[bytes[at] as number]) return undefined
  }
  faults.push(...dialect.faults)
  return dialect.result()
}
