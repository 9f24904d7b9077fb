// Three ways in which a body shows where it ends. Each reads every byte once, however the bytes arrive.
import { isAscii } from 'node:buffer'
import { CR, LF } from '../../http/bytes.js'
import {
  BACKSLASH,
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  STRICT,
  valueEnd,
  WHITESPACE,
} from './json.js'
import { mendJson } from './lenient-json.js'

const BOM = [0xef, 0xbb, 0xbf]

/** Follows the brackets of what may be a JSON object or array. It does not check what is between them. */
export class DocumentEnd {
  /** False once the body has begun as no object or array does. */
  possible = true
  /** After the bracket that closes the first one. */
  end: number | undefined
  /** Up to here, only whitespace and NULs follow `end`. C programs send the NUL that ends their string. */
  padded = 0
  hasNul = false
  private at = 0
  private depth = 0
  private inString = false

  /** Whether the first bracket is open. */
  get open(): boolean {
    return this.depth > 0
  }

  read(bytes: Buffer): void {
    for (; this.possible && this.end === undefined && this.at < bytes.length; this.at++) {
      const byte = bytes[this.at] as number
      if (this.inString) {
        if (byte === BACKSLASH) this.at++
        else this.inString = byte !== QUOTE
      } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) this.depth++
      else if (this.depth === 0) this.possible = WHITESPACE[byte] || BOM[this.at] === byte
      else if (byte === QUOTE) this.inString = true
      else if ((byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) && --this.depth === 0) this.end = this.at + 1
    }
    if (this.end === undefined) return
    for (this.padded ||= this.end; this.padded < bytes.length; this.padded++) {
      const byte = bytes[this.padded] as number
      if (byte === 0) this.hasNul = true
      else if (!WHITESPACE[byte]) return
    }
  }
}

/** Checks what is between the brackets. With `lenient`, JSON that can be mended will do. */
export const isWholeDocument = (json: Buffer, lenient: boolean): boolean =>
  valueEnd(json, STRICT) === json.length || (lenient && mendJson(json) !== undefined)

/** Finds where UTF-8 text has counted to a number of characters. */
export class CharacterCount {
  /** Where it has that many UTF-16 units, as JavaScript, Java and C# count. */
  inUnits: number | undefined
  /** Where it has that many code points, as Python counts. It is never before `inUnits`. */
  inPoints: number | undefined
  /** False once a byte has come that starts no UTF-8 character. */
  possible = true
  private at = 0
  private units = 0
  private points = 0

  constructor(private readonly wanted: number) {}

  read(bytes: Buffer): void {
    if (this.possible && this.inPoints === undefined) this.passAscii(bytes)
    while (this.possible && this.inPoints === undefined) {
      if (this.units === this.wanted) this.inUnits = this.at
      if (this.points === this.wanted) this.inPoints = this.at
      const byte = bytes[this.at]
      if (byte === undefined || this.inPoints !== undefined) return
      const length = byte < 0x80 ? 1 : byte < 0xe0 ? 2 : byte < 0xf0 ? 3 : 4
      this.possible = byte < 0x80 || (byte >= 0xc2 && byte <= 0xf4)
      if (this.at + length > bytes.length) return
      this.at += length
      this.points++
      this.units += length === 4 ? 2 : 1
    }
  }

  /** Most reads hold one byte for each character, and need no loop. */
  private passAscii(bytes: Buffer): void {
    const length = Math.min(bytes.length - this.at, this.wanted - this.units)
    if (length <= 0 || !isAscii(bytes.subarray(this.at, this.at + length))) return
    this.at += length
    this.units += length
    this.points += length
  }
}

/** Finds the last delimiter of a multipart body that begins with its first. */
export class MultipartEnd {
  /** False once the body has begun with something else. */
  possible = true
  /** After the last delimiter's dashes, and its line end as far as that has come. */
  end: number | undefined
  /** Whether that line end has come. Until then, more bytes can show that the line is no delimiter. */
  certain = false
  private readonly last: Buffer
  private from = 0

  constructor(boundary: string) {
    this.last = Buffer.from(`\n--${boundary}--`, 'latin1')
  }

  read(bytes: Buffer): void {
    const { last } = this
    const known = Math.min(bytes.length, last.length - 3)
    this.possible &&= bytes.compare(last, 1, 1 + known, 0, known) === 0
    while (this.possible && !this.certain) {
      const at = bytes.indexOf(last, this.from)
      this.end = undefined
      if (at === -1) {
        this.from = Math.max(this.from, bytes.length - last.length)
        return
      }
      const dashesEnd = at + last.length
      const lf = dashesEnd + Number(bytes[dashesEnd] === CR)
      this.certain = bytes[lf] === LF
      this.end = this.certain ? lf + 1 : dashesEnd
      if (lf >= bytes.length) {
        this.from = at
        return
      }
      this.from = at + 1
    }
  }
}
