// Common and combined: `... [time] "request" status bytes "referer" "user agent"`.
import type { LineReading } from '../reading.js'
import { fromLine, isWholeRequestLine, startsWithMethod } from '../request-line.js'
import { closingQuote, couldBeStatus, statusOf, unescapeLog, words } from '../text.js'
import { readHaproxyClf } from './haproxy.js'

/** Envoy has its flags where the others have the size. */
const AFTER_REQUEST = /" (\d{3}|-1?|0)(?: (\d+|-|[A-Z,]+)(?= |$)|$)/y
const TRAEFIK_END = /" \d+ "[^"]*" "[^"]*" \d+ms$/

/** The second quoted value after `from`. */
function userAgentAfter(line: string, from: number): string | undefined {
  const referer = line.indexOf('"', from)
  const refererEnd = referer === -1 ? -1 : closingQuote(line, referer)
  if (refererEnd === -1 || line[refererEnd + 2] !== '"') return undefined
  const end = closingQuote(line, refererEnd + 2)
  return unescapeLog(line.slice(refererEnd + 3, end === -1 ? line.length : end))
}

/** Whether the line is of this format and breaks off inside its request. */
export function isCutOff(line: string): boolean {
  const time = line.indexOf('] "')
  return time !== -1 && closingQuote(line, time + 2) === -1
}

/** Where the request that opens at `open` ends, with `AFTER_REQUEST` matched there. */
function afterRequest(line: string, open: number): RegExpExecArray | undefined {
  const first = closingQuote(line, open)
  // A server that does not escape leaves the target's own quotes in. The real end is the one before the status.
  for (let close = first; close !== -1; close = line.indexOf('"', close + 1)) {
    AFTER_REQUEST.lastIndex = close
    const after = AFTER_REQUEST.exec(line)
    if (after !== null) return after
    if (close !== first) continue
    const quoted = line.slice(open + 1, first)
    if (!startsWithMethod(quoted) || isWholeRequestLine(quoted)) break
  }
  return undefined
}

export function readCommon(line: string): LineReading | undefined {
  const open = line.indexOf('] "') + 2
  const after = open === 1 ? undefined : afterRequest(line, open)
  if (after === undefined) return undefined
  const [matched, number = '', size] = after
  const usual = size !== undefined && couldBeStatus(number)
  if (!usual && words(line.slice(0, open)).some(couldBeStatus)) return undefined

  const request = line.slice(open + 1, after.index)
  const status = statusOf(number)
  const end = after.index + matched.length
  const haproxy = readHaproxyClf(request, status, line, end)
  if (haproxy !== undefined) return haproxy
  const format = line.endsWith('ms') && TRAEFIK_END.test(line) ? 'traefik' : 'common'
  // Apache refuses a control byte. In a request that was served, `\t` is gunicorn's, which leaves a backslash as it is.
  const requestLine = unescapeLog(request, status === '400' || !request.includes(' HTTP/'))
  return fromLine(requestLine, { format, status, userAgent: userAgentAfter(line, end) })
}
