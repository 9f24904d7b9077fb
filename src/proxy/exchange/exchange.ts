import { Readable } from 'node:stream'
import { connectionOptions, type Field, firstValue, members } from '../../http/fields.js'
import { type Refusal, refusal } from '../../http/refusal.js'
import {
  ALLOW,
  CONTINUE,
  isEventStream,
  type LocalResponse,
  localResponse,
  type ResponseHead,
  refusalResponse,
  responseFraming,
  typedResponse,
} from '../../http/response.js'
import { CLIENT_LEFT, type RequestRecord, type UpstreamFault } from '../../observe/record/record.js'
import { type Request, upstreamOf } from '../../repair/request.js'
import { Keeping } from '../keep/keeping.js'
import type { Runtime } from '../runtime.js'
import { AnswerGate, type GateOwner } from '../second-try/gate.js'
import { Call, type ResponseSink } from '../upstream/call.js'
import { AnswerBuffer } from './answer-buffer.js'
import type { ClientSide, Ending, Switched } from './client-side.js'
import { forwardedFields } from './forwarding.js'
import { gatewayError } from './gateway-errors.js'
import { locationOf, Trace } from './trace.js'
import { offeredUpgrade } from './upgrades.js'
import { Upload, type UploadOwner } from './upload.js'

/**
 * How far the answer is. The body has phases of its own, since it may still be on its way when the answer begins.
 * - `asking`: no answer has begun.
 * - `answering`: the answer's head is written, and its body follows.
 * - `confirming`: all is written, but the client has yet to read the last of it. Or it had stopped sending, and may
 *   only have half-closed, or have left.
 */
type Phase = 'asking' | 'answering' | 'confirming' | 'over'

/** What the exchange cannot go on without. */
type Wait = 'postel' | 'client-sending' | 'client-reading' | 'upstream-head' | 'upstream-progress' | 'next-event'

/** What an exchange's own objects take, and those of its connection to the upstream. */
const EXCHANGE_BYTES = 6 * 1024
const LINK_BYTES = 20 * 1024

/** The life of one repaired request: take its body, forward it, relay the answer, record it. */
export class Exchange implements ResponseSink, UploadOwner, GateOwner {
  readonly trace: Trace
  readonly upgrade: string | undefined
  readonly rescue: AnswerGate | undefined
  readonly keeping: Keeping | undefined
  private phase: Phase = 'asking'
  private readonly options: readonly string[]
  private readonly startedAt = performance.now()
  /** When something last happened. It is undefined if that was since the time was last checked. */
  private quietSince: number | undefined = this.startedAt
  private upload: Upload | undefined
  private call: Call | undefined
  private triedAgain = false
  private buffer: AnswerBuffer | undefined
  private head: ResponseHead | undefined
  private author: 'upstream' | 'postel' = 'upstream'
  private refusal: Refusal | undefined
  /** What Postel would have answered, had the upstream's answer not begun already. */
  private cutBy: number | undefined
  /** What the answer's head has promised of the connection. `doubt` is a client that may have left before it. */
  private outlook: 'keep' | 'close' | 'doubt' = 'close'

  constructor(
    private readonly client: ClientSide,
    readonly runtime: Runtime,
    /** The request as it is forwarded. From the start of a second try, it is the mended one. */
    public request: Request,
  ) {
    this.options = connectionOptions(request.fields)
    this.upgrade = offeredUpgrade(request, this.options, runtime.upgrades)
    this.trace = new Trace(runtime.config, request.fields)
    if (client.shared.room.short) this.trace.passUp()
    this.keeping = Keeping.of(client, runtime, request)
    if (runtime.planner?.covers(request)) this.rescue = new AnswerGate(this, client, runtime.planner, request)
  }

  /** Whether the client still owes bytes of the body. */
  get bodyPending(): boolean {
    return this.upload?.pending === true
  }

  get wantsBody(): boolean {
    return this.bodyPending && this.upload?.phase !== 'blocked' && !this.waitsForTurn
  }

  get waitsForTurn(): boolean {
    return this.upload?.waiting === true
  }

  get awaitsClient(): boolean {
    return this.waitingFor().startsWith('client')
  }

  get written(): boolean {
    return this.call?.writing !== true
  }

  /** What it holds outside any `HeldBody`. */
  get footprint(): number {
    return (
      EXCHANGE_BYTES + (this.call === undefined ? 0 : LINK_BYTES) + this.trace.footprint + (this.upload?.footprint ?? 0)
    )
  }

  /** Whether the client's input is only being looked at, so that more must be read although none is used. */
  get measuring(): boolean {
    return this.upload?.phase === 'measuring'
  }

  get holdsData(): boolean {
    return this.client.replies.unsent
  }

  get sink(): ResponseSink {
    return this.buffer ?? this
  }

  start(): void {
    const { request, client } = this
    if (request.framing !== 0 || request.hold !== undefined) this.upload = new Upload(this, client)
    const fault = this.upload?.checkLength()
    if (fault !== undefined) {
      this.refuse(fault)
      return
    }
    // undici cannot forward the expectation, so it is met here. Java's client waits for that even with no body to send.
    if (members(request.fields, 'expect').includes('100-continue')) this.onInterim(CONTINUE)
    // A client may wait for the answer before it sends the rest of its body.
    this.beginOwnResponse()
    if (this.upload === undefined) this.forward(null)
    else this.upload.start()
  }

  /** Takes body bytes from the client's input, or while `measuring` only looks at them. */
  readBody(): void {
    this.onProgress()
    if (this.measuring) this.upload?.measure()
    else this.upload?.read()
  }

  forward(body: Buffer | Readable | null): void {
    if (this.request.rulings.response !== undefined) {
      this.beginOwnResponse()
      // The body is read to its end and dropped, so that the connection can take another request.
      if (body instanceof Readable) body.on('end', () => this.phase === 'answering' && this.onEnd([])).resume()
      else this.onEnd([])
      return
    }
    this.rescue?.onFirstTry(body)
    // undici cannot send `OPTIONS *`.
    if (this.request.target === '*') this.answer(localResponse(200, '', [ALLOW]))
    else this.ask(body)
  }

  /** A script's answer to a second try is judged as the upstream's would be, so the first answer may still win. */
  private respondTo(second: Request, response: LocalResponse): void {
    if (this.request === second) this.rescue?.onHead(response)
    if (this.request !== second) return
    this.rescue?.onData(response.body)
    this.rescue?.onEnd([])
  }

  /** Writes all of a script's answer, if there is one. The exchange ends when the request has. */
  private beginOwnResponse(): void {
    const { response } = this.request.rulings
    if (response !== undefined && this.phase === 'asking') this.write(typedResponse(response))
  }

  tryAgain(second: Request, body: Buffer | Readable | null, firstStatus: number): () => void {
    const { request, buffer } = this
    this.request = second
    this.triedAgain = true
    this.onProgress()
    const { response } = second.rulings
    if (response === undefined) this.ask(body, firstStatus)
    else {
      this.buffer = undefined
      this.author = 'postel'
      queueMicrotask(() => this.respondTo(second, typedResponse(response)))
    }
    return () => {
      this.author = 'upstream'
      this.call?.abort()
      this.buffer?.close()
      this.request = request
      this.buffer = buffer
    }
  }

  readBodyToEnd(): void {
    this.upload?.readToEnd()
  }

  private ask(body: Buffer | Readable | null, firstStatus?: number): void {
    const { request, client, runtime, options, upgrade } = this
    const upstream = runtime.upstream(upstreamOf(request))
    const { peer } = client
    const hop = { peer, trusted: client.trustsPeer(runtime), options, upstreamHost: upstream.host, id: this.trace.id }
    const { fields, disbelieved } = forwardedFields(request, hop)
    if (firstStatus !== undefined) fields.push('Postel-Rescue', `${firstStatus}`)
    if (disbelieved && !peer.unnamed) client.shared.recorder.untrustedForwarding(peer.address)
    const { method, target, framing } = request
    this.buffer = request.route.stages?.answer.length ? new AnswerBuffer(this, client, runtime) : undefined
    const outbound = { method, target, fields, body, chunked: framing === 'chunked', upgrade }
    this.call = new Call(upstream, this.buffer?.prepare(upstream, outbound) ?? outbound, this.rescue ?? this.sink)
    this.call.start()
  }

  /** Passes on what is held of the body. Returns false if a large one is held that cannot be passed on. */
  streamInstead(): boolean {
    return this.upload?.streamInstead() !== false
  }

  onProgress(): void {
    this.quietSince = undefined
  }

  onUploadDrained(): void {
    this.onProgress()
    this.client.wake()
  }

  onInterim(head: ResponseHead): void {
    if (!this.request.http10) this.client.replies.interim(head)
  }

  onHead(head: ResponseHead): void {
    const { client, request } = this
    const framing = responseFraming(head, request.method, request.http10)
    const keepAlive = framing !== 'close' && this.mayKeepAlive()
    this.phase = 'answering'
    this.head = head
    this.onProgress()
    if (!this.bodyPending) this.upload?.endTurn()
    this.keeping?.onHead(head, request, this.refusal !== undefined)
    if (client.ended && !client.input.hasNext && this.refusal === undefined) this.outlook = 'doubt'
    else this.outlook = keepAlive ? 'keep' : 'close'
    client.replies.head(head, framing, keepAlive, request.http10)
    if (head.length === undefined && isEventStream(head)) client.watchForSilence()
  }

  private mayKeepAlive(): boolean {
    const { request, client, options } = this
    if (this.refusal !== undefined || request.rulings.closes) return false
    if (this.bodyPending && request.rulings.response === undefined) return false
    if (client.shared.draining && !client.input.hasNext) return false
    return !options.includes('close') && (!request.http10 || options.includes('keep-alive'))
  }

  onData(chunk: Buffer): boolean {
    this.onProgress()
    this.keeping?.onData(chunk)
    this.call?.spare(this.client.shared.room.short)
    const keepsUp = this.client.replies.data(chunk)
    if (!keepsUp) this.client.weigh()
    return keepsUp
  }

  onClientDrained(): void {
    this.onProgress()
    if (this.buffer?.drain() !== false) this.call?.resume()
  }

  onEnd(trailers: readonly Field[]): void {
    const { replies, peer } = this.client
    replies.end(this.head as ResponseHead, trailers)
    const { outlook } = this
    // Until the last byte has left, the connection is not idle, and the answer may yet be cut off.
    if (outlook !== 'doubt' && !(replies.unsent && this.author === 'upstream' && !this.bodyPending)) {
      this.finish(outlook)
      return
    }
    this.phase = 'confirming'
    this.call?.abort()
    if (outlook === 'doubt') replies.confirm(peer.address, (arrived) => this.finish(arrived ? 'close' : 'reset'))
    else this.client.whenSent(() => this.finish(outlook))
  }

  onUpgrade(head: ResponseHead, upstream: Switched): void {
    this.head = head
    this.client.replies.upgrade(head)
    this.finish(upstream)
  }

  onFailure(fault: UpstreamFault, cause: string): void {
    this.client.shared.recorder.upstreamError(this.request, fault, cause)
    if (this.phase === 'asking') this.keeping?.onFailure(fault)
    this.answer(gatewayError(fault))
  }

  refuse(why: Refusal): void {
    if (this.rescue?.onBodyBroken()) return
    // The client has a script's whole answer, and need not finish its body.
    if (this.phase === 'answering' && this.request.rulings.response !== undefined) {
      this.finish('close')
      return
    }
    this.refusal = why
    if (this.phase === 'asking' && this.call?.sent) this.keeping?.onFailure('broken-off')
    this.answer(refusalResponse(why))
  }

  /** Answers in the upstream's place. If its answer has begun, all that is left is to cut the client off. */
  private answer(response: LocalResponse): void {
    if (this.phase !== 'asking') {
      this.outlook = 'close'
      this.cutBy = response.status
      // A body that ends with the connection would look whole after an orderly close.
      this.finish(this.client.replies.framing === 'close' ? 'reset' : 'close')
      return
    }
    this.write(response)
    this.onEnd([])
  }

  private write(response: LocalResponse): void {
    this.author = 'postel'
    this.onHead(response)
    this.onData(response.body)
  }

  /** The client has closed its sending side, and all its bytes have been read. */
  onClientEnd(): void {
    if (this.bodyPending) this.refuse(refusal('incomplete-request'))
    // A client may half-close after its request. One that does so in the middle of an event stream has left.
    else if (this.phase === 'answering' && isEventStream(this.head as ResponseHead)) this.finish('reset')
  }

  private waitingFor(): Wait {
    const { phase, client, upload } = this
    // undici times the connecting.
    if (phase === 'asking' && this.call?.sent === false) return 'postel'
    if (upload?.phase === 'rewriting' || upload?.listening || upload?.waiting || this.rescue?.between) return 'postel'
    if (phase === 'asking' && !this.bodyPending) return 'upstream-head'
    if (phase === 'confirming') return client.replies.unsent ? 'client-reading' : 'postel'
    if (client.replies.behind) return 'client-reading'
    if (this.bodyPending) return upload?.phase === 'blocked' ? 'upstream-progress' : 'client-sending'
    return !client.ended && isEventStream(this.head as ResponseHead) ? 'next-event' : 'upstream-progress'
  }

  /** How long the client has left its answer unread. */
  unreadFor(now: number): number {
    return this.phase !== 'asking' && this.waitingFor() === 'client-reading' ? now - (this.quietSince ?? now) : 0
  }

  /** Ends the exchange if the side that it is waiting for has been quiet too long. */
  checkTime(now: number): void {
    if (this.client.shared.room.short) this.trace.passUp()
    this.upload?.checkTime(now)
    this.rescue?.checkTime(now)
    if (this.phase === 'over') return
    const wait = this.waitingFor()
    if (this.quietSince === undefined || wait === 'postel') this.quietSince = now
    if (now - this.quietSince <= this.runtime.timeout(this.request, wait === 'upstream-head' ? 'response' : 'body'))
      return
    const waiter = this.rescue ?? this
    if (wait === 'upstream-head') waiter.onFailure('timeout', 'no answer within timeouts.response')
    else if (wait === 'upstream-progress') waiter.onFailure('timeout', 'no progress within timeouts.body')
    else if (wait === 'client-sending') this.refuse(refusal('body-timeout'))
    else if (wait === 'client-reading') this.finish('reset')
  }

  /** The head of the answer that the client got. One that Postel had to cut off does not count as that answer. */
  private delivered(ending: Ending): ResponseHead | undefined {
    const { head } = this
    if (head === undefined || this.cutBy !== undefined) return undefined
    if (ending !== 'reset') return head
    // A client may stop reading when it likes, and an event stream ends in no other way.
    return this.outlook !== 'doubt' && (this.client.gone || isEventStream(head)) ? head : undefined
  }

  /** Every exchange ends here, once. */
  finish(ending: Ending): void {
    if (this.phase === 'over') return
    this.phase = 'over'
    const { written } = this
    this.call?.abort()
    const rescue = this.rescue?.close()
    this.upload?.close()
    this.buffer?.close()
    const { request, client, trace, refusal } = this
    const head = this.delivered(ending)
    const kept = this.keeping?.end({ request, refusal, reader: this.upload?.reader, requestId: trace.id })
    const record: RequestRecord = {
      request,
      refusal,
      status: head?.status ?? this.cutBy ?? CLIENT_LEFT,
      seconds: (performance.now() - this.startedAt) / 1000,
      peer: client.peer.address,
      relayed: head !== undefined && this.author === 'upstream',
      location: locationOf(head),
      server: head !== undefined && request.framing === 'chunked' ? firstValue(head.fields, 'server') : undefined,
      rescue,
      id: trace.id,
      passedUp: !trace.discovers || client.shared.room.short,
      sent: refusal === undefined || kept ? undefined : client.input.readTranscript(this.upload?.pending !== false),
      body: trace.bodyStart,
      bodyWhole: trace.bodyWhole,
      large: trace.large,
      behind: this.bodyPending || refusal !== undefined ? undefined : trace.behind(client.input.waiting),
    }
    const watch = this.buffer?.watch
    if (watch === undefined) client.shared.recorder.request(record)
    else watch.whenOver(() => client.shared.recorder.request(record))
    if (written && watch === undefined && !this.triedAgain) this.upload?.lent.free()
    client.onExchangeEnd(ending, request.rulings.closes, record)
  }
}
