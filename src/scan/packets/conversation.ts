// Finds out what a connection speaks, and which of its sides is the client.
import { EMPTY } from '../../http/bytes.js'
import { ProxyHeaderReader } from '../../http/proxy-header.js'
import type { Origin, ReadLimits, RecordingSink } from '../recorded.js'
import { Dialogue } from './dialogue.js'
import type { FlowReader, Side } from './flow.js'
import { startsAnswer, startsHttp2, startsTls, surelyStartsRequest } from './starts.js'

/** Enough to tell TLS, HTTP/2 and a PROXY header from a request. */
const OPENING_LENGTH = 16
/** The largest PROXY header. */
const LONGEST_OPENING = 16 + 65_535

export class Conversation implements FlowReader {
  private client: Side | undefined
  private dialogue: Dialogue | undefined
  private other: 'tls' | 'http2' | undefined
  /** The client's first bytes, while they are too few to tell. Undefined if its start was missed or is past. */
  private opening: Buffer | undefined
  private readonly fromStart = { requests: false, answers: false }
  private hasData = false
  private gaps = 0
  /** What a PROXY header said of the client. */
  private named: Origin = {}

  constructor(
    private readonly sink: RecordingSink,
    private readonly kept: ReadLimits,
    private readonly originOf: (side: Side) => Origin,
  ) {}

  get weight(): number {
    return (this.dialogue?.weight ?? 0) + (this.opening?.length ?? 0)
  }

  /** Whether a request is under way. */
  get busy(): boolean {
    return this.dialogue?.isHttp === true && this.dialogue.busy
  }

  /** Takes a SYN. The server's shows where both sides start, and the client's only where its own does. */
  opened(side: Side, byClient: boolean): void {
    if (this.hasData) return
    this.client = byClient === (side === 0) ? 0 : 1
    this.fromStart.requests = true
    this.fromStart.answers ||= !byClient
    this.opening = EMPTY
  }

  data(side: Side, bytes: Buffer): void {
    this.hasData = true
    if (this.opening !== undefined && side === this.client) this.readOpening(bytes)
    else {
      this.endOpening()
      if (this.hasSidesWrong(side, bytes)) {
        this.dialogue?.finish()
        this.client = undefined
      }
      if (this.client === undefined) this.join(side, bytes)
      this.pass(side, bytes)
    }
  }

  gap(side: Side, length: number, snapped: boolean): void {
    this.endOpening()
    const { dialogue } = this
    if (this.other !== undefined || dialogue?.switched) return
    if (!snapped) this.gaps++
    if (side === this.client) dialogue?.requests.gap(length)
    else dialogue?.answers.gap(length)
  }

  closed(side: Side): void {
    if (side !== this.client) return
    this.endOpening()
    if (this.dialogue !== undefined) this.dialogue.clientClosed = true
  }

  finish(): void {
    const { sink } = this
    this.endOpening()
    this.dialogue?.finish()
    if (this.dialogue?.isHttp) {
      if (!this.fromStart.requests) sink.missed('joined')
    } else if (this.hasData) sink.missed(this.other ?? 'not-http')
    for (; this.gaps > 0; this.gaps--) sink.missed('gap')
  }

  private pass(side: Side, bytes: Buffer): void {
    const { dialogue } = this
    if (dialogue === undefined || dialogue.switched) return
    if (side === this.client) dialogue.requests.data(bytes)
    else {
      if (dialogue.serverSent === 'nothing') dialogue.serverSent = 'bytes'
      dialogue.answers.data(bytes)
    }
  }

  /** A connection may be joined in a download that holds request lines, and then the server passes for the client. */
  private hasSidesWrong(side: Side, bytes: Buffer): boolean {
    const { dialogue } = this
    const isUnproved = !this.fromStart.requests && dialogue?.serverSent === 'nothing'
    return isUnproved && side !== this.client && surelyStartsRequest(bytes)
  }

  /** The middle of a body may look like TLS by chance, so a request or an answer still decides after that. */
  private join(side: Side, bytes: Buffer): void {
    if (this.other === 'http2' || startsHttp2(bytes)) this.other = 'http2'
    else if (startsTls(bytes)) this.other = 'tls'
    else if (startsAnswer(bytes)) this.client = side === 0 ? 1 : 0
    else if (surelyStartsRequest(bytes)) this.client = side
    if (this.client === undefined) return
    this.other = undefined
    this.dialogue = this.newDialogue()
  }

  private newDialogue(): Dialogue {
    const origin = (): Origin => ({ ...this.originOf(this.client as Side), ...this.named })
    return new Dialogue(this.sink, this.kept, this.fromStart, origin)
  }

  /** A balancer's PROXY header is no part of the first request. */
  private readOpening(more: Buffer): void {
    const bytes = Buffer.concat([this.opening as Buffer, more])
    const header = new ProxyHeaderReader().read(bytes)
    this.opening = typeof header === 'object' ? header.rest : bytes
    if (typeof header === 'object' && header.address) this.named = { peer: header.address, secure: header.tls }
    const wanted = header === undefined ? LONGEST_OPENING : OPENING_LENGTH
    if (this.opening.length >= wanted) this.endOpening()
  }

  private endOpening(): void {
    const { opening } = this
    if (opening === undefined) return
    this.opening = undefined
    if (startsTls(opening)) this.other = 'tls'
    else if (startsHttp2(opening)) this.other = 'http2'
    else {
      this.dialogue = this.newDialogue()
      if (opening.length > 0) this.dialogue.requests.data(opening)
    }
  }
}
