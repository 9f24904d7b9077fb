// Finds and parses the JSON object in a line.
import { utf8Bytes } from '../../http/bytes.js'
import { isObject, type Json } from './values.js'

const ESCAPE = /\\x([\da-f]{2})|((?:\\u(?!00[0-7])[\da-f]{4}){1,512})|\\./gi
/** A prefix, such as grep's file name, ends in a blank or a colon, or in a colour. */
const START = /(?<=^|[\s:|\]]|\x1b\[0?m|\xef\xbb\xbf)\{\s*"/

/** Where a JSON object that ends the line may start, or -1. */
export function jsonStart(line: string): number {
  if (line[0] === '{') return 0
  if (!line.endsWith('}')) return -1
  const start = line.search(START)
  // What follows a request line is a value in another format, such as a body.
  return start === -1 || / HTTP\/\d/.test(line.slice(0, start)) ? -1 : start
}

/** Every string parses to bytes: `\xNN`, which nginx and Apache write, is one, and `\uXXXX` is UTF-8. */
export function parseJson(text: string): Json | undefined {
  const bytewise = text.replace(ESCAPE, (all, hex?: string, wide?: string) => {
    if (hex !== undefined) return `\\u00${hex}`
    if (wide !== undefined) return utf8Bytes(JSON.parse(`"${wide.toLowerCase()}"`))
    return all === '\\v' ? '\\u000b' : all
  })
  try {
    const parsed: unknown = JSON.parse(bytewise.replaceAll('\t', ' '))
    return isObject(parsed) ? parsed : undefined
  } catch {
    return undefined
  }
}
