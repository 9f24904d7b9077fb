// What a request says of its own charset: in its Content-Type, and in a param that the application decodes it by.
import { isUtf8 } from 'node:buffer'
import { Characters, namesUtf8 } from './charset.js'
import { decode, hasHighByte, Pairs } from './pairs.js'

/** PayPal's name for that param, HTML's and Alipay's. */
const CHARSET_PARAMS = ['charset', '_charset_', '_input_charset']
const LONGEST_NAME = 40

/** The value of the pair under the cursor, in lower case, if it is such a param and not empty. */
export function charsetParamAt(pair: Pairs): string | undefined {
  if (pair.equals - pair.start < 7 || pair.valueStart === pair.end || !CHARSET_PARAMS.includes(pair.name))
    return undefined
  const end = Math.min(pair.end, pair.valueStart + LONGEST_NAME)
  return decode(pair.bytes, pair.valueStart, end).toString('latin1').trim().toLowerCase()
}

/** What such params name, in a query and a form. Two show that they disagree, so no more are looked for. */
export function charsetParams(...places: readonly Buffer[]): string[] {
  const names = new Set<string>()
  for (const bytes of places.filter((one) => one.includes('charset'))) {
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

/** Whether a query or form holds text that can be read only with this label's help. */
export const needsLabel = (bytes: Buffer, charset: string | undefined): boolean =>
  charset !== undefined && someWideText(bytes, (text) => !isPlainlyUtf8(text, charset))
