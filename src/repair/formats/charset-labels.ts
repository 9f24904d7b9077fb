// What a request says of its own charset: in its Content-Type, and in a param that the application decodes it by.
import { isUtf8 } from 'node:buffer'
import { Characters, namesUtf8 } from './charset.js'
import { decode, hasHighByte, Pairs } from './pairs.js'

/** PayPal's name for that param, HTML's and Alipay's. Some frameworks read a name in any case. */
const CHARSET_PARAM = /^(?:charset|_charset_|_?input_?charset)$/i
const LONGEST_NAME = 40

/** The value of the pair under the cursor, in lower case, if it is such a param and not empty. */
export function charsetParamAt(pair: Pairs): string | undefined {
  if (pair.equals - pair.start < 7 || pair.valueStart === pair.end || !CHARSET_PARAM.test(pair.name)) return undefined
  const end = Math.min(pair.end, pair.valueStart + LONGEST_NAME)
  return decode(pair.bytes, pair.valueStart, end).toString('latin1').trim().toLowerCase()
}

/** What such params name, in a query and a form. Two show that they disagree, so no more are looked for. */
export function charsetParams(...places: readonly Buffer[]): string[] {
  const names = new Set<string>()
  for (const bytes of places.filter((one) => one.includes('harset') || one.includes('HARSET'))) {
    for (const pair = new Pairs(bytes); names.size < 2 && pair.next(); ) {
      const name = charsetParamAt(pair)
      if (name) names.add(namesUtf8(name) ? 'utf-8' : name)
    }
  }
  return [...names]
}

/** Whether a name or value that is not all ASCII passes the test, once it is decoded. */
export function someWideText(bytes: Buffer, test: (text: Buffer) => boolean): boolean {
  const passes = (start: number, end: number): boolean =>
    hasHighByte(bytes, start, end) && test(decode(bytes, start, end))
  for (const pair = new Pairs(bytes); pair.next(); ) {
    if (passes(pair.start, pair.equals) || passes(pair.valueStart, pair.end)) return true
  }
  return false
}

/** One character that a word in a single-byte charset makes by chance: `Ні` in windows-1251, or `café »` in Latin-1. */
const BY_CHANCE =
  /^(?:[^A-Za-z\x80-\uffff]*[\u0100-\u07ff][^A-Za-z\x80-\uffff]*|[\0-\x7f]*[a-z][\u3000-\ud7ff][\0-\x7f]*)$/

/**
 * Whether text is UTF-8 although a label names this other charset, as the default labels of many libraries do.
 * Text in a double-byte charset is often valid UTF-8 of two bytes to a character, as 学习 is in GBK. It hardly ever has
 * three, or makes a word in Latin letters.
 */
export function isPlainlyUtf8(bytes: Buffer, charset: string): boolean {
  if (!isUtf8(bytes)) return false
  const text = bytes.toString()
  if (Characters.of(charset).singleByte) return !BY_CHANCE.test(text)
  return /[\u0800-\uffff]/.test(text) || (/[A-Za-z]{2}/.test(text) && !/[\u0250-\u07ff]/.test(text))
}

/** Whether text is plainly UTF-8 but for its last character, as it is when a client cuts a value to so many bytes. */
export function isCutUtf8(bytes: Buffer, charset: string): boolean {
  const cut = /(?:[\xc2-\xf4]|[\xe0-\xf4][\x80-\xbf]|[\xf0-\xf4][\x80-\xbf]{2})$/.exec(
    bytes.subarray(-3).toString('latin1'),
  )
  if (cut === null) return false
  const start = bytes.subarray(0, -cut[0].length)
  // One character may be there by chance.
  return isPlainlyUtf8(start, charset) && /[^\0-\x7f][\0-\x7f]*[^\0-\x7f]/.test(start.toString())
}

/** Whether a query or form holds text that can be read only with this label's help. */
export const needsLabel = (bytes: Buffer, charset: string | undefined): boolean =>
  charset !== undefined && someWideText(bytes, (text) => !isPlainlyUtf8(text, charset))
