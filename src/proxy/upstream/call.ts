// One request to an upstream, through undici's `dispatch`. What undici does that a proxy must not pass on ends here.
import type { Socket } from 'node:net'
import type { Readable } from 'node:stream'
import type { Dispatcher } from 'undici'
import { type Field, field, firstValue, members } from '../../http/fields.js'
import { isBodiless, type ResponseHead } from '../../http/response.js'
import type { UpstreamFault } from '../../observe/batch.js'
import { toFields } from './response-fields.js'
import type { Link, Upstream } from './upstream.js'

export interface Outbound {
  readonly method: string
  readonly target: string
  /** Names and values in turn. */
  readonly fields: string[]
  readonly body: Buffer | Readable | null
  readonly chunked: boolean
  /** The protocols that the upstream may switch to, as the value of an Upgrade field. */
  readonly upgrade?: string | undefined
  /** The same as an `upgrade` of `websocket`. */
  readonly websocket?: boolean
}

/** Where a response goes. It ends with exactly one of `onEnd`, `onUpgrade` and `onFailure`, unless it is aborted. */
export interface ResponseSink {
  onInterim(head: ResponseHead): void
  onHead(head: ResponseHead): void
  /** Returns false to pause until `resume`. */
  onData(chunk: Buffer): boolean
  onEnd(trailers: readonly Field[]): void
  onUpgrade(head: ResponseHead, socket: Socket): void
  onFailure(fault: UpstreamFault, cause: string): void
}

type CodedError = Error & { code?: string }

/** RFC 9110 9.2.2. */
const IDEMPOTENT = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE'])
const CONNECTION_LOST = new Set(['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE'])
const NO_FIELDS: readonly Field[] = []

/** RFC 9110 7.8: a 101 names one protocol for each layer that it switches, and only ones that the request named. */
function wasOffered({ fields }: ResponseHead, offer = ''): boolean {
  const offered = members([field('upgrade', offer)], 'upgrade')
  const chosen = members(fields, 'upgrade').filter((protocol) => protocol !== '')
  return chosen.length > 0 && chosen.every((protocol) => offered.includes(protocol))
}

/**
 * These are undici 7's own callbacks. Its newer `onRequestStart` set wraps them, and parses every head into an
 * object that a proxy has no use for, at a few percent of a request's whole cost. undici 8 has only that set.
 */
export class Call implements Dispatcher.DispatchHandler {
  /** Whether the request has been given a connection. */
  sent = false
  private link: Link | undefined
  private resumeParser: (() => void) | undefined
  private paused = false
  private answerBegan = false
  /** Some of the body has been written, and not all. */
  private midBody = false
  /** The body bytes still to come, when the response has a length. */
  private remaining = Number.POSITIVE_INFINITY
  private endsAtClose = false

  constructor(
    private readonly upstream: Upstream,
    private readonly request: Outbound,
    private readonly sink: ResponseSink,
  ) {}

  private get offer(): string | undefined {
    return this.request.upgrade ?? (this.request.websocket ? 'websocket' : undefined)
  }

  /** Must not be called inside another call's callback: undici's parser is not re-entrant. */
  start(link: Link = this.upstream.take()): void {
    const { method, target, fields, body } = this.request
    this.link = link
    // `reset` keeps undici's default, which closes the connection after HEAD and after a GET with a body.
    // Servers get the framing of both wrong often enough, and the next request there is another client's.
    const options = {
      method,
      path: target,
      headers: fields,
      body,
      upgrade: this.offer ?? null,
      servername: this.upstream.servername,
    }
    link.client.dispatch(options, this)
  }

  /** Deferred, because resuming inside another response's callback fails an assertion in undici. */
  resume(): void {
    if (this.paused) queueMicrotask(() => this.link && this.resumeParser?.())
    this.paused = false
  }

  /** Destroying the client works at every stage. undici's own abort exists only once there is a socket. */
  abort(): void {
    const { link } = this
    this.link = undefined
    if (this.midBody && link?.socket?.writable) this.breakOff(link.socket)
    link?.destroy()
  }

  /** Leaves an unfinished upload so that the upstream can tell that it is unfinished. */
  private breakOff(socket: Socket): void {
    // undici writes a chunk's CRLF with the next chunk. gunicorn 20 loops for ever if the input ends before it.
    if (this.request.chunked) socket.write('\r\n')
    // After an orderly close, a WSGI application takes the part that it got for the whole body.
    if (this.upstream.isPlainTcp && !this.answerBegan) socket.resetAndDestroy()
  }

  onConnect(): void {
    this.sent = true
  }

  onBodySent(): void {
    this.midBody = true
  }

  onRequestSent(): void {
    this.midBody = false
  }

  onResponseStarted(): void {
    this.answerBegan = true
  }

  onHeaders(status: number, raw: Buffer[], resume: () => void, statusText: string): boolean {
    if (this.link === undefined) return true
    this.resumeParser = resume
    const head = this.readHead(status, raw, statusText)
    const codings = members(head.fields, 'transfer-encoding')
    if (status < 102) this.fail('bad-response', `unexpected status ${status}`)
    else if (status < 200) this.sink.onInterim(head)
    else if (codings.some((coding) => coding !== 'chunked')) this.fail('bad-response', 'unsupported transfer coding')
    else this.beginResponse(head, codings.length > 0)
    return true
  }

  private readHead(status: number, raw: readonly Buffer[], statusText: string): ResponseHead {
    const fields = toFields(raw, this.upstream.lastFields)
    const length = firstValue(fields, 'content-length')
    this.upstream.lastFields = fields
    return { status, statusText, fields, length: length === undefined ? undefined : Number(length) }
  }

  private beginResponse(head: ResponseHead, chunked: boolean): void {
    this.remaining = head.length ?? Number.POSITIVE_INFINITY
    this.endsAtClose = head.length === undefined && !chunked
    this.sink.onHead(head)
    // A 204 or 304 is complete at its head. If it announces a body, undici fails it, and the body may yet come.
    if (isBodiless(head.status) && (chunked || head.length) && this.link !== undefined) {
      this.abort()
      this.sink.onEnd(NO_FIELDS)
    }
  }

  onData(chunk: Buffer): boolean {
    // An empty chunk can follow a resume, and would end a chunked body.
    if (this.link === undefined || chunk.length === 0) return true
    this.remaining -= chunk.length
    // A pause on the last chunk would become an error if the upstream then closed.
    this.paused = !this.sink.onData(chunk) && this.remaining > 0
    return !this.paused
  }

  onComplete(trailers: unknown): void {
    const { link } = this
    if (link === undefined) return
    // undici takes a reset for the end of a body that runs until the connection closes.
    if (this.endsAtClose && link.socket?.errored) {
      this.fail('connection-lost', link.socket.errored.message)
      return
    }
    // Bytes of this request that are still unsent would be read as the start of the next one.
    if (this.midBody || link.socket?.writableLength) this.abort()
    else this.upstream.release(link)
    link.reused = true
    this.link = undefined
    this.sink.onEnd(toFields(trailers as Buffer[]))
  }

  onUpgrade(status: number, raw: unknown, upgraded: unknown): void {
    const socket = (upgraded as Socket).on('error', () => {})
    const head = this.readHead(status, raw as Buffer[], '')
    if (this.link !== undefined && !this.midBody && wasOffered(head, this.offer)) {
      this.abort()
      this.sink.onUpgrade(head, socket)
    } else {
      socket.destroy()
      this.fail('bad-response', 'switched to a protocol that was not offered')
    }
  }

  onError(error: CodedError): void {
    if (this.link === undefined) return
    const lost = CONNECTION_LOST.has(error.code ?? '')
    if (lost && this.link.reused && !this.answerBegan && this.canRepeat()) this.retry()
    else if (!this.sent) this.fail('unreachable', error.message || (error.code ?? ''))
    else this.fail(lost || error.code?.endsWith('MISMATCH') ? 'connection-lost' : 'bad-response', error.message)
  }

  /** A request of which no byte was written is not repeated by sending it, whatever its method. */
  private canRepeat(): boolean {
    return !this.sent || (this.request.body === null && IDEMPOTENT.has(this.request.method))
  }

  /** On a new connection, which is not a reused one: so it happens once at most. */
  private retry(): void {
    this.abort()
    this.sent = false
    const link = this.upstream.open()
    this.link = link
    queueMicrotask(() => this.link === link && this.start(link))
  }

  private fail(fault: UpstreamFault, cause: string): void {
    if (this.link === undefined) return
    this.abort()
    this.sink.onFailure(fault, cause)
  }
}
