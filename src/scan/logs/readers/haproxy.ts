// HAProxy's `option httplog`, plain and with `clf`, and the lines that it writes in their place in TCP mode.
import { doubting, type LineReading, unreadable } from '../reading.js'
import { fromLine, fromTruncatedLine, isWholeRequestLine } from '../request-line.js'
import { agentsAmong, byteOf, matchInTurn, statusOf } from '../text.js'

/** From the timers to the queues, with the status and the state at the end. */
const FIGURES = / (?:-?\d+\/){4}\+?\d+ (-?\d+) \+?\d+ \S+ \S+ (\S{4}) (?:\d+\/){4}\+?\d+ \d+\/\d+ /
/** The captured fields of the request and of the response, and the request line, which may be cut. */
const REQUEST = /^(?:\{([^}]*)\} )?(?:\{[^}]*\} )?"([^"]*)/
/** What follows the size in `clf`: the state at the end, and the captured fields. */
const CLF = / "-?" "-?" \d+ \d+ (?:"[^"]*" ){3}(?:[+-]?\d+ ){5}(\S{2,4}) (?:\+?\d+ ){7}(.*)/y
/** The timers, size, state, connections and queues of `option tcplog`, or the whole line of a frontend with no option. */
const TCP_LINE =
  / (?:-?\d+\/){2}\+?\d+ \+?\d+ \S{2} (?:\d+\/){4}\+?\d+ \d+\/\d+(?: |$)|(?:^| )Connect from \S{1,64} to \S{1,64} \(\S{1,64}\)$/

/** HAProxy writes a quote, a `#` and every byte outside ASCII as `#NN`. */
export const unescapeHaproxy = (text: string): string => text.replace(/#([\dA-F]{2})/g, (_, hex) => byteOf(hex))

function reading(request: string, status: string | undefined, state: string, captured: string[]): LineReading {
  // The client left or fell silent before its head was whole, as a health check does.
  if (request === '<BADREQ>' && /^[Cc]R/.test(state)) return unreadable('no-request')
  const agents = agentsAmong(captured.map(unescapeHaproxy))
  const context = { format: 'haproxy', status, userAgent: agents.length === 1 ? agents[0] : undefined } as const
  // HAProxy logs a version even if the client sent none, so a line without one was cut.
  const found =
    request === '<BADREQ>' || isWholeRequestLine(request)
      ? fromLine(unescapeHaproxy(request), context)
      : fromTruncatedLine(unescapeHaproxy(request.replace(/#[\dA-F]?$/, '')), context)
  return agents.length > 1 ? doubting(found, 'two-clients') : found
}

export function readHaproxy(line: string): LineReading | undefined {
  const [status, state = '', captured = '', request] = matchInTurn(line, FIGURES, REQUEST)
  if (request === undefined) return TCP_LINE.test(line) ? unreadable('tcp-line') : undefined
  return reading(request, statusOf(status), state, captured.split('|'))
}

/** Takes over a line of the common format, whose size ends at `from`, if the rest is HAProxy's. */
export function readHaproxyClf(
  request: string,
  status: string | undefined,
  line: string,
  from: number,
): LineReading | undefined {
  CLF.lastIndex = from
  const rest = CLF.exec(line)
  return rest === null ? undefined : reading(request, status, rest[1] as string, (rest[2] as string).split('"'))
}
