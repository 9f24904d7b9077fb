// From what a log keeps of a request to the line that the client sent.
import { escapeChar, TCHAR } from '../../http/bytes.js'
import { pathOf } from '../../http/target.js'
import type { FormatName } from './formats.js'
import { doubting, type LineReading, unlogged, unreadable } from './reading.js'

/** What a log says of a request beside its line. */
export interface LineContext {
  readonly format: FormatName
  readonly status: string | undefined
  readonly userAgent?: string | undefined
}

export interface Parts {
  readonly method: string | undefined
  readonly target: string | undefined
  readonly query?: string | undefined
  readonly version?: string | undefined
  /** The server may have decoded the path before it logged it. None decodes a query. */
  readonly maybeDecoded?: boolean
}

const METHOD_AND_MORE = new RegExp(`^[ \\t]*[${TCHAR}]+[ \\t]`)
const VERSION_AT_END = /[ \t]HTTP\/(?:\d\.\d+|[23])[ \t\r\n]{0,8}$/i
/** What HAProxy, Envoy and AWS write for a line that they could not parse. */
const PLACEHOLDER = /^(?:<BADREQ>|- )/
/** A third word such as `RTSP/1.0` is another protocol, and no part of a target. */
const THREE_WORDS = /^[A-Za-z]+ [^ ]+ (?![A-Z]+\/\d|HTTP)[^ ]+$/
/** nginx and HAProxy keep 1 KiB of a line. HAProxy counts its escapes. */
const KEPT_OF_A_LINE = 1020
const ESCAPED_IN_A_PATH = /[^\w!$&'()*+,./:;=@~%-]|%(?![\dA-F]{2})/gi
const ORIGIN = /^(?:https?|wss?):\/\/[^/?#]*\/?/i

export const startsWithMethod = (text: string): boolean => METHOD_AND_MORE.test(text)
export const isWholeRequestLine = (text: string): boolean =>
  startsWithMethod(text) && (text.endsWith(' HTTP/1.1') || VERSION_AT_END.test(text.slice(-32)))

/** A load balancer logs a URL, of which the client sent only the path and query. */
export const withoutOrigin = (url: string): string => url.replace(ORIGIN, '/')

/** A request whose line is logged exactly. */
export function fromExactLine(requestLine: string, { format, status, userAgent }: LineContext): LineReading {
  if (requestLine === '-' || requestLine.trim() === '') return unreadable('no-request')
  return { kind: 'request', format, requestLine, status, userAgent: userAgent === '-' ? undefined : userAgent }
}

/** A request whose line is known to be cut short, perhaps inside an escape or the version. */
export function fromTruncatedLine(start: string, context: LineContext): LineReading {
  // Whether a line that was too long for the server is too long for Postel, its start cannot tell.
  if (context.status === '414' || !startsWithMethod(start)) return unlogged(context.format, context.status)
  const whole = start.slice(0, -10) + start.slice(-10).replace(/%[\dA-F]?$| (?:HT?T?P?|HTTP\/[\d.]*)?$/i, '')
  return doubting(fromExactLine(`${whole} HTTP/1.1`, context), 'truncated')
}

/** A request whose line is logged by a server that may have cut it, or put something in its place. */
export function fromLine(line: string, context: LineContext): LineReading {
  if (PLACEHOLDER.test(line)) return unlogged(context.format, context.status)
  if (isWholeRequestLine(line) || !startsWithMethod(line)) return fromExactLine(line, context)
  if (line.length >= KEPT_OF_A_LINE || context.status === '414') return fromTruncatedLine(line, context)
  if (context.status !== '400' || !THREE_WORDS.test(line)) return fromExactLine(line, context)
  return doubting(fromExactLine(`${line} HTTP/1.1`, context), 'third-word')
}

/** A request that is logged in parts. A part that is missing is undefined. */
export function fromParts({ method, target, query, version, maybeDecoded }: Parts, context: LineContext): LineReading {
  if (method === undefined || target === undefined || method === '<BADREQ>') {
    return unlogged(context.format, context.status)
  }
  const sent = withoutOrigin(target)
  const path = pathOf(sent)
  const rest = sent.slice(path.length) || (query === undefined ? '' : `?${query.replace(/^\?/, '')}`)
  const escaped = maybeDecoded ? path.replace(ESCAPED_IN_A_PATH, escapeChar) : path
  if (escaped !== path && context.status === '400') return unreadable('two-paths')
  const protocol = version !== undefined && /^HTTP\//i.test(version) ? version : 'HTTP/1.1'
  // Apache logs HTTP/0.9 for a line with no version.
  const line = `${method} ${escaped}${rest}${protocol === 'HTTP/0.9' ? '' : ` ${protocol}`}`
  const reading = fromExactLine(line, context)
  return escaped === path ? reading : doubting(reading, 'decoded-path')
}
