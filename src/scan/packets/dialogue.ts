// Gives each request of a connection its answer. Where that is in doubt it gives none, since a wrong status misleads.
import { CR, EMPTY, LF } from '../../http/bytes.js'
import type { Extent, Origin, ReadLimits, RecordedAnswer, RecordingSink } from '../recorded.js'
import { AnswerCutter, type AnswerListener } from './answers.js'
import { type Draft, RequestCutter, type RequestListener } from './requests.js'
import { provesHttp, startsWholeLine } from './starts.js'

/** A capture of one direction has no answers, so its requests cannot all wait for one. */
const MOST_UNANSWERED = 1000
/** What a draft takes besides its bytes. */
const DRAFT_WEIGHT = 600
/** What servers say to a request that never ends. Any other status is an early answer, at which a client may stop. */
const ANSWERS_TO_SILENCE = [undefined, 400, 408]

export class Dialogue implements RequestListener, AnswerListener {
  readonly requests: RequestCutter
  readonly answers: AnswerCutter
  /** Whether anything has shown that this is HTTP. */
  isHttp = false
  /** After a 101, or a CONNECT that succeeded, the rest is another protocol's. */
  switched = false
  clientClosed = false
  /** What the server has sent so far. */
  serverSent: 'nothing' | 'bytes' | 'answers' = 'nothing'
  private readonly unanswered: Draft[] = []
  /** The newest request is kept even with its answer, since more of its bytes may come. */
  private newest: Draft | undefined
  private draftBytes = 0
  private pipelined = false
  private lostAny: boolean
  /** Since the last request or answer that was read. */
  private lostAnswers = false
  /** Since the last request that was read. */
  private lostRequests: boolean
  /** The newest request came after some that were lost, so the answer that follows it may be one of theirs. */
  private inDoubt = false

  constructor(
    private readonly sink: RecordingSink,
    kept: ReadLimits,
    fromStart: { readonly requests: boolean; readonly answers: boolean },
    /** That of a request which begins now. */
    private readonly origin: () => Origin,
  ) {
    this.lostRequests = !fromStart.requests
    this.lostAny = !fromStart.answers
    this.requests = new RequestCutter(this, kept, fromStart.requests)
    this.answers = new AnswerCutter(this, !fromStart.answers)
  }

  /** A buffer that grows by doubling may take twice its content. */
  get weight(): number {
    return 2 * this.draftBytes + DRAFT_WEIGHT * this.unanswered.length + this.answers.weight
  }

  get busy(): boolean {
    return this.unanswered.length > 0 || this.newest?.ended === false
  }

  /** Answers are matched by their order, which cannot be trusted once a pipeline has lost some messages. */
  private get outOfStep(): boolean {
    return this.pipelined && this.lostAny
  }

  onKept(length: number): void {
    this.draftBytes += length
  }

  onRequest(draft: Draft): void {
    const { newest, unanswered } = this
    this.newest = draft
    draft.origin = this.origin()
    if (newest !== undefined && unanswered.at(-1) !== newest) this.handOn(newest)
    // Its answer may have been among those that were lost.
    if (this.lostAnswers && newest?.holed) this.giveUpWaiting()
    this.inDoubt = this.lostRequests
    this.lostRequests &&= draft.holed
    this.lostAnswers &&= draft.holed
    this.pipelined ||= unanswered.length > 0
    this.lostAny ||= unanswered.length >= MOST_UNANSWERED
    if (this.outOfStep) this.giveUpWaiting()
    unanswered.push(draft)
  }

  onRequestsLost(): void {
    this.lostAny = this.lostRequests = true
  }

  onAnswer(answer: RecordedAnswer): string | undefined {
    this.isHttp = true
    this.serverSent = 'answers'
    this.lostAnswers = false
    const draft = this.outOfStep ? undefined : this.unanswered.shift()
    this.switched ||= answer.status === 101 || (draft?.method === 'CONNECT' && answer.status < 300)
    if (draft === undefined) return this.takeBackAnswer()
    draft.answer = answer
    if (draft !== this.newest) this.handOn(draft)
    return draft.method
  }

  onAnswersLost(): void {
    this.lostAny = this.lostAnswers = true
    this.takeBackAnswer()
    this.giveUpWaiting()
  }

  finish(): void {
    this.requests.finish()
    this.answers.finish()
    this.giveUpWaiting()
    if (this.newest !== undefined) this.handOn(this.newest)
  }

  /** With more answers than requests, the first of them was not the newest request's. */
  private takeBackAnswer(): undefined {
    if (this.inDoubt && this.newest !== undefined && this.newest.headLength !== undefined)
      this.newest.answer = undefined
  }

  private giveUpWaiting(): void {
    for (const draft of this.unanswered.splice(0)) if (draft !== this.newest) this.handOn(draft)
  }

  private handOn(draft: Draft): void {
    const { answer, headLength } = draft
    const bytes = draft.bytes.result()
    this.draftBytes -= bytes.length + draft.behind.length
    // A command of memcached or Redis may start as a request does, but no blank line ends it before it is answered.
    const mayBeCommand = this.serverSent === 'bytes' && headLength === undefined && !draft.holed
    this.isHttp ||= mayBeCommand ? startsWholeLine(bytes) : provesHttp(bytes)
    // Line ends alone begin no request.
    if (!this.isHttp || (!draft.holed && bytes.every((byte) => byte === CR || byte === LF))) return
    const extent = this.extentOf(draft)
    if (extent === undefined) this.sink.missed('head-missing')
    else {
      // The capture may lack the answer that agreed to another protocol.
      const mayHaveSwitched = this.switched || (draft.upgrades && answer === undefined)
      const behind = extent === 'whole' && !mayHaveSwitched ? draft.behind.result() : EMPTY
      const known = extent === 'head' ? bytes.subarray(0, headLength) : bytes
      this.sink.request({ bytes: known, extent, behind, answer, ...draft.origin })
    }
  }

  /** A request is the client's own unfinished work only if the capture shows that no more was sent. */
  private extentOf(draft: Draft): Extent | undefined {
    const { ended, holed, tooLarge, headLength, answer } = draft
    if (draft.guessed) return undefined
    if (holed) return headLength === undefined ? undefined : 'head'
    if (tooLarge) return 'start'
    if (ended) return 'whole'
    const sentNoMore = this.clientClosed || draft !== this.newest || answer?.status === 408
    if (headLength === undefined) return sentNoMore ? 'abandoned' : undefined
    if (!ANSWERS_TO_SILENCE.includes(answer?.status)) return 'start'
    // One that has sent none of its body may have been waiting for a 100 Continue.
    if (answer?.status === 400 && headLength === draft.bytes.length) return 'start'
    return sentNoMore ? 'abandoned' : 'head'
  }
}
