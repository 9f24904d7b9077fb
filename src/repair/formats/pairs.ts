// Reading and rewriting `name=value&...` in place. It works on buffers, so a large form costs no heap.

import { hexValue, PERCENT, SPACE } from '../../http/bytes.js'
import { Edits } from './edits.js'
import { looksLikeJson } from './json.js'

export const PLUS = 0x2b
export const AMPERSAND = 0x26
export const EQUALS = 0x3d
/** A % that begins no escape, not even one of JavaScript's `%uXXXX`. */
export const BARE_PERCENT = /%(?![\dA-F]{2}|u[\dA-F]{4})/i

/** The byte that a valid escape at `at` stands for, or -1. */
export function escapeAt(bytes: Buffer, at: number): number {
  return bytes[at] === PERCENT ? hexPairAt(bytes, at + 1) : -1
}

export function hexPairAt(bytes: Buffer, at: number): number {
  const high = hexValue(bytes[at])
  const low = hexValue(bytes[at + 1])
  return high === -1 || low === -1 ? -1 : high * 16 + low
}

/** Decodes a name or value as a server would, which reads a `+` as a space unless `keepPlus`. */
export function decode(bytes: Buffer, start = 0, end = bytes.length, keepPlus = false): Buffer {
  const decoded = Buffer.allocUnsafe(end - start)
  let length = 0
  for (let at = start; at < end; at++) {
    const escaped = escapeAt(bytes, at)
    if (escaped === -1) decoded[length++] = bytes[at] === PLUS && !keepPlus ? SPACE : (bytes[at] as number)
    else {
      decoded[length++] = escaped
      at += 2
    }
  }
  return decoded.subarray(0, length)
}

/** Whether a byte from 80 to FF is there, raw or escaped. */
export function hasHighByte(bytes: Buffer, start = 0, end = bytes.length): boolean {
  for (let at = start; at < end; at++) if ((bytes[at] as number) >= 0x80 || escapeAt(bytes, at) >= 0x80) return true
  return false
}

/** Many clients label every body as a form. JSON, XML, multipart and binary data give themselves away. */
export function isForm(body: Buffer): boolean {
  const start = body.toString('latin1', 0, 256)
  if (/^(?:\xef\xbb\xbf)?[ \t\r\n]*["<]|^--[^\r\n]+\r?\ncontent-/i.test(start)) return false
  if (looksLikeJson(body) && !/^(?:\[[\w%.-]*\])+=/.test(start)) return false
  for (let at = 0; at < body.length; at++) {
    const byte = body[at] as number
    if (byte < 0x20 && byte !== 0x09 && byte !== 0x0a && byte !== 0x0d) return false
  }
  return true
}

/** A cursor over the pairs of a query or form, which collects replacements made from left to right. */
export class Pairs extends Edits {
  start = 0
  /** Where the name ends: at the first `=`, or at `end`. */
  equals = 0
  end = -1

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

  /** Whether the piece has an `=`. */
  get isPair(): boolean {
    return this.equals < this.end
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
}
