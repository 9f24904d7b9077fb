// One request to an upstream, through undici's `dispatch`. What undici does that a proxy must not pass on ends here.
import type { Socket } from 'node:net'
import type { Readable } from 'node:stream'
import type { Dispatcher } from 'undici'
import { type Field, field, firstValue, members } from '../../http/fields.js'
import { isBodiless, type ResponseHead } from '../../http/response.js'
import type { UpstreamFault } from '../../observe/record/record.js'
import { Copies } from './blocks.js'
import { toFields } from './response-fields.js'
import type { UpstreamSocket } from './socket.js'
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
}

/** Where a response goes. It ends with exactly one of `onEnd`, `onUpgrade` and `onFailure`, unless it is aborted. */
export interface ResponseSink {
  onInterim(head: ResponseHead): void
  onHead(head: ResponseHead): void
  /** Returns false to pause until `resume`. The rest of the current read still comes. */
  onData(chunk: Buffer): boolean
  /** False says that no chunk given so far is still in use, so that its memory may be used again. */
  readonly holdsData?: boolean
  onEnd(trailers: readonly Field[]): void
  onUpgrade(head: ResponseHead, socket: Socket): void
  onFailure(fault: UpstreamFault, cause: string): void
}

/** RFC 9110 9.2.2. */
const IDEMPOTENT = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE'])
const NO_FIELDS: readonly Field[] = []

/** RFC 9110 7.8: a 101 names one protocol for each layer that it switches, and only ones that the request named. */
function wasOffered({ fields }: ResponseHead, offer = ''): boolean {
  const offered = members([field('upgrade', offer)], 'upgrade')
  const chosen = members(fields, 'upgrade').filter((protocol) => protocol !== '')
  return chosen.length > 0 && chosen.every((protocol) => offered.includes(protocol))
}

type Controller = Dispatcher.DispatchController

/** Fields are read from the controller's raw lists, since undici's parsed ones have lost their case and order. */
export class Call implements Dispatcher.DispatchHandler {
  private link: Link | undefined
  /** The connection that the request has been given. */
  private socket: UpstreamSocket | undefined
  private copies: Copies | undefined
  private endsAtClose = false

  constructor(
    private readonly upstream: Upstream,
    private readonly request: Outbound,
    private readonly sink: ResponseSink,
  ) {}

  /** Whether the request has been given a connection. */
  get sent(): boolean {
    return this.socket !== undefined
  }

  /** Whether the socket may still be reading from a buffer of the body. */
  get writing(): boolean {
    return this.socket?.writing === true
  }

  /** Must not be called inside another call's callback: undici's parser is not re-entrant. */
  start(link: Link = this.upstream.take()): void {
    const { method, target, fields, body, upgrade } = this.request
    this.link = link
    // `reset` keeps undici's default, which closes the connection after HEAD and after a GET with a body.
    // Servers get the framing of both wrong often enough, and the next request there is another client's.
    const options = {
      method,
      path: target,
      headers: fields,
      body,
      upgrade,
      // A link has one request at a time, so undici need not look for the next when the answer's head arrives.
      blocking: false,
      // Not used, but without one undici parses each Host, and throws on some.
      servername: 'upstream',
    }
    link.client.dispatch(options, this)
  }

  /** Says whether the rest of the answer is to be read in small pieces. */
  spare(sparing: boolean): void {
    if (this.socket !== undefined) this.socket.sparing = sparing
  }

  resume(): void {
    if (this.link !== undefined) this.socket?.resume()
  }

  /** Destroying the client works at every stage. undici's own abort exists only once there is a socket. */
  abort(): void {
    const { link, socket } = this
    if (link === undefined) return
    this.link = undefined
    socket?.breakOff(this.request.chunked)
    link.destroy()
  }

  onRequestStart(): void {
    const { body } = this.request
    const socket = this.link?.socket
    this.socket = socket
    if (socket === undefined || body === null || Buffer.isBuffer(body)) return
    // undici does not tell a handler when a streamed body has been written, so the stream itself is watched.
    socket.expectBody()
    body.once('end', () => socket.endBody())
  }

  onResponseStart({ rawHeaders }: Controller, status: number, _parsed: unknown, statusText = ''): void {
    if (this.link === undefined) return
    const head = this.readHead(status, rawHeaders as Buffer[], statusText)
    if (status < 102) this.fail('bad-response', `unexpected status ${status}`)
    else if (status < 200) this.sink.onInterim(head)
    else this.beginResponse(head, firstValue(head.fields, 'transfer-encoding') !== undefined)
  }

  private readHead(status: number, raw: readonly Buffer[], statusText: string): ResponseHead {
    const fields = toFields(raw, this.upstream.lastFields)
    const length = firstValue(fields, 'content-length')
    this.upstream.lastFields = fields
    return { status, statusText, fields, length: length === undefined ? undefined : Number(length) }
  }

  private beginResponse(head: ResponseHead, chunked: boolean): void {
    this.endsAtClose = head.length === undefined && !chunked
    this.sink.onHead(head)
    // A 204 or 304 is complete at its head. If it announces a body, undici fails it, and the body may yet come.
    if (isBodiless(head.status) && (chunked || head.length) && this.link !== undefined) {
      this.abort()
      this.sink.onEnd(NO_FIELDS)
    }
  }

  /** The chunk lies in the buffer that all sockets read into. */
  onResponseData(_: Controller, chunk: Buffer): void {
    // An empty chunk would end a chunked body.
    if (this.link === undefined || chunk.length === 0) return
    this.reclaim()
    this.copies ??= new Copies()
    if (!this.sink.onData(this.copies.of(chunk))) this.socket?.pause()
    this.reclaim()
  }

  private reclaim(): void {
    if (this.sink.holdsData === false) this.copies?.reclaim()
  }

  onResponseEnd({ rawTrailers }: Controller): void {
    const { link, socket } = this
    if (link === undefined || socket === undefined) return
    // undici takes a reset for the end of a body that runs until the connection closes.
    if (this.endsAtClose && socket.errored) {
      this.fail('connection-lost', socket.errored.message)
      return
    }
    if (socket.reusable || (socket.lost && !socket.midBody)) {
      // An idle connection is read, so that its end or a stray byte is noticed.
      socket.resume()
      link.reused = true
      this.link = undefined
      this.upstream.release(link)
    } else this.abort()
    this.sink.onEnd(toFields(rawTrailers as Buffer[]))
    socket.endAnswer()
  }

  onRequestUpgrade({ rawHeaders }: Controller, status: number): void {
    const head = this.readHead(status, rawHeaders as Buffer[], '')
    if (this.link !== undefined && this.socket !== undefined && wasOffered(head, this.request.upgrade)) {
      const socket = this.socket.detach()
      this.abort()
      this.sink.onUpgrade(head, socket)
    } else this.fail('bad-response', 'switched to a protocol that was not offered')
  }

  onResponseError(_: Controller | undefined, error: Error): void {
    const { link, socket } = this
    if (link === undefined) return
    // undici retries nothing, and the upstream may have closed an idle connection just as it was reused.
    if (link.reused && this.canRepeat()) this.retry()
    else if (socket === undefined) this.fail('unreachable', error.message)
    else this.fail(socket.lost || socket.stage !== 'answered' ? 'connection-lost' : 'bad-response', error.message)
  }

  /** A request of which no byte was written is not repeated by sending it, whatever its method. */
  private canRepeat(): boolean {
    const { body, method } = this.request
    if (this.socket === undefined) return true
    const { stage } = this.socket
    if (stage === 'gathered') return body === null || Buffer.isBuffer(body)
    return stage === 'written' && body === null && IDEMPOTENT.has(method)
  }

  /** On a new connection, which is not a reused one: so it happens once at most. */
  private retry(): void {
    this.abort()
    this.socket = undefined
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
