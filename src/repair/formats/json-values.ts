// Finding one's way in JSON that is known to be valid, and giving a value another type where that loses nothing.
import { byteTable, textIn } from '../../http/bytes.js'
import { BACKSLASH, CLOSE_ARRAY, CLOSE_OBJECT, OPEN_ARRAY, OPEN_OBJECT, QUOTE, STRICT, skipWhitespace } from './json.js'

const NESTING = byteTable((char) => ('{['.includes(char) ? 1 : '}]'.includes(char) ? -1 : 0))
const NUMBER = /^"(-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?)"$/
/** Python and .NET write the words with a capital. */
const TRUE = /^(?:1|"(?:1|[tT]rue)")$/
const FALSE = /^(?:0|"(?:0|[fF]alse)")$/

export const opensNesting = (byte: number | undefined): boolean => byte === OPEN_OBJECT || byte === OPEN_ARRAY
export const closesNesting = (byte: number | undefined): boolean => byte === CLOSE_OBJECT || byte === CLOSE_ARRAY

/** Where the value ends that starts at `start`. */
export function skipValue(json: Buffer, start: number): number {
  if (!opensNesting(json[start])) return STRICT.scalarEnd(json, start)
  let at = start + 1
  for (let depth = 1; depth > 0; ) {
    if (json[at] === QUOTE) at = STRICT.scalarEnd(json, at)
    else depth += NESTING[json[at++] as number] as number
  }
  return at
}

/** Where the next key, value or closing bracket starts, behind a key or value that ends at `end`. */
export function nextToken(json: Buffer, end: number): number {
  const at = skipWhitespace(json, end)
  return closesNesting(json[at]) ? at : skipWhitespace(json, at + 1)
}

export function keyText(json: Buffer, start: number, end: number): string {
  // Most keys are short and plain, and a body may have millions of them.
  let key = ''
  for (let at = start + 1; at < end - 1; at++) {
    const byte = json[at] as number
    if (byte === BACKSLASH || byte >= 0x80 || key.length >= 12) return JSON.parse(textIn(json, 'utf8', start, end))
    key += String.fromCharCode(byte)
  }
  return key
}

/** A scalar's text as that type, or undefined if something would be lost. It stays text, so no digit is rounded. */
export function scalarAs(type: 'number' | 'boolean' | 'string', text: string): string | undefined {
  if (type === 'string') return text.startsWith('"') ? text : `"${text}"`
  if (type === 'number') return /^[-\d]/.test(text) ? text : NUMBER.exec(text)?.[1]
  if (text === 'true' || TRUE.test(text)) return 'true'
  return text === 'false' || FALSE.test(text) ? 'false' : undefined
}
