import type { BodyReader, Framing } from '../../http/body-reader.js'
import { EMPTY, textIn } from '../../http/bytes.js'
import { readsLikeFraming } from '../../http/fields.js'
import { Refusal } from '../../http/refusal.js'
import type { Shortfall } from '../../observe/output/capture-file.js'
import { mayBeRest } from '../../repair/intent/length/listening.js'
import type { Request } from '../../repair/request.js'
import type { Copy, Input } from '../client/input.js'
import type { HeldBody } from '../exchange/held-body.js'

/** Whether the bytes behind a body are no other request, and not the first letters of one either. */
const isSurplus = (behind: Buffer): boolean =>
  mayBeRest(behind) && !/^[\r\n]*[A-Z]+ ?$/.test(behind.toString('latin1', 0, 32))

/** The length or chunking that a refused head states. It is undefined if the head is unfinished, or has no usable length. */
export function statedFraming({ method, sentHead, framing }: Request, head: Buffer): Framing | undefined {
  const wasRead = method !== '' && sentHead.unended === undefined
  if (!wasRead && !/\n\r?\n$/.test(head.subarray(-3).toString('latin1'))) return undefined
  if (framing !== 0) return framing
  const lines = sentHead.lines.filter(readsLikeFraming)
  if (lines.some((line) => /chunked\s*$/i.test(line))) return 'chunked'
  // Of lengths that differ, the largest leaves nothing out.
  const length = Math.max(0, ...lines.map((line) => Number(/:\s*(\d+)\s*$/.exec(line)?.[1])))
  return Number.isSafeInteger(length) ? length : undefined
}

/** A request's bytes as its client sent them, chunk sizes and all. It gives way to any other need for memory. */
export class RequestCopy implements Copy {
  /** Why it is not all of the request. */
  shortfall: Shortfall | undefined
  /** Set while it reads on alone, after its exchange has ended. */
  private rest: { readonly reader: BodyReader; readonly done: () => void } | undefined
  private growing = true
  /** A body that the upload holds in one piece until its exchange ends. It is copied only if the request is kept. */
  private borrowed: Buffer | undefined

  constructor(
    readonly head: Buffer,
    private readonly body: HeldBody,
    private readonly maxBody: number,
    /** The upload sends the body on just as it came, so it is taken from there and not from the client's input. */
    private readonly fromUpload: boolean,
  ) {}

  add(piece: Buffer): void {
    if (this.rest === undefined) {
      if (!this.fromUpload) this.hold(piece)
      return
    }
    const { reader } = this.rest
    const isBroken = reader.read(piece, 0) instanceof Refusal
    const end = isBroken ? piece.length : reader.offset
    this.hold(piece.subarray(0, end))
    // A length that is too short leaves the end of the body here, and a rule can mend that only if it is kept.
    if (reader.done && isSurplus(piece.subarray(end))) this.hold(piece.subarray(end))
    if (isBroken || reader.done || this.shortfall !== undefined) this.close()
  }

  addFromUpload(part: Buffer, last: boolean): void {
    if (!this.fromUpload || !this.growing) return
    if (last && this.body.length === 0) this.borrowed = part
    else this.hold(part)
  }

  /**
   * An early answer comes before the body's end. The connection then discards what still arrives, and this goes on
   * taking it. `reader` stands where the input does, and is undefined if the body's end cannot be found.
   */
  finish(reader: BodyReader | undefined, input: Input, done: () => void): void {
    if (this.borrowed !== undefined) this.hold(this.borrowed)
    this.borrowed = undefined
    const { waiting: all = EMPTY, replaced } = input
    // Bytes that a rule has put into the input are passed over: `head` already holds those that the client sent.
    if (replaced > 0) reader?.read(all.subarray(0, replaced), 0)
    const waiting = all.subarray(replaced)
    if (reader !== undefined) {
      this.rest = { reader, done }
      this.add(waiting)
      return
    }
    this.hold(waiting)
    this.shortfall ??= 'unfinished'
    this.growing = false
    done()
  }

  /** No more of it comes. */
  close(): void {
    const { rest } = this
    this.rest = undefined
    this.growing = false
    if (rest?.reader.done === false) this.shortfall ??= 'unfinished'
    rest?.done()
  }

  get length(): number {
    return this.head.length + this.body.length
  }

  /** One byte per character. Its room stays taken until `release`. */
  take(): string {
    return this.head.toString('latin1') + textIn(this.body.take(), 'latin1')
  }

  release(): void {
    this.growing = false
    this.borrowed = undefined
    this.body.release()
  }

  private hold(piece: Buffer): void {
    if (!this.growing || this.shortfall !== undefined || piece.length === 0) return
    const { body } = this
    const room = this.maxBody - body.length
    if (!body.reserve(body.length + Math.min(piece.length, room))) this.shortfall = 'buffers-full'
    else {
      body.add(piece.length > room ? piece.subarray(0, room) : piece)
      if (piece.length > room) this.shortfall = 'too-large'
    }
  }
}
