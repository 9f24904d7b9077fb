// A JSON scanner (RFC 8259) that builds nothing. `JSON.parse` would round long numbers, reorder and merge keys,
// and turn 16 MiB of brackets into hundreds of MiB of heap.
import { isUtf8 } from 'node:buffer'
import { byteTable, hexValue } from '../../http/bytes.js'

export type JsonToken = 'object' | 'array' | 'key' | 'scalar'

/** Called for each token, with the number of objects and arrays around it. */
export type JsonVisitor = (token: JsonToken, start: number, end: number, depth: number) => void

const byteOf = (char: string): number => char.charCodeAt(0)
export const QUOTE = byteOf('"')
export const BACKSLASH = byteOf('\\')
const OPEN_OBJECT = byteOf('{')
const OPEN_ARRAY = byteOf('[')
const CLOSE_OBJECT = byteOf('}')
const CLOSE_ARRAY = byteOf(']')
const COMMA = byteOf(',')
const COLON = byteOf(':')
const WHITESPACE = byteTable((char) => ' \t\r\n'.includes(char))
const SHORT_ESCAPE = byteTable((char) => '"\\/bfnrt'.includes(char))
const DIGIT = byteTable((char) => /\d/.test(char))
const LITERALS = byteTable((char) => ['true', 'false', 'null'].find((word) => word[0] === char))
const INVALID = -1

function skipWhitespace(bytes: Buffer, from: number): number {
  let at = from
  while (at < bytes.length && WHITESPACE[bytes[at] as number]) at++
  return at
}

function firstToken(bytes: Buffer): number {
  return skipWhitespace(bytes, bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? 3 : 0)
}

function stringEnd(bytes: Buffer, start: number): number {
  if (bytes[start] !== QUOTE) return INVALID
  for (let at = start + 1; at < bytes.length; at++) {
    const byte = bytes[at] as number
    if (byte === QUOTE) return at + 1
    if (byte < 0x20) return INVALID
    if (byte !== BACKSLASH) continue
    if (bytes[++at] === byteOf('u')) {
      for (const last = at + 4; at < last; ) if (hexValue(bytes[++at]) === -1) return INVALID
    } else if (!SHORT_ESCAPE[bytes[at] ?? 0]) return INVALID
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

function scalarEnd(bytes: Buffer, start: number): number {
  if (bytes[start] === QUOTE) return stringEnd(bytes, start)
  const word = LITERALS[bytes[start] ?? 0]
  if (word === undefined) return numberEnd(bytes, start)
  for (let index = 1; index < word.length; index++) if (bytes[start + index] !== word.charCodeAt(index)) return INVALID
  return start + word.length
}

export function looksLikeJson(bytes: Buffer): boolean {
  const first = bytes[firstToken(bytes)]
  return first === OPEN_OBJECT || first === OPEN_ARRAY
}

/** Whether `bytes` is one JSON value in UTF-8. `visit` sees the tokens up to the first fault. */
export function isJson(bytes: Buffer, visit?: JsonVisitor): boolean {
  if (!isUtf8(bytes)) return false
  const closers = Buffer.allocUnsafe(bytes.length + 1)
  let depth = 0
  let at = firstToken(bytes)
  for (;;) {
    if (depth > 0 && closers[depth] === CLOSE_OBJECT) {
      const end = stringEnd(bytes, at)
      if (end === INVALID) return false
      visit?.('key', at, end, depth)
      at = skipWhitespace(bytes, end)
      if (bytes[at] !== COLON) return false
      at = skipWhitespace(bytes, at + 1)
    }
    const byte = bytes[at]
    if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
      visit?.(byte === OPEN_OBJECT ? 'object' : 'array', at, at + 1, depth)
      closers[++depth] = byte === OPEN_OBJECT ? CLOSE_OBJECT : CLOSE_ARRAY
      at = skipWhitespace(bytes, at + 1)
      if (bytes[at] !== closers[depth]) continue
    } else {
      const end = scalarEnd(bytes, at)
      if (end === INVALID) return false
      visit?.('scalar', at, end, depth)
      at = skipWhitespace(bytes, end)
    }
    for (; depth > 0 && bytes[at] === closers[depth]; depth--) at = skipWhitespace(bytes, at + 1)
    if (depth === 0) return at === bytes.length
    if (bytes[at] !== COMMA) return false
    at = skipWhitespace(bytes, at + 1)
  }
}
