import type { Limits } from '../../config/resolve.js'
import { type Field, withField, without } from '../../http/fields.js'
import { isBodiless, isEventStream, type ResponseHead } from '../../http/response.js'
import type { UpstreamFault } from '../../observe/record/record.js'
import type { Request } from '../../repair/request.js'
import type { ResponseSink } from '../upstream/call.js'
import type { Switched } from './client-side.js'
import type { HeldBody } from './held-body.js'

export const BUFFER_RESPONSE = 'buffer-response'
/** More than a socket takes at once anyway. In such parts, a slow reader of a large answer is seen to make progress. */
const WRITE_SIZE = 256 * 1024

/** Stands between the upstream and an exchange for `buffer-response`, and passes the answer on when it is whole. */
export class AnswerBuffer implements ResponseSink {
  /** The head, while its body is being collected. */
  private head: ResponseHead | undefined
  /** What has been released, and waits for the client. */
  private readonly backlog: Buffer[] = []
  /** Set when the upstream's answer has ended before the backlog has. */
  private trailers: readonly Field[] | undefined

  constructor(
    private readonly sink: ResponseSink & { onProgress(): void },
    private readonly request: Request,
    private readonly limits: Limits,
    private readonly body: HeldBody,
  ) {}

  get holdsData(): boolean {
    return this.sink.holdsData !== false
  }

  onInterim(head: ResponseHead): void {
    this.sink.onInterim(head)
  }

  onHead(head: ResponseHead): void {
    if (this.holds(head)) this.head = head
    else this.sink.onHead(head)
    this.sink.onProgress()
  }

  private holds(head: ResponseHead): boolean {
    const { method, rulings } = this.request
    if (method === 'HEAD' || isBodiless(head.status)) return false
    if (isEventStream(head)) rulings.skip(BUFFER_RESPONSE, 'event-stream')
    else if ((head.length ?? 0) > this.limits.bufferedBody) rulings.skip(BUFFER_RESPONSE, 'too-large')
    else if (rulings.rules[BUFFER_RESPONSE]?.mode === 'repair') return true
    else rulings.found(BUFFER_RESPONSE)
    return false
  }

  onData(chunk: Buffer): boolean {
    const { head, body, backlog, limits } = this
    if (head === undefined) {
      if (backlog.length === 0) return this.sink.onData(chunk)
      backlog.push(Buffer.from(chunk))
      return false
    }
    body.addCopy(chunk)
    this.sink.onProgress()
    if (body.length <= limits.bufferedBody && body.reserve()) return true
    this.request.rulings.skip(BUFFER_RESPONSE, 'too-large')
    return this.release(head)
  }

  onEnd(trailers: readonly Field[]): void {
    const { head, body } = this
    this.trailers = trailers
    if (head !== undefined) {
      this.request.rulings.found(BUFFER_RESPONSE)
      const fields = withField(without(head.fields, 'trailer'), 'Content-Length', String(body.length))
      this.release({ ...head, fields, length: body.length })
    } else if (this.backlog.length === 0) this.drain()
  }

  onUpgrade(head: ResponseHead, upstream: Switched): void {
    this.sink.onUpgrade(head, upstream)
  }

  onFailure(fault: UpstreamFault, cause: string): void {
    this.sink.onFailure(fault, cause)
  }

  /** Gives the client as much of the backlog as it takes. Returns whether the upstream may send more. */
  drain(): boolean {
    const { backlog, sink, trailers } = this
    if (this.head !== undefined) return true
    let keepsUp = true
    while (keepsUp && backlog.length > 0) keepsUp = sink.onData(backlog.shift() as Buffer)
    if (backlog.length > 0) return false
    this.close()
    if (trailers !== undefined) sink.onEnd(trailers)
    return keepsUp
  }

  close(): void {
    this.body.release()
    this.trailers = undefined
  }

  private release(head: ResponseHead): boolean {
    const body = this.body.take()
    this.head = undefined
    for (let at = 0; at < body.length; at += WRITE_SIZE) this.backlog.push(body.subarray(at, at + WRITE_SIZE))
    // The last part may wait in the socket after the room is given back, and must not keep the whole body alive.
    if (this.backlog.length > 1) this.backlog.push(Buffer.from(this.backlog.pop() as Buffer))
    this.sink.onHead(head)
    return this.drain()
  }
}
