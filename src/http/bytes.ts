// Byte classes and small helpers. In src/http and src/repair a string holds one byte per character (latin1).
import { StringDecoder } from 'node:string_decoder'

const TAB = 0x09
export const LF = 0x0a
export const CR = 0x0d
export const SPACE = 0x20
export const PERCENT = 0x25
export const EMPTY: Buffer = Buffer.alloc(0)

/** A 256-entry table with one entry for each byte. */
export function byteTable<T>(entry: (char: string, byte: number) => T): readonly T[] {
  return Array.from({ length: 256 }, (_, byte) => entry(String.fromCharCode(byte), byte))
}

/** RFC 9110 5.6.2 `tchar`, as the inside of a character class. */
export const TCHAR = "!#$%&'*+.^_`|~0-9A-Za-z-"
const TOKEN = new RegExp(`^[${TCHAR}]+$`)

export const isToken = (text: string): boolean => TOKEN.test(text)
export const TOKEN_BYTES = byteTable(isToken)

/** A byte that may stand in a field value: RFC 9110 5.5. */
export const VALUE_BYTES = byteTable((char) => /[\t -~\x80-\xff]/.test(char))

const HEX_VALUES = byteTable((char) => (/[0-9a-f]/i.test(char) ? Number.parseInt(char, 16) : -1))
const ESCAPES = byteTable((_, byte) => `%${byte.toString(16).toUpperCase().padStart(2, '0')}`)

/** The value of a hex digit, or -1. */
export const hexValue = (byte: number | undefined): number => HEX_VALUES[byte ?? 0] ?? -1
export const escapeByte = (byte: number): string => ESCAPES[byte] as string
export const escapeChar = (char: string): string => escapeByte(char.charCodeAt(0))
export const isBlank = (byte: number): boolean => byte === SPACE || byte === TAB

/** Node puts a string of about a million characters or more outside the heap. */
const TEXT_PIECE = 512 * 1024

/**
 * `toString` for bytes that may be a whole body. A large one is read in pieces, so that its text is on the heap. Some
 * 64 MiB of dead strings would pile up outside it before the collector ran.
 */
export function textIn(bytes: Buffer, encoding: 'latin1' | 'utf8', start = 0, end = bytes.length): string {
  if (end - start <= TEXT_PIECE) return bytes.toString(encoding, start, end)
  const decoder = new StringDecoder(encoding)
  let text = ''
  for (let at = start; at < end; at += TEXT_PIECE)
    text += decoder.write(bytes.subarray(at, Math.min(end, at + TEXT_PIECE)))
  return text + decoder.end()
}

/** Text as its UTF-8 bytes, one per character. */
export const utf8Bytes = (text: string): string => textIn(Buffer.from(text), 'latin1')

/** Text as UTF-8 with every byte escaped. */
export const escapeUtf8 = (text: string): string => Array.from(Buffer.from(text), escapeByte).join('')

/** Trims spaces and tabs only. `String.trim` would also take byte A0, which ends many UTF-8 characters. */
export function trimBlanks(text: string, from = 0): string {
  let start = from
  let end = text.length
  while (start < end && isBlank(text.charCodeAt(start))) start++
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--
  return text.slice(start, end)
}
