// Cuts what a client sent into requests, by what their heads state. Judging them is left to the rules.
import { ByteWriter } from '../../http/byte-writer.js'
import { EMPTY } from '../../http/bytes.js'
import { HeadReader } from '../../http/head-reader.js'
import { Refusal } from '../../http/refusal.js'
import type { Origin, ReadLimits, RecordedAnswer } from '../recorded.js'
import { startsRequest, surelyStartsRequest } from './starts.js'
import { StatedBody, statedFraming, valueIn } from './stated-body.js'

/** A request while its connection is being read. */
export class Draft {
  readonly bytes = new ByteWriter()
  readonly behind = new ByteWriter()
  method: string | undefined
  /** It asks for another protocol. */
  upgrades = false
  /** Undefined until its head has ended. */
  headLength: number | undefined
  /** Its stated end was reached, or a byte at which no reader could go on. */
  ended = false
  /** The capture lacks some of its bytes. */
  holed = false
  tooLarge = false
  /** It was found by its looks where the place was unknown, and no readable head has yet borne that out. */
  guessed = false
  answer: RecordedAnswer | undefined
  origin: Origin | undefined
}

export interface RequestListener {
  /** A draft that is `holed` from the start stands for whatever requests were missed there. */
  onRequest(draft: Draft): void
  /** An unknown number of requests cannot be read. */
  onRequestsLost(): void
  /** The current request has kept so many more bytes. */
  onKept(length: number): void
}

/**
 * - `first`: the connection has just opened, so whatever comes is a request.
 * - `between`: a request has ended, and another or a rest of it may follow.
 * - `behind`: what follows it is no request.
 * - `adrift`: the place is unknown, after a gap or in a connection that was joined late.
 * The last two end at a segment that starts with a request line.
 */
type Place = 'first' | 'head' | 'body' | 'between' | 'behind' | 'adrift'

export class RequestCutter {
  current: Draft | undefined
  private place: Place
  private head: HeadReader | undefined
  private body: StatedBody | undefined
  /** A few bytes between requests that may yet become a request line. */
  private undecided: Buffer = EMPTY

  constructor(
    private readonly listener: RequestListener,
    private readonly kept: ReadLimits,
    fromStart: boolean,
  ) {
    this.place = fromStart ? 'first' : 'adrift'
  }

  data(segment: Buffer): void {
    if (this.startsAnew(segment)) {
      this.settleUndecided()
      this.begin()
    }
    for (let rest = segment; rest.length > 0; ) rest = this.read(rest)
  }

  gap(length: number): void {
    const { current, place, body } = this
    this.undecided = EMPTY
    if (current !== undefined && (place === 'head' || place === 'body')) current.holed = true
    if (body?.skip(length)) {
      if (body.done) this.end('between')
      return
    }
    this.head = this.body = undefined
    this.place = 'adrift'
    this.listener.onRequestsLost()
    if (place !== 'head' && place !== 'body') this.noteMissed()
  }

  finish(): void {
    this.settleUndecided()
  }

  private startsAnew(segment: Buffer): boolean {
    const { place, current, undecided } = this
    if (place === 'first') return true
    if (place === 'between') {
      // The rest of a body that was longer than stated is not the start of the next method.
      const [first = 0] = undecided
      return first > 0x20 && current?.answer !== undefined && surelyStartsRequest(segment)
    }
    // A client that has its answer may leave a request unfinished, as after `Expect: 100-continue`.
    const mayStart = place === 'behind' || place === 'adrift' || (current?.answer !== undefined && this.mayHaveLeft())
    return mayStart && surelyStartsRequest(segment)
  }

  private mayHaveLeft(): boolean {
    const { headLength, bytes, answer } = this.current as Draft
    return headLength === undefined || headLength === bytes.length || (answer as RecordedAnswer).status >= 400
  }

  /** Returns the bytes that are left. */
  private read(bytes: Buffer): Buffer {
    if (this.place === 'head') return this.readHead(bytes)
    if (this.place === 'body') return this.readBody(bytes)
    if (this.place === 'between') return this.readBetween(bytes)
    if (this.place === 'behind') this.keepBehind(bytes)
    else if (this.current === undefined) this.noteMissed()
    return EMPTY
  }

  private begin(): void {
    const { head } = this.kept
    const guessed = this.place === 'adrift'
    this.head = new HeadReader({ requestLine: head, head, fields: head })
    this.body = undefined
    this.place = 'head'
    this.current = new Draft()
    this.current.guessed = guessed
    this.listener.onRequest(this.current)
  }

  private noteMissed(): void {
    if (this.current?.holed && this.current.answer === undefined) return
    this.current = new Draft()
    this.current.holed = true
    this.listener.onRequest(this.current)
  }

  private end(next: 'between' | 'behind'): void {
    ;(this.current as Draft).ended = true
    this.head = this.body = undefined
    this.place = next
  }

  private readHead(bytes: Buffer): Buffer {
    const [reader, draft] = [this.head as HeadReader, this.current as Draft]
    const head = reader.read(bytes, 0)
    const taken = head instanceof Refusal ? bytes.length : reader.offset
    this.keep(draft.bytes, bytes.subarray(0, taken))
    if (head === undefined) return EMPTY
    draft.headLength = draft.bytes.length
    if (head instanceof Refusal) this.end('behind')
    else {
      draft.method = /^\s*(HEAD|CONNECT)\s/i.exec(head.lines[0] ?? '')?.[1]?.toUpperCase() ?? ''
      draft.guessed = false
      draft.upgrades = draft.method === 'CONNECT' || valueIn(head.lines, 'upgrade') !== undefined
      this.head = undefined
      this.body = new StatedBody(statedFraming(head.lines) ?? 0)
      this.place = 'body'
      if (this.body.done) this.end('between')
    }
    return bytes.subarray(taken)
  }

  private readBody(bytes: Buffer): Buffer {
    const [body, draft] = [this.body as StatedBody, this.current as Draft]
    const taken = body.take(bytes)
    const own = bytes.subarray(0, taken)
    const room = (draft.headLength as number) + this.kept.body - draft.bytes.length
    draft.tooLarge ||= own.length > room
    if (!draft.holed) this.keep(draft.bytes, own.subarray(0, room))
    if (taken === undefined) this.end('behind')
    else if (body.done) this.end('between')
    return bytes.subarray(own.length)
  }

  private readBetween(more: Buffer): Buffer {
    const bytes = this.undecided.length === 0 ? more : Buffer.concat([this.undecided, more])
    const starts = startsRequest(bytes)
    this.undecided = starts === undefined ? Buffer.from(bytes) : EMPTY
    if (starts === undefined) return EMPTY
    if (starts) this.begin()
    else this.place = 'behind'
    return bytes
  }

  /** Line ends alone are no rest of a body. */
  private settleUndecided(): void {
    if (/[^\r\n]/.test(this.undecided.toString('latin1'))) this.keepBehind(this.undecided)
    this.undecided = EMPTY
  }

  private keepBehind(bytes: Buffer): void {
    const { behind } = this.current as Draft
    this.keep(behind, bytes.subarray(0, this.kept.behind - behind.length))
  }

  private keep(writer: ByteWriter, bytes: Buffer): void {
    writer.bytes(bytes)
    this.listener.onKept(bytes.length)
  }
}
