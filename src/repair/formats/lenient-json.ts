// JSON as hand-written encoders, JavaScript and Python spell it, mended to RFC 8259 with no other byte changed.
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
  valueEnd,
  WHITESPACE,
  wordEnd,
} from './json.js'

const APOSTROPHE = 0x27
const CONTROL_ESCAPES = byteTable((char, byte) => (byte < 0x20 ? JSON.stringify(char).slice(1, -1) : undefined))
const KEY_BYTES = byteTable((char) => /[\w$\x80-\xff-]/.test(char))

/** Python's constants, and what JavaScript, Python and C print for a number that JSON does not have. */
const WORDS = Object.entries({
  true: 'True',
  false: 'False',
  null: 'None NaN nan NAN -NaN -nan Infinity -Infinity inf -inf INF -INF',
}).flatMap(([json, words]) => words.split(' ').map((word) => [word, json] as const))

class LenientDialect extends Edits implements Dialect {
  keyEnd(bytes: Buffer, start: number): number {
    if (bytes[start] === QUOTE || bytes[start] === APOSTROPHE) return this.stringEnd(start)
    let end = start
    while (KEY_BYTES[bytes[end] ?? 0]) end++
    if (end === start) return INVALID
    this.replace(start, start, '"')
    this.replace(end, end, '"')
    return end
  }

  scalarEnd(bytes: Buffer, start: number): number {
    if (bytes[start] === QUOTE || bytes[start] === APOSTROPHE) return this.stringEnd(start)
    const end = STRICT.scalarEnd(bytes, start)
    if (end !== INVALID) return end
    const [word, json] = WORDS.find(([one]) => wordEnd(bytes, start, one) !== INVALID) ?? []
    if (word === undefined || json === undefined) return INVALID
    this.replace(start, start + word.length, json)
    return start + word.length
  }

  trailingComma(at: number): boolean {
    this.replace(at, at + 1, '')
    return true
  }

  private stringEnd(start: number): number {
    const { bytes } = this
    const single = bytes[start] === APOSTROPHE
    if (single) this.replace(start, start + 1, '"')
    for (let at = start + 1; at !== INVALID && at < bytes.length; ) {
      const byte = bytes[at] as number
      if (byte === bytes[start]) {
        if (single) this.replace(at, at + 1, '"')
        return at + 1
      }
      if (byte !== BACKSLASH) {
        const escaped = byte === QUOTE ? '\\"' : CONTROL_ESCAPES[byte]
        if (escaped !== undefined) this.replace(at, at + 1, escaped)
        at++
      } else if (single && bytes[at + 1] === APOSTROPHE) {
        this.replace(at, at + 1, '')
        at += 2
      } else at = escapeEnd(bytes, at)
    }
    return INVALID
  }
}

/** The body as strict JSON, which is the very same buffer if it is that already, or undefined if it takes a guess. */
export function mendJson(bytes: Buffer): Buffer | undefined {
  if (!isUtf8(bytes)) return undefined
  const dialect = new LenientDialect(bytes)
  if (bomLength(bytes) > 0) dialect.replace(0, bomLength(bytes), '')
  const end = valueEnd(bytes, dialect)
  if (end === INVALID) return undefined
  for (let at = end; at < bytes.length; at++) {
    if (bytes[at] === 0) dialect.replace(at, at + 1, '')
    else if (!WHITESPACE[bytes[at] as number]) return undefined
  }
  return dialect.result()
}
