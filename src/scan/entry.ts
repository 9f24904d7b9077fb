// Finds the request in one line of an access log.
import { TCHAR, utf8Bytes } from '../http/bytes.js'

export interface Entry {
  /** The request line's bytes as the client sent them. */
  readonly requestLine: string
  readonly status: string | undefined
  readonly userAgent: string | undefined
}

export const UNREADABLE = {
  'unknown-format': 'no request line was found in it',
  'no-request': 'the server logged no request, as it does when a client sends nothing',
  'cut-off': 'its quoted request line never ends',
  'broken-json': 'it starts like JSON but is not valid JSON',
  'too-long': 'it is longer than 1 MiB',
} as const
export type Unreadable = keyof typeof UNREADABLE

const STATUS = /^[1-5]\d\d$/
const PRODUCT = /^[\w.%+\x80-\xff -]{1,64}\/[\w.]/
const METHOD_AND_MORE = new RegExp(`^[ \\t]*[${TCHAR}]+[ \\t]`)
const METHOD_AND_PATH = /^[A-Za-z]{3,12} +\//
/** What a server logs when it gets TLS or other binary data in place of a request. */
const BINARY = /^[\x00-\x08\x0e-\x1f]/
const NAMED_ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', b: '\b', v: '\v', '"': '"', '\\': '\\' }

/** nginx writes `\xNN`. Apache writes that too, and `\"`, `\\` and C's escapes. */
function unescapeLog(text: string): string {
  if (!text.includes('\\')) return text
  return text.replace(/\\(?:x([\da-fA-F]{2})|([nrtbv"\\]))/g, (_, hex: string | undefined, name: string) =>
    hex === undefined ? (NAMED_ESCAPES[name] as string) : String.fromCharCode(Number.parseInt(hex, 16)),
  )
}

const isWholeRequestLine = (text: string): boolean =>
  METHOD_AND_MORE.test(text) && /[ \t]HTTP\/\d[\d.]*[ \t\r\n]{0,8}$/i.test(text.slice(-32))

/** The index of the text that is most surely a request line, or -1. */
function findRequestLine(texts: readonly string[]): number {
  for (const test of [isWholeRequestLine, (text: string) => METHOD_AND_PATH.test(text) || BINARY.test(text)]) {
    const index = texts.findIndex(test)
    if (index !== -1) return index
  }
  return -1
}

function entry(requestLine: string, status: string | undefined, userAgent: string | undefined): Entry | Unreadable {
  if (requestLine === '-' || requestLine.trim() === '') return 'no-request'
  return { requestLine, status: STATUS.test(status ?? '') ? status : undefined, userAgent }
}

/** For a format with no fixed places: the status and the User-Agent are the first that look so, after the request. */
function fromColumns(columns: readonly string[]): Entry | Unreadable {
  const index = findRequestLine(columns)
  if (index === -1) return 'unknown-format'
  const others = [...columns.slice(index + 1), ...columns.slice(0, index).reverse()]
  const isAgent = (text: string): boolean => PRODUCT.test(text) && !/^(?:\d|HTTP\/|application\/|text\/)/.test(text)
  return entry(
    columns[index] as string,
    others.find((text) => STATUS.test(text)),
    others.find(isAgent),
  )
}

/** The index of the quote that closes the one at `open`, or -1. */
function closingQuote(line: string, open: number): number {
  for (let at = line.indexOf('"', open + 1); at !== -1; at = line.indexOf('"', at + 1)) {
    let backslashes = 0
    while (line[at - backslashes - 1] === '\\') backslashes++
    if (backslashes % 2 === 0) return at
  }
  return -1
}

/** Splits at blanks, and keeps quoted text together. */
function words(line: string, from: number): string[] {
  const found: string[] = []
  for (let at = from; at < line.length; at++) {
    const quoted = line[at] === '"'
    const end = quoted ? closingQuote(line, at) : line.indexOf(' ', at)
    const stop = end === -1 ? line.length : end
    if (stop > at) found.push(unescapeLog(line.slice(quoted ? at + 1 : at, stop)))
    at = stop
  }
  return found
}

const AFTER_REQUEST = /" (\d{3}|-)(?: [\d-]+|$)/y

/** Common and combined: `... [time] "request" status bytes "referer" "user agent"`. */
function fromCommon(line: string, open: number): Entry | Unreadable {
  const first = closingQuote(line, open)
  if (first === -1) return 'cut-off'
  // A server that does not escape leaves the target's own quotes in. The real end is the one before the status.
  for (let close = first; close !== -1; close = line.indexOf('"', close + 1)) {
    AFTER_REQUEST.lastIndex = close
    const status = AFTER_REQUEST.exec(line)?.[1]
    if (status === undefined) continue
    return entry(unescapeLog(line.slice(open + 1, close)), status, words(line, AFTER_REQUEST.lastIndex)[1])
  }
  return fromColumns(words(line, 0))
}

/** Makes every string parse to bytes: `\xNN`, which nginx writes by default, is one, and `\uXXXX` is UTF-8. */
function parseJson(line: string): unknown {
  const bytewise = line.replace(/\\x([\da-f]{2})|((?:\\u(?!00[0-7])[\da-f]{4}){1,512})|\\./gi, (all, hex, wide) => {
    if (hex !== undefined) return `\\u00${hex}`
    return wide === undefined ? all : utf8Bytes(JSON.parse(`"${wide.toLowerCase()}"`))
  })
  try {
    return JSON.parse(bytewise.replaceAll('\t', ' '))
  } catch {
    return undefined
  }
}

/** Strings and numbers by their last key, in lower case and letters only. The outermost of a name wins. */
function flatten(root: object): Map<string, string> {
  const values = new Map<string, string>()
  const queue = [root]
  for (let index = 0; index < queue.length && index < 32; index++) {
    for (const [key, member] of Object.entries(queue[index] as object)) {
      const value: unknown = Array.isArray(member) ? member[0] : member
      const name = key.toLowerCase().replace(/[^a-z]/g, '')
      if (typeof value === 'object' && value !== null) queue.push(value)
      else if (value !== null && value !== undefined && !values.has(name)) values.set(name, String(value))
    }
  }
  return values
}

function fromJson(line: string): Entry | Unreadable {
  const parsed = parseJson(line)
  if (typeof parsed !== 'object' || parsed === null) return 'broken-json'
  const values = flatten(parsed)
  const first = (...names: string[]): string | undefined => names.map((name) => values.get(name)).find(Boolean)
  const wrapped = first('log')
  // Docker's json-file driver wraps each line of a container.
  if (wrapped !== undefined && values.has('stream')) return readEntry(wrapped.trimEnd())

  const status = first('status', 'statuscode', 'responsestatus', 'httpstatus', 'responsecode', 'response')
  const userAgent = first('httpuseragent', 'useragent', 'agent', 'ua')
  const named = values.get('requestline') ?? values.get('request')
  const method = first('requestmethod', 'method', 'httpmethod', 'verb')
  if (named !== undefined && !(method !== undefined && named[0] === '/')) return entry(named, status, userAgent)
  const whole = [...values.values()].find(isWholeRequestLine)
  if (whole !== undefined) return entry(whole, status, userAgent)
  const target = named ?? first('requesturi', 'uri', 'url', 'path')
  if (method === undefined || target === undefined) return 'unknown-format'
  const query = target.includes('?') ? undefined : first('querystring', 'query', 'args')?.replace(/^[?]|^-$/, '')
  const version = first('serverprotocol', 'protocol', 'proto')?.match(/^HTTP\/.*/i)?.[0] ?? 'HTTP/1.1'
  return entry(`${method} ${target}${query ? `?${query}` : ''} ${version}`, status, userAgent)
}

const unquote = (text: string): string =>
  text.length > 1 && text[0] === '"' && text.endsWith('"') ? text.slice(1, -1) : text

/** Some tab-separated formats name each column, as in `status:200`. */
const LABEL = /^[a-z_][\w.-]*[:=]/i

export function readEntry(line: string): Entry | Unreadable {
  if (line[0] === '{') return fromJson(line)
  if (line.includes('\t')) {
    const columns = line.split('\t')
    const values = columns.every((one) => LABEL.test(one)) ? columns.map((one) => one.replace(LABEL, '')) : columns
    const found = fromColumns(values.map((value) => unescapeLog(unquote(value))))
    if (typeof found !== 'string') return found
  }
  const time = line.indexOf('] "')
  return time === -1 ? fromColumns(words(line, 0)) : fromCommon(line, time + 2)
}
