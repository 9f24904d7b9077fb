// Escapes, quotes and kinds of value that several log formats share.

const NAMED_ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', b: '\b', v: '\v' }
const STATUS = /^[1-5]\d\d$/
/** The registered codes, and those that nginx, IIS, AWS and Cloudflare add. */
const STATUS_IN_USE =
  /^(?:10[0-3]|20[0-8]|226|30[0-8]|4(?:[0-2]\d|3[01]|4[049]|5[01]|6[0-4]|9[4-9])|5(?:0\d|1[01]|2\d|30|61))$/
const PRODUCT = /^[\w.%+\x80-\xff -]{2,64}(?:\/[\w.]| v?\d+\.\d)/
const NO_PRODUCT = /^(?:\d|HTTP\/|(?:application|text|image|audio|video|multipart|font)\/|(?:TLS|SSL)v? ?\d)/

export const byteOf = (hex: string): string => String.fromCharCode(Number.parseInt(hex, 16))

/** nginx writes `\xNN`. Apache and Python write that too, and `\"`, `\\` and, if `controls` is set, C's escapes. */
export function unescapeLog(text: string, controls = true): string {
  if (!text.includes('\\')) return text
  return text.replace(
    /\\(?:x([\da-fA-F]{2})|([nrtbv])|(["\\]))/g,
    (all, hex?: string, name?: string, same?: string) => {
      if (hex !== undefined) return byteOf(hex)
      return same ?? (controls ? (NAMED_ESCAPES[name as string] as string) : all)
    },
  )
}

/** The index of the quote that closes the one at `open`, or -1. */
export function closingQuote(line: string, open: number): number {
  for (let at = line.indexOf('"', open + 1); at !== -1; at = line.indexOf('"', at + 1)) {
    let backslashes = 0
    while (line[at - backslashes - 1] === '\\') backslashes++
    if (backslashes % 2 === 0) return at
  }
  return -1
}

/** Splits at spaces, and keeps quoted text together. Escapes stay as they are. */
export function words(line: string, from = 0): string[] {
  const found: string[] = []
  for (let at = from; at < line.length; at++) {
    const quoted = line[at] === '"'
    const end = quoted ? closingQuote(line, at) : line.indexOf(' ', at)
    const stop = end === -1 ? line.length : end
    if (stop > at) found.push(line.slice(quoted ? at + 1 : at, stop))
    at = stop
  }
  return found
}

/**
 * The groups of `start` where it first matches, then those of `rest`, which is anchored, just after it. As one pattern,
 * they would take quadratic time on a line that repeats `start`.
 */
export function matchInTurn(line: string, start: RegExp, rest: RegExp): (string | undefined)[] {
  const first = start.exec(line)
  const second = first && rest.exec(line.slice(first.index + first[0].length))
  return first === null || second === null ? [] : [...first.slice(1), ...second.slice(1)]
}

export const unquote = (text: string): string =>
  text.length > 1 && text[0] === '"' && text.endsWith('"') ? text.slice(1, -1) : text

/** The value of a field that is known to be the status. Servers write 0, 000, -1 or - when they sent none. */
export const statusOf = (text: string | undefined): string | undefined => (STATUS.test(text ?? '') ? text : undefined)

/** Whether a value that has no name could be a status. */
export const couldBeStatus = (text: string): boolean => text.length === 3 && STATUS_IN_USE.test(text)

export const distinct = (values: string[]): string[] => (values.length > 1 ? [...new Set(values)] : values)

/** Those of some values without names that could be a User-Agent. */
export const agentsAmong = (values: readonly string[]): string[] =>
  distinct(values.filter((text) => !NO_PRODUCT.test(text) && PRODUCT.test(text)))
