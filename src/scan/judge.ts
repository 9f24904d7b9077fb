// Runs a logged request line through the proxy's own reader and rules.
import { emptyHead, type HeadLimits, HeadReader, type RawHead } from '../http/head-reader.js'
import { Refusal, refusal } from '../http/refusal.js'
import { blankRequest, type HeadResult, repairHead } from '../repair/head.js'
import type { RequestLimits } from '../repair/request.js'
import type { Policy } from '../repair/routes/policy.js'
import type { Logged } from './logs/reading.js'

const LATER_VERSION = / HTTP\/[23](?:\.0)?$/
/** A line in which the reader would find nothing to cut or refuse. */
const ONE_PLAIN_LINE = /^[A-Z]+ [^\r\n]*$/
const PLAIN_VALUE = /^[ -~\x80-\xff]{1,1024}$/
/** A usual method, a target of RFC 3986's bytes, and a usual version. A bare % is looked for apart. */
const VALID_LINE = /^(?:GET|POST|HEAD|PUT|DELETE|PATCH) \/[\w!$%&'()*+,./:;=?@~-]* HTTP\/(?:1\.[01]|2\.0)$/
const BARE_PERCENT = /%(?![\dA-Fa-f]{2})/
const VERSION_LENGTH = ' HTTP/1.1'.length
const HOST = 'Host: a'

function headOf(line: string, limits: HeadLimits): RawHead | Refusal {
  if (line.length <= limits.requestLine && ONE_PLAIN_LINE.test(line)) {
    const head = emptyHead()
    head.lines.push(line, HOST)
    return head
  }
  const bytes = Buffer.from(`${line.replace(/\r?\n$/, '')}\r\n${HOST}\r\n\r\n`, 'latin1')
  return new HeadReader(limits).read(bytes, 0) ?? refusal('incomplete-request')
}

/** The target of a line that is plainly valid. Only an intent rule could change such a request. */
export function validTargetOf(line: string, limits: HeadLimits): string | undefined {
  const valid = line.length <= limits.requestLine && VALID_LINE.test(line) && !BARE_PERCENT.test(line)
  return valid ? line.slice(line.indexOf(' ') + 1, -VERSION_LENGTH) : undefined
}

/** A log has only the request line, so the rest of the head is taken to be well formed. */
export function judge({ requestLine, userAgent = '' }: Logged, policy: Policy, limits: RequestLimits): HeadResult {
  // A server logs HTTP/2 and HTTP/3 with a request line. Before Postel those clients would speak HTTP/1.1.
  const asItIs = requestLine.endsWith('1') || requestLine.startsWith('PRI *')
  const head = headOf(asItIs ? requestLine : requestLine.replace(LATER_VERSION, ' HTTP/1.1'), limits)
  if (head instanceof Refusal) return { request: blankRequest(policy), refusal: head }
  // A route may be for some clients only.
  if (policy.routes.length + policy.overlays.length > 0 && PLAIN_VALUE.test(userAgent))
    head.lines.push(`User-Agent: ${userAgent}`)
  return repairHead(head, policy, limits)
}
