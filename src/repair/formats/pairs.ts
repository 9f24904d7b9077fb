// Reading and rewriting `name=value&...` in place. It works on buffers, so a large form costs no heap.
import { ByteWriter } from '../../http/byte-writer.js'
import { hexValue, PERCENT, SPACE } from '../../http/bytes.js'

export const PLUS = 0x2b
const AMPERSAND = 0x26
const EQUALS = 0x3d

/** The byte that a valid escape at `at` stands for, or -1. */
export function escapeAt(bytes: Buffer, at: number): number {
  return bytes[at] === PERCENT ? hexPairAt(bytes, at + 1) : -1
}

export function hexPairAt(bytes: Buffer, at: number): number {
  const high = hexValue(bytes[at])
  const low = hexValue(bytes[at + 1])
  return high === -1 || low === -1 ? -1 : high * 16 + low
}

/** Decodes a name or value as a server would. */
export function decode(bytes: Buffer, start = 0, end = bytes.length): Buffer {
  const decoded = Buffer.allocUnsafe(end - start)
  let length = 0
  for (let at = start; at < end; at++) {
    const escaped = escapeAt(bytes, at)
    if (escaped === -1) decoded[length++] = bytes[at] === PLUS ? SPACE : (bytes[at] as number)
    else {
      decoded[length++] = escaped
      at += 2
    }
  }
  return decoded.subarray(0, length)
}

/** A cursor over the pairs of a query or form, which collects replacements made from left to right. */
export class Pairs {
  start = 0
  /** Where the name ends: at the first `=`, or at `end`. */
  equals = 0
  end = -1
  replacements = 0
  private readonly output = new ByteWriter()
  private copied = 0

  constructor(readonly bytes: Buffer) {}

  next(): boolean {
    const { bytes } = this
    if (this.end >= bytes.length) return false
    let at = this.end + 1
    this.start = at
    while (at < bytes.length && bytes[at] !== AMPERSAND && bytes[at] !== EQUALS) at++
    this.equals = at
    while (at < bytes.length && bytes[at] !== AMPERSAND) at++
    this.end = at
    return true
  }

  get valueStart(): number {
    return Math.min(this.equals + 1, this.end)
  }

  get name(): string {
    // Most names are short and plain, and a form may have millions of them.
    let name = ''
    for (let at = this.start; at < this.equals; at++) {
      const byte = this.bytes[at] as number
      const plain = byte !== PERCENT && byte !== PLUS && byte < 0x80 && name.length < 12
      if (!plain) return decode(this.bytes, this.start, this.equals).toString()
      name += String.fromCharCode(byte)
    }
    return name
  }

  replace(start: number, end: number, text: string): void {
    this.output.bytes(this.bytes, this.copied, start)
    this.output.text(text)
    this.copied = end
    this.replacements++
  }

  /** The rewritten bytes, or the very same buffer if nothing was replaced. */
  result(): Buffer {
    if (this.replacements === 0) return this.bytes
    this.replace(this.bytes.length, this.bytes.length, '')
    return this.output.result()
  }
}
