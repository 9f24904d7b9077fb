// What a reader makes of one line of a log.
import type { FormatName } from './formats.js'

export const UNREADABLE = {
  'unknown-format': 'no request line was found in it',
  'no-request': 'the server logged no request, as it does when a client sends nothing',
  'tcp-line': 'HAProxy logged it in TCP mode, with no method, path or status',
  'cut-off': 'its quoted request line never ends',
  'target-too-long': 'its request got 414, and the server did not log the whole line',
  'broken-json': 'it starts like JSON but is not valid JSON',
  'not-json-lines': "it is JSON, but not one entry a line: pass it through jq -c '.[]' or jq -c .",
  'wrong-columns': 'its columns are not those of the #Fields line',
  'two-requests': 'it could be read two ways: it holds two request lines',
  'two-paths': 'it could be read two ways: its path got 400, and may be raw or decoded',
  'too-long': 'it is longer than 1 MiB',
} as const
export type Unreadable = keyof typeof UNREADABLE

/** What is uncertain about a request that is counted. */
export const DOUBTS = {
  'third-word':
    'answered 400, and the line ends after its third word, where Apache cuts it. That counts as a space in the ' +
    'target, and faults in the rest cannot show.',
  truncated: 'the line was cut short in the log. Faults in the rest cannot show.',
  'decoded-path':
    'the path holds bytes that need escaping, but the log may have decoded it, as $uri and %U are. It was not ' +
    'refused, and counts as clean. Log the request line to be sure.',
  'escaped-by-log': 'either the client or the log wrote the escapes in the target. They count as clean.',
  'two-queries':
    'the value of "query" may be the application\'s own, such as SQL, so it is not read. Log query_string.',
  'two-statuses': 'two columns could be the status, so it is unknown.',
  'two-clients': 'two columns could be the User-Agent, so the client is unknown.',
  'in-both-logs': "the same line is in nginx's error log and in an access log, and counts once.",
  'bytes-behind':
    'bytes follow the stated end, and begin no other request. The length may be too short. Postel would forward ' +
    'the request as it is stated, and refuse the rest.',
} as const
export type LogDoubt = keyof typeof DOUBTS

/** A request as a server logged it. Its strings hold one byte per character. */
export interface Logged {
  readonly kind: 'request'
  readonly format: FormatName
  /** As the client sent it, as far as the log tells. */
  readonly requestLine: string
  readonly status: string | undefined
  readonly userAgent: string | undefined
  readonly doubts?: readonly LogDoubt[]
  /** The log gave only a part of the line. The rest, with the path, stands in for what is unknown. */
  readonly pathless?: boolean
}

/** What Postel does, or did, with a request. */
export interface Decision {
  readonly repairs: readonly string[]
  readonly observed: readonly string[]
  readonly refusal: string | undefined
}

/** A request in Postel's own log. */
export interface Judged extends Decision {
  readonly kind: 'judged'
  readonly format: FormatName
  readonly path: string
  readonly client: string
  readonly status: string | undefined
}

/** Lines that Postel's rate limit left out of its log. */
export interface LeftOut {
  readonly kind: 'left-out'
  readonly format: FormatName
  /** A rule, or the reason of a refusal. */
  readonly cause: string
  readonly lines: number
  /** What became of their requests, if the lines before tell. */
  readonly outcome: 'repaired' | 'observed' | 'refused' | undefined
  /** How many of them surely no other such line has counted. */
  readonly requests: number
}

export type LineReading =
  | Logged
  | Judged
  | LeftOut
  /** A request whose line the server did not log. */
  | { readonly kind: 'unlogged'; readonly format: FormatName; readonly status: string }
  /** A line that is understood and is no request, such as a heading or a start-up message. */
  | { readonly kind: 'message'; readonly format: FormatName | undefined }
  | { readonly kind: 'unreadable'; readonly reason: Unreadable }

export const unreadable = (reason: Unreadable): LineReading => ({ kind: 'unreadable', reason })
export const message = (format?: FormatName): LineReading => ({ kind: 'message', format })

/** An entry with no request line. With no status, or with a timeout's, the client sent none. */
export function unlogged(format: FormatName, status: string | undefined): LineReading {
  if (status === undefined || status === '408') return unreadable('no-request')
  return status === '414' ? unreadable('target-too-long') : { kind: 'unlogged', format, status }
}

export const doubting = (reading: LineReading, doubt: LogDoubt): LineReading =>
  reading.kind === 'request' ? { ...reading, doubts: [...(reading.doubts ?? []), doubt] } : reading
