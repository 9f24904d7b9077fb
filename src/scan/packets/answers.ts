// Cuts what a server sent into answers, and keeps of their bodies only the start of a rejection's.
import { isBodiless } from '../../http/response.js'
import { detach, extended } from '../../text/printable.js'
import { COMPLAINT_LIMIT, type RecordedAnswer } from '../recorded.js'
import { startsAnswer } from './starts.js'
import { StatedBody, statedFraming, valueIn } from './stated-body.js'

const HEAD_LIMIT = 128 * 1024
const WINDOW = 2048
const STATUS_LINE = /^[\r\n]*HTTP\/1\.\d +([1-9]\d\d)/
/** More than a status line needs to show its status. */
const ENOUGH_TO_TELL = 24
const LONGEST_VALUE = 8192

export interface AnswerListener {
  /** Takes a final answer, or a 101. Returns the method of its request, if that is known. */
  onAnswer(answer: RecordedAnswer): string | undefined
  /** An unknown number of answers cannot be read. */
  onAnswersLost(): void
}

function answerIn(lines: readonly string[], status: number): RecordedAnswer {
  const value = (key: string): string | undefined => {
    const found = valueIn(lines, key)
    return found && detach(found.slice(0, LONGEST_VALUE))
  }
  const location = status >= 300 && status < 400 ? value('location') : undefined
  const complaint = status >= 400 && { complaint: detach(`${lines[0]?.trim().slice(0, COMPLAINT_LIMIT)}\r\n\r\n`) }
  return { status, location, server: value('server'), ...complaint }
}

export class AnswerCutter {
  private head = ''
  /** The end of `head`, in which a blank line may have begun. */
  private tail = ''
  private body: StatedBody | undefined
  /** The answer whose body is being read. */
  private current: RecordedAnswer | undefined

  /** While `adrift` it does not know where it is, and waits for a segment that starts with a status line. */
  constructor(
    private readonly listener: AnswerListener,
    private adrift: boolean,
  ) {}

  get weight(): number {
    return this.head.length + (this.current?.complaint?.length ?? 0)
  }

  data(bytes: Buffer): void {
    if (this.adrift && startsAnswer(bytes)) this.adrift = false
    let rest = bytes
    while (rest.length > 0 && !this.adrift) {
      const { body } = this
      const taken = body === undefined ? this.readHead(rest) : body.take(rest)
      if (body !== undefined) this.addToComplaint(body.content)
      if (taken === undefined) this.lose()
      else rest = rest.subarray(taken)
      if (this.body?.done) this.body = undefined
    }
    // A body with no stated end runs until the connection closes.
    this.addToComplaint(rest)
  }

  private addToComplaint(content: Buffer): void {
    const { current } = this
    if (current?.complaint === undefined) return
    const more = content.toString('latin1', 0, Math.max(0, COMPLAINT_LIMIT - current.complaint.length))
    current.complaint = extended(current.complaint, more)
  }

  gap(length: number): void {
    this.current = undefined
    if (!this.body?.skip(length)) this.lose()
    else if (this.body.done) this.body = undefined
  }

  /** A head that breaks off still shows its status. */
  finish(): void {
    const status = Number(STATUS_LINE.exec(this.head)?.[1])
    if (status >= 200 || status === 101) this.listener.onAnswer(answerIn(this.head.split('\n').slice(0, -1), status))
  }

  private lose(): void {
    this.finish()
    this.head = this.tail = ''
    this.body = this.current = undefined
    this.adrift = true
    this.listener.onAnswersLost()
  }

  private readHead(bytes: Buffer): number | undefined {
    const text = bytes.toString('latin1', 0, WINDOW)
    // Some servers send a line end too many after a body.
    const blank = this.head === '' ? (/^[\r\n]*/.exec(text)?.[0].length ?? 0) : 0
    if (blank > 0) return blank
    const end = /\n\r?\n/.exec(this.tail + text)
    const taken = end === null ? text.length : end.index + end[0].length - this.tail.length
    const wasShort = this.head.length < ENOUGH_TO_TELL
    this.head = extended(this.head, text.slice(0, taken))
    this.tail = (this.tail + text).slice(-2)
    if (end !== null) return this.endHead() ? taken : undefined
    const isOther = wasShort && this.head.length >= ENOUGH_TO_TELL && !STATUS_LINE.test(this.head)
    return isOther || this.head.length > HEAD_LIMIT ? undefined : taken
  }

  /** Returns whether it was the head of an answer. */
  private endHead(): boolean {
    const status = Number(STATUS_LINE.exec(this.head)?.[1])
    if (Number.isNaN(status)) return false
    const lines = this.head.split('\n')
    this.head = this.tail = ''
    if (status < 200 && status !== 101) return true
    this.current = answerIn(lines, status)
    const method = this.listener.onAnswer(this.current)
    if (method === 'HEAD' || isBodiless(status)) return true
    const framing = statedFraming(lines)
    // The answer to an unknown request may be a HEAD's, whose length no body follows.
    if (framing === undefined || (method === undefined && framing !== 0)) this.adrift = true
    else this.body = new StatedBody(framing)
    return true
  }
}
