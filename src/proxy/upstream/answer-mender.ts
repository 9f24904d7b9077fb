import { CR, LF } from '../../http/bytes.js'
import { isBodiless } from '../../http/response.js'
import { BadResponse, mendHead, mendSizeLine, mendTrailer } from './mend-text.js'

/** undici's own limit of 16 KiB is less than some servers' cookies. It counts only names and values. */
export const RESPONSE_HEAD_LIMIT = 128 * 1024

/** The parts of an answer that are text, and the most bytes of each to wait for. */
const LIMITS = { head: 2 * RESPONSE_HEAD_LIMIT, size: 16 * 1024, 'chunk-end': 2, trailer: 2 * RESPONSE_HEAD_LIMIT }
type TextPart = keyof typeof LIMITS
type State = TextPart | 'body' | 'chunk' | 'switched' | 'idle'

/** The buffers are views of the mender's input where they can be, and last no longer than it does. */
export interface AnswerMenderOutput {
  onBytes(bytes: Buffer): void
  /** A 101's head, and the bytes of the new protocol behind it. The mender takes no more input. */
  onSwitch(head: Buffer, rest: Buffer): void
}

/**
 * Stands between an upstream's bytes and undici's parser, which still checks all that it is given. It follows an
 * answer's framing, so that it mends only text and never a body. Sound input leaves as the buffer that came in. A head
 * or a trailer leaves in one piece, since undici keeps views of its input until that part ends.
 */
export class AnswerMender {
  /** Whether an answer had to be mended. Its sender may mean another end than we found, so it is asked nothing more. */
  doubtful = false
  private state: State = 'idle'
  private headOnly = false
  /** The bytes left of a body or a chunk. */
  private remaining = 0
  /** The start of a text part that earlier input left unfinished. */
  private held = ''
  private lineIsBlank = true
  /** How much of the current input has been passed on, held or replaced. */
  private settled = 0

  constructor(private readonly output: AnswerMenderOutput) {}

  /** Whether the last answer has ended, and no other is due. */
  get idle(): boolean {
    return this.state === 'idle'
  }

  /** A request has been sent. `headOnly` says that it was HEAD. */
  expect(headOnly: boolean): void {
    this.state = 'head'
    this.headOnly = headOnly
  }

  /** Throws `BadResponse` at the first fault, after passing on all that came before it. */
  write(input: Buffer): void {
    let at = 0
    this.settled = 0
    try {
      while (at < input.length) at = this.read(input, at)
    } finally {
      this.passOn(input, at)
    }
  }

  private read(input: Buffer, start: number): number {
    const { state } = this
    if (state === 'body' || state === 'chunk') {
      const end = Math.min(input.length, start + this.remaining)
      this.remaining -= end - start
      if (this.remaining === 0) this.state = state === 'body' ? 'idle' : 'chunk-end'
      return end
    }
    const between = state === 'idle' || (state === 'head' && this.held === '')
    if (between && (input[start] === CR || input[start] === LF)) return this.skip(input, start, start + 1)
    if (state !== 'idle' && state !== 'switched') return this.readText(state, input, start)
    this.doubtful = true
    throw new BadResponse('bytes that answer no request')
  }

  private readText(part: TextPart, input: Buffer, start: number): number {
    const found = this.findEnd(input, start, part === 'head' || part === 'trailer')
    const end = found === -1 ? input.length : found
    const { held } = this
    const text = held + input.toString('latin1', start, end)
    if (text.length > LIMITS[part])
      throw new BadResponse(part === 'chunk-end' ? 'a chunk past its size' : `too long a ${part}`)
    // Something that speaks no HTTP may never send a blank line.
    if (part === 'head' && held.length < 5 && !'HTTP/'.startsWith(text.slice(0, 5)))
      throw new BadResponse('no status line')
    this.held = found === -1 ? text : ''
    if (found === -1) return this.skip(input, start, end)

    const mended = this.mend(part, text)
    if (this.state === 'switched') {
      this.skip(input, start, input.length)
      this.output.onSwitch(Buffer.from(mended, 'latin1'), input.subarray(end))
      return input.length
    }
    if (mended === text && held === '') return end
    this.doubtful ||= mended !== text
    this.skip(input, start, end)
    if (mended !== '') this.output.onBytes(Buffer.from(mended, 'latin1'))
    return end
  }

  /** Where the next line ends, or with `blank` the next blank one. It is -1 if that is past this input. */
  private findEnd(input: Buffer, start: number, blank: boolean): number {
    let { lineIsBlank } = this
    this.lineIsBlank = true
    for (let at = start; at < input.length; at++) {
      const byte = input[at]
      if (byte === LF && (lineIsBlank || !blank)) return at + 1
      if (byte !== CR) lineIsBlank = byte === LF
    }
    this.lineIsBlank = lineIsBlank
    return -1
  }

  /** Returns what stands for a whole part, and moves on to the next. */
  private mend(part: TextPart, text: string): string {
    if (part === 'head') return this.beginAnswer(text)
    if (part === 'trailer') {
      this.state = 'idle'
      return mendTrailer(text)
    }
    if (part === 'chunk-end') {
      if (text !== '\r\n' && text !== '\n') throw new BadResponse('a chunk past its size')
      this.state = 'size'
      return '\r\n'
    }
    const line = mendSizeLine(text)
    this.remaining = Number.parseInt(line, 16)
    this.state = this.remaining === 0 ? 'trailer' : 'chunk'
    return line
  }

  private beginAnswer(head: string): string {
    const { text, status, framing } = mendHead(head)
    // undici fails a request on a 100, and the client has had Postel's own if it asked for one.
    if (status === 100) return ''
    if (status < 200) this.state = status === 101 ? 'switched' : 'head'
    else if (this.headOnly || isBodiless(status) || framing === 0) this.state = 'idle'
    else if (framing === 'chunked') this.state = 'size'
    else {
      this.state = 'body'
      this.remaining = framing ?? Number.POSITIVE_INFINITY
    }
    return text
  }

  /** Leaves a stretch of the input out, and returns its end. */
  private skip(input: Buffer, start: number, end: number): number {
    this.passOn(input, start)
    this.settled = end
    return end
  }

  private passOn(input: Buffer, end: number): void {
    const start = this.settled
    if (end <= start) return
    this.settled = end
    this.output.onBytes(end - start === input.length ? input : input.subarray(start, end))
  }
}
