import { createRequire } from 'node:module'
import { utf8Bytes } from './bytes.js'
import { type Field, field, fieldLine, firstValue, hopByHopTest, isFraming, members } from './fields.js'
import type { Refusal } from './refusal.js'

// An `import` reads every lazy export, and on Node 24 one of them loads Node's own undici: 13 MiB.
const { STATUS_CODES } = createRequire(import.meta.url)('node:http') as typeof import('node:http')

export interface ResponseHead {
  readonly status: number
  readonly statusText: string
  readonly fields: readonly Field[]
  /** The Content-Length, if there is one. */
  readonly length: number | undefined
  /** The names of the fields that Postel adds are to be written in lower case. */
  readonly lowerCase?: true
}

/** How the client learns where a response ends: RFC 9112 6.3. */
export type ResponseFraming = 'none' | 'length' | 'chunked' | 'close'

export const isBodiless = (status: number): boolean => status < 200 || status === 204 || status === 304

export const CONTINUE: ResponseHead = { status: 100, statusText: '', fields: [], length: undefined }

export const isEventStream = ({ fields }: ResponseHead): boolean =>
  /^text\/event-stream/i.test(firstValue(fields, 'content-type') ?? '')

export function responseFraming(head: ResponseHead, method: string, http10: boolean): ResponseFraming {
  if (method === 'HEAD' || isBodiless(head.status)) return 'none'
  if (head.length !== undefined) return 'length'
  return http10 ? 'close' : 'chunked'
}

/** undici gives the phrase decoded as UTF-8. */
function reasonPhrase(status: number, text: string): string {
  const standard = STATUS_CODES[status] ?? ''
  if (text === standard || text === '' || /[\x00-\x08\x0a-\x1f\x7f\ufffd]/.test(text)) return standard
  return utf8Bytes(text)
}

/** The status line and the end-to-end fields, without the blank line. */
export function headLines({ status, statusText, fields }: ResponseHead): string {
  const stopsHere = hopByHopTest(members(fields, 'connection'))
  const mayHaveLength = status >= 200 && status !== 204
  let text = `HTTP/1.1 ${status} ${reasonPhrase(status, statusText)}\r\n`
  for (const one of fields) {
    if (one.key === 'content-length' ? mayHaveLength : !stopsHere(one.key)) text += fieldLine(one)
  }
  return text
}

/** Our own hop-by-hop fields, and the blank line. */
export function headEnd(framing: ResponseFraming, keepAlive: boolean, http10: boolean): string {
  const coding = framing === 'chunked' ? 'Transfer-Encoding: chunked\r\n' : ''
  if (!keepAlive) return `${coding}Connection: close\r\n\r\n`
  return http10 ? 'Connection: keep-alive\r\n\r\n' : `${coding}\r\n`
}

export function lastChunk({ fields }: ResponseHead, trailers: readonly Field[]): string {
  const stopsHere = hopByHopTest(members(fields, 'connection'))
  let text = '0\r\n'
  for (const one of trailers) if (!isFraming(one.key) && !stopsHere(one.key)) text += fieldLine(one)
  return `${text}\r\n`
}

/** An answer of Postel's own. */
export interface LocalResponse extends ResponseHead {
  readonly body: Buffer
}

/** The text of `body` holds one byte per character. */
export function typedResponse(
  { status, type, body: text }: { readonly status: number; readonly type: string; readonly body: string },
  more: readonly Field[] = [],
): LocalResponse {
  const body = Buffer.from(text, 'latin1')
  const described = isBodiless(status) ? [] : [field('Content-Type', type), field('Content-Length', `${body.length}`)]
  const fields = [field('Date', new Date().toUTCString()), ...described, ...more]
  return { status, statusText: '', fields, length: body.length, body }
}

export const localResponse = (status: number, sentence: string, more: readonly Field[] = []): LocalResponse =>
  typedResponse({ status, type: 'text/plain; charset=utf-8', body: sentence && utf8Bytes(`${sentence}\n`) }, more)

export const ALLOW: Field = field('Allow', 'GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS')

const RETRY_AFTER = field('Retry-After', '2')

export function refusalResponse({ status, reason, message }: Refusal): LocalResponse {
  const advice = status === 405 ? [ALLOW] : reason === 'memory-full' ? [RETRY_AFTER] : []
  return localResponse(status, message, [field('Postel-Refused', reason), ...advice])
}

/**
 * Whether a request did what it was sent for. A request with a body that is told to go elsewhere did not: many clients
 * follow that with a GET, or not at all. 302 and 303 are how a form's handler says that it is done.
 */
export const wasAccepted = (method: string, status: number): boolean =>
  status < 400 && (method === 'GET' || method === 'HEAD' || (status !== 301 && status !== 307 && status !== 308))
