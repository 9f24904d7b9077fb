// Two ways in which a body shows where it ends. Each reads every byte once, however the bytes arrive.
import { BACKSLASH, CLOSE_ARRAY, CLOSE_OBJECT, OPEN_ARRAY, OPEN_OBJECT, QUOTE, WHITESPACE } from './json.js'

const BOM = [0xef, 0xbb, 0xbf]

/** Follows the brackets of what may be a JSON object or array. It does not check what is between them. */
export class DocumentEnd {
  /** False once the body has begun as no object or array does. */
  possible = true
  /** After the bracket that closes the first one. */
  end: number | undefined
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
  }
}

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
}
