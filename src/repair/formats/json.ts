// A JSON scanner (RFC 8259) that builds nothing. `JSON.parse` would round long numbers, reorder and merge keys,
// and turn 16 MiB of brackets into hundreds of MiB of heap.
import { isUtf8 } from 'node:buffer'
import { byteTable, hexValue } from '../../http/bytes.js'

export type JsonToken = 'object' | 'array' | 'key' | 'scalar'

/** Called for each token, with the number of objects and arrays around it. */
export type JsonVisitor = (token: JsonToken, start: number, end: number, depth: number) => void

/** Where the tokens of one kind of JSON end, or `INVALID`. */
export interface Dialect {
  spaceEnd(bytes: Buffer, start: number): number
  keyEnd(bytes: Buffer, start: number): number
  scalarEnd(bytes: Buffer, start: number): number
  /** Whether the comma at `at`, which stands before a closing bracket, is allowed. */
  trailingComma(at: number): boolean
}

const byteOf = (char: string): number => char.charCodeAt(0)
export const QUOTE = byteOf('"')
export const BACKSLASH = byteOf('\\')
export const OPEN_OBJECT = byteOf('{')
export const OPEN_ARRAY = byteOf('[')
export const CLOSE_OBJECT = byteOf('}')
export const CLOSE_ARRAY = byteOf(']')
const COMMA = byteOf(',')
const COLON = byteOf(':')
export const WHITESPACE = byteTable((char) => ' \t\r\n'.includes(char))
const SHORT_ESCAPE = byteTable((char) => '"\\/bfnrt'.includes(char))
const DIGIT = byteTable((char) => /\d/.test(char))
const LITERALS = byteTable((char) => ['true', 'false', 'null'].find((word) => word[0] === char))
export const INVALID = -1

export function skipWhitespace(bytes: Buffer, from: number): number {
  let at = from
  while (at < bytes.length && WHITESPACE[bytes[at] as number]) at++
  return at
}

export const bomLength = (bytes: Buffer): number =>
  bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? 3 : 0
export const firstToken = (bytes: Buffer): number => skipWhitespace(bytes, bomLength(bytes))

/** Where the escape ends whose backslash is at `start`. */
export function escapeEnd(bytes: Buffer, start: number): number {
  if (bytes[start + 1] !== byteOf('u')) return SHORT_ESCAPE[bytes[start + 1] ?? 0] ? start + 2 : INVALID
  for (let at = start + 2; at < start + 6; at++) if (hexValue(bytes[at]) === -1) return INVALID
  return start + 6
}

function stringEnd(bytes: Buffer, start: number): number {
  if (bytes[start] !== QUOTE) return INVALID
  for (let at = start + 1; at !== INVALID && at < bytes.length; ) {
    const byte = bytes[at] as number
    if (byte === QUOTE) return at + 1
    if (byte < 0x20) return INVALID
    at = byte === BACKSLASH ? escapeEnd(bytes, at) : at + 1
  }
  return INVALID
}

function digitsEnd(bytes: Buffer, start: number): number {
  let end = start
  while (end < bytes.length && DIGIT[bytes[end] as number]) end++
  return end === start ? INVALID : end
}

function numberEnd(bytes: Buffer, start: number): number {
  const first = bytes[start] === byteOf('-') ? start + 1 : start
  let end = bytes[first] === byteOf('0') ? first + 1 : digitsEnd(bytes, first)
  if (bytes[end] === byteOf('.')) end = digitsEnd(bytes, end + 1)
  if (bytes[end] !== byteOf('e') && bytes[end] !== byteOf('E')) return end
  const signed = bytes[end + 1] === byteOf('+') || bytes[end + 1] === byteOf('-')
  return digitsEnd(bytes, end + (signed ? 2 : 1))
}

export function wordEnd(bytes: Buffer, start: number, word: string): number {
  for (let index = 0; index < word.length; index++) if (bytes[start + index] !== word.charCodeAt(index)) return INVALID
  return start + word.length
}

function scalarEnd(bytes: Buffer, start: number): number {
  if (bytes[start] === QUOTE) return stringEnd(bytes, start)
  const word = LITERALS[bytes[start] ?? 0]
  return word === undefined ? numberEnd(bytes, start) : wordEnd(bytes, start, word)
}

export const STRICT: Dialect = { spaceEnd: skipWhitespace, keyEnd: stringEnd, scalarEnd, trailingComma: () => false }

/** Whether the body begins as an object or an array does. */
export function looksLikeJson(bytes: Buffer): boolean {
  const first = bytes[firstToken(bytes)]
  return first === OPEN_OBJECT || first === OPEN_ARRAY
}

/** Where the first value and the whitespace after it end, or `INVALID`. `visit` sees the tokens up to a fault. */
export function valueEnd(bytes: Buffer, dialect: Dialect, visit?: JsonVisitor): number {
  const closers = Buffer.allocUnsafe(bytes.length + 1)
  let depth = 0
  let at = dialect.spaceEnd(bytes, bomLength(bytes))
  for (;;) {
    if (depth > 0 && closers[depth] === CLOSE_OBJECT) {
      const end = dialect.keyEnd(bytes, at)
      if (end === INVALID) return INVALID
      visit?.('key', at, end, depth)
      at = dialect.spaceEnd(bytes, end)
      if (bytes[at] !== COLON) return INVALID
      at = dialect.spaceEnd(bytes, at + 1)
    }
    const byte = bytes[at]
    if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
      visit?.(byte === OPEN_OBJECT ? 'object' : 'array', at, at + 1, depth)
      closers[++depth] = byte === OPEN_OBJECT ? CLOSE_OBJECT : CLOSE_ARRAY
      at = dialect.spaceEnd(bytes, at + 1)
      if (bytes[at] !== closers[depth]) continue
    } else {
      const end = dialect.scalarEnd(bytes, at)
      if (end === INVALID) return INVALID
      visit?.('scalar', at, end, depth)
      at = dialect.spaceEnd(bytes, end)
    }
    do {
      for (; depth > 0 && bytes[at] === closers[depth]; depth--) at = dialect.spaceEnd(bytes, at + 1)
      if (depth === 0) return at
      if (bytes[at] !== COMMA) return INVALID
      const comma = at
      at = dialect.spaceEnd(bytes, at + 1)
      if (bytes[at] === closers[depth] && !dialect.trailingComma(comma)) return INVALID
    } while (bytes[at] === closers[depth])
  }
}

/** Whether `bytes` is one JSON value in UTF-8. A byte-order mark is passed over. */
export const isJson = (bytes: Buffer, visit?: JsonVisitor): boolean =>
  isUtf8(bytes) && valueEnd(bytes, STRICT, visit) === bytes.length

/** Whether `bytes` is one JSON object or array. */
export const isJsonDocument = (bytes: Buffer): boolean => looksLikeJson(bytes) && isJson(bytes)
