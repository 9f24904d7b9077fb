import type { Socket } from 'node:net'
import type { Readable } from 'node:stream'
import { type Field, firstValue, members } from '../../http/fields.js'
import { type Refusal, refusal } from '../../http/refusal.js'
import {
  ALLOW,
  type LocalResponse,
  localResponse,
  type ResponseHead,
  refusalResponse,
  responseFraming,
} from '../../http/response.js'
import { CLIENT_LEFT, type UpstreamFault } from '../../observe/batch.js'
import { type Request, upstreamOf } from '../../repair/request.js'
import type { Replies } from '../client/replies.js'
import type { Runtime } from '../runtime.js'
import type { Peer, Shared } from '../shared.js'
import { Call, type ResponseSink } from '../upstream/call.js'
import { forwardedFields } from './forwarding.js'
import { Upload, type UploadOwner } from './upload.js'

/** What becomes of the client's connection after an exchange. A socket is the upstream's end of a tunnel. */
export type Ending = 'keep' | 'close' | 'reset' | Socket

/** The client's connection, as an exchange needs it. */
export interface ExchangeOwner {
  readonly socket: Socket
  readonly replies: Replies
  readonly peer: Peer
  readonly shared: Shared
  /** Whether the client has closed its sending side. */
  readonly ended: boolean
  /** Whether bytes are waiting behind the current request. */
  readonly hasQueued: boolean
  trustsPeer(runtime: Runtime): boolean
  /** Asks for the input to be offered again, soon. */
  wake(): void
  onExchangeEnd(ending: Ending, discardQueued: boolean): void
}

const GATEWAY_ERRORS: Record<UpstreamFault, readonly [number, string]> = {
  unreachable: [502, 'The upstream cannot be reached.'],
  'connection-lost': [502, 'The upstream closed the connection without a whole answer.'],
  'bad-response': [502, "The upstream's answer is not valid HTTP."],
  timeout: [504, 'The upstream did not answer in time.'],
}

const CONTINUE: ResponseHead = { status: 100, statusText: '', fields: [], length: undefined }

/** The life of one repaired request: take its body, forward it, relay the answer, record it. */
export class Exchange implements ResponseSink, UploadOwner {
  private readonly options: readonly string[]
  private readonly startedAt = performance.now()
  private progressAt = this.startedAt
  /** Whether anything has happened since the time was last checked. */
  private moved = false
  private upload: Upload | undefined
  private call: Call | undefined
  private head: ResponseHead | undefined
  private refusal: Refusal | undefined
  private keepAlive = false
  private over = false

  constructor(
    private readonly owner: ExchangeOwner,
    private readonly runtime: Runtime,
    private readonly request: Request,
  ) {
    this.options = members(request.fields, 'connection')
  }

  /** Whether the client still owes bytes of the body. */
  get bodyPending(): boolean {
    return this.upload !== undefined && !this.upload.done
  }

  get wantsBody(): boolean {
    return this.bodyPending && !this.upload?.blocked
  }

  start(): void {
    const { request, owner } = this
    if (request.framing === 0) {
      this.forward(null)
      return
    }
    this.upload = new Upload(request, this.runtime, owner.shared, this)
    // undici fails a request on the upstream's own 100, so the expectation is met here.
    const expectsContinue = !request.http10 && members(request.fields, 'expect').includes('100-continue')
    const fault = this.upload.checkLength()
    if (fault !== undefined) this.refuse(fault)
    else if (expectsContinue) owner.replies.interim(CONTINUE)
  }

  /** Takes body bytes from a chunk, and returns where they end. */
  readBody(chunk: Buffer, start: number): number {
    this.moved = true
    return (this.upload as Upload).read(chunk, start)
  }

  forward(body: Buffer | Readable | null): void {
    const { request, owner, runtime } = this
    if (request.target === '*') {
      this.answer(localResponse(200, '', [ALLOW]))
      return
    }
    const upstream = runtime.upstream(upstreamOf(request))
    const trusted = owner.trustsPeer(runtime)
    const { fields, replaced } = forwardedFields(request, this.options, owner.peer, trusted, upstream.host)
    if (replaced) owner.shared.recorder.untrustedForwarding(owner.peer.address)
    const { method, target, framing } = request
    const outbound = { method, target, fields, body, chunked: framing === 'chunked', websocket: this.offersWebSocket() }
    this.call = new Call(upstream, outbound, this)
    this.call.start()
  }

  private offersWebSocket(): boolean {
    const { method, http10, framing, fields } = this.request
    if (!this.options.includes('upgrade') || method !== 'GET' || http10 || framing !== 0) return false
    return members(fields, 'upgrade').includes('websocket')
  }

  onUploadDrained(): void {
    this.moved = true
    this.owner.wake()
  }

  onInterim(head: ResponseHead): void {
    if (!this.request.http10) this.owner.replies.interim(head)
  }

  onHead(head: ResponseHead): void {
    const { method, http10 } = this.request
    const framing = responseFraming(head, method, http10)
    this.head = head
    this.moved = true
    this.keepAlive = framing !== 'close' && this.mayKeepAlive()
    this.owner.replies.head(head, framing, this.keepAlive, http10)
  }

  private mayKeepAlive(): boolean {
    const { request, owner, options } = this
    if (this.refusal !== undefined || request.findings.closes || this.bodyPending) return false
    if (owner.shared.draining && !owner.hasQueued) return false
    return !options.includes('close') && (!request.http10 || options.includes('keep-alive'))
  }

  onData(chunk: Buffer): boolean {
    this.moved = true
    return this.owner.replies.data(chunk)
  }

  onClientDrained(): void {
    this.moved = true
    this.call?.resume()
  }

  onEnd(trailers: readonly Field[]): void {
    this.owner.replies.end(this.head as ResponseHead, trailers)
    this.finish(this.keepAlive ? 'keep' : 'close')
  }

  onUpgrade(head: ResponseHead, socket: Socket): void {
    this.head = head
    this.owner.replies.upgrade(head)
    this.finish(socket)
  }

  onFailure(fault: UpstreamFault, cause: string): void {
    this.owner.shared.recorder.upstreamError(this.request, fault, cause)
    this.answer(localResponse(...GATEWAY_ERRORS[fault]))
  }

  refuse(why: Refusal): void {
    this.refusal = why
    this.answer(refusalResponse(why))
  }

  /** Answers in the upstream's place. If its answer has begun, all that is left is to cut the client off. */
  private answer(response: LocalResponse): void {
    if (this.owner.replies.framing !== undefined) {
      // A body that ends with the connection would look whole after an orderly close.
      this.finish(this.owner.replies.framing === 'close' ? 'reset' : 'close')
      return
    }
    this.onHead(response)
    this.owner.replies.data(response.body)
    this.onEnd([])
  }

  /** The client has closed its sending side, and all its bytes have been read. */
  onClientEnd(): void {
    if (this.bodyPending) this.refuse(refusal('incomplete-request'))
    // A client may half-close after its request. One that does so in the middle of an event stream has left.
    else if (this.isEventStream()) this.finish('reset')
  }

  private isEventStream(): boolean {
    return /^text\/event-stream/i.test(firstValue(this.head?.fields ?? [], 'content-type') ?? '')
  }

  /** Ends the exchange if the side that it is waiting for has been quiet too long. */
  checkTime(now: number): void {
    const { body, response } = this.runtime.timeouts
    // Rewriting is no wait for either side, and undici times the connecting.
    if (this.moved || this.upload?.rewriting || this.call?.sent === false) this.progressAt = now
    this.moved = false
    const quiet = now - this.progressAt
    if (this.head === undefined && !this.bodyPending) {
      if (quiet > response) this.onFailure('timeout', 'no answer within timeouts.response')
    } else if (quiet <= body) return
    else if (this.owner.socket.writableNeedDrain) this.finish('reset')
    else if (this.wantsBody) this.refuse(refusal('body-timeout'))
    else if (this.bodyPending || this.owner.ended || !this.isEventStream()) {
      this.onFailure('timeout', 'no progress within timeouts.body')
    }
  }

  /** Every exchange ends here, once. */
  finish(ending: Ending): void {
    if (this.over) return
    this.over = true
    this.call?.abort()
    this.upload?.close()
    const { request, owner } = this
    const seconds = (performance.now() - this.startedAt) / 1000
    owner.shared.recorder.request({
      request,
      refusal: this.refusal,
      status: this.head?.status ?? CLIENT_LEFT,
      seconds,
      peer: owner.peer.address,
    })
    owner.onExchangeEnd(ending, request.findings.closes)
  }
}
