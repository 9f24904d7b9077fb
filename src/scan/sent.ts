// A recorded request as its client sent it. No rule and no setting has a say here, so it reads the same under every config.
import { pathOf } from '../http/target.js'
import { ClientPattern } from '../repair/routes/client-pattern.js'
import type { Policy } from '../repair/routes/policy.js'
import { startsRequest } from './packets/starts.js'
import { StatedBody, statedFraming, valueIn } from './packets/stated-body.js'
import type { RecordedRequest } from './recorded.js'

export interface SentRequest {
  readonly method: string
  readonly target: string
  /** Without the scheme and host of an absolute target. */
  readonly path: string
  readonly userAgent: string | undefined
  /** The client's own address, also behind a proxy that names it, unless Postel did not trust that proxy. */
  readonly address: string | undefined
  /** It has a field that Postel adds to a second try or a replay. */
  readonly isSentAgain: boolean
  /** It is chunked, or states a length above 0. */
  readonly hasLength: boolean
  /** Without chunk framing, and with any bytes behind the stated end that may be more of it. */
  readonly body: Buffer
}

/** The bytes of a request, and those behind it. */
export const inputOf = ({ bytes, behind }: RecordedRequest): Buffer =>
  behind.length === 0 ? bytes : Buffer.concat([bytes, behind])

/** Whether the bytes behind a request are more than line ends, and begin no other request. */
export const isSurplus = (bytes: Buffer): boolean => bytes.some((byte) => byte > 0x20) && startsRequest(bytes) !== true

export function sentOf(recorded: RecordedRequest): SentRequest {
  const input = inputOf(recorded)
  const start = Math.max(
    0,
    input.findIndex((byte) => byte > 0x20),
  )
  const ends = ['\n\r\n', '\n\n'].map((end) => input.indexOf(end, start) + end.length).filter((at) => at > start + 2)
  const headLength = Math.min(input.length, ...ends)
  const lines = input.toString('latin1', start, headLength).split(/\r?\n/)
  const [, method = '', target = ''] = /^(\S*)[ \t]*(.*)/s.exec((lines[0] ?? '').replace(/ HTTP\/[\d.]*$/i, '')) ?? []
  const framing = statedFraming(lines) ?? 0
  const stated = new StatedBody(framing)
  const rest = input.subarray(headLength + (stated.take(input.subarray(headLength)) ?? 0))
  const named = recorded.handled?.trusted === false ? undefined : valueIn(lines, 'x-forwarded-for')
  return {
    method,
    target,
    path: pathOf(target).replace(/^https?:\/\/[^/]*/i, ''),
    userAgent: valueIn(lines, 'user-agent'),
    address: named?.split(',')[0]?.trim() || recorded.peer,
    isSentAgain: (valueIn(lines, 'postel-rescue') ?? valueIn(lines, 'postel-replay')) !== undefined,
    hasLength: framing !== 0,
    body: isSurplus(rest) ? Buffer.concat([stated.content, rest]) : stated.content,
  }
}

/** A test for `--client`, which takes a label as the page shows it, or what a route's `client` takes. */
export function clientTest(wanted: string, { labeller }: Policy): (sent: SentRequest) => boolean {
  const pattern = ClientPattern.read(wanted)
  return ({ userAgent = '' }) => {
    const { label, own } = labeller.of(userAgent)
    return label === wanted || own === wanted || (typeof pattern !== 'string' && pattern.matches(userAgent))
  }
}
