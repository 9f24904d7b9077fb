import { Readable } from 'node:stream'
import { EMPTY } from '../../http/bytes.js'
import { type Field, firstValue } from '../../http/fields.js'
import { type ResponseHead, wasAccepted } from '../../http/response.js'
import type { RequestRecord, UpstreamFault } from '../../observe/record/record.js'
import { mayBeRest } from '../../repair/intent/length/listening.js'
import { sampleOf } from '../../repair/intent/recognition/recognise.js'
import type { SkipReason } from '../../repair/intent/skips.js'
import type { Request } from '../../repair/request.js'
import type { NoSecondTry, Plan, Rejected, RescuePlanner, SecondRequest } from '../../repair/rescue/planner.js'
import { redirectOf } from '../../repair/rescue/rejection.js'
import type { ClientSide, Switched } from '../exchange/client-side.js'
import { HeldBody } from '../exchange/held-body.js'
import { locationOf } from '../exchange/trace.js'
import type { Runtime } from '../runtime.js'
import type { ResponseSink } from '../upstream/call.js'
import { FirstAnswer } from './first-answer.js'
import { KeptBody } from './kept-body.js'
import { isLarge, mayMendHead, RepairJob } from './repair-job.js'
import { noteSkips, SecondTry } from './second-try.js'

/** How long a rejection is held back while no more of it or of the body comes. Its client may be waiting for it. */
const QUIET_MS = 2000
/** How long it is held back while the second try waits for its turn to be made. */
const MENDING_MS = 5000
const EARLY_HINTS = 103
const INTERIMS_KEPT = 8
/** Enough of the bytes behind a body to tell that its stated length is wrong. */
const BEHIND_LIMIT = 4096

/** The exchange, as its rescue sees it. */
export interface GateOwner {
  readonly runtime: Runtime
  /** Where the answer to the current try goes. */
  readonly sink: ResponseSink
  /** Ends the first try's part in the upload, so that the rest of the body is read although nobody takes it. */
  readBodyToEnd(): void
  /** Sends the second try. Returns a function that breaks it off, and makes the first the current one again. */
  tryAgain(request: Request, body: Buffer | Readable | null, firstStatus: number): () => void
}

/**
 * - `first`: the first try has no answer yet.
 * - `keeping`: it is rejected, and the rest of that answer, or of the client's body, is still to come.
 * - `mending`: the second try is being made.
 * - `second`: that has no answer yet.
 * - `passing`: it is settled which answer the client gets.
 */
type Phase = 'first' | 'keeping' | 'mending' | 'second' | 'passing'

/** Stands between the upstream and an exchange. It holds a rejection back, and sends the request once more, mended. */
export class AnswerGate implements ResponseSink {
  private phase: Phase = 'first'
  private readonly kept: KeptBody
  /** The body of the first try, where that was not streamed. */
  private sent: Buffer | undefined
  private interims: ResponseHead[] | undefined
  private answer: FirstAnswer | undefined
  private rejected: Rejected | undefined
  private repairJob: RepairJob | undefined
  private second: SecondTry | undefined
  private backToFirst: (() => void) | undefined
  /** When the phases `keeping` and `mending` last got on. */
  private since = 0

  constructor(
    private readonly owner: GateOwner,
    private readonly client: ClientSide,
    private readonly planner: RescuePlanner,
    private readonly request: Request,
  ) {
    const { gatheredBody } = request.limits
    this.kept = new KeptBody(client.shared.room, { gatheredBody, bufferedTotal: owner.runtime.limits.bufferedTotal })
    if (request.framing !== 'chunked' && request.framing > gatheredBody) this.kept.drop()
    else if (request.framing === 0 && request.hold === undefined) this.kept.bytes = EMPTY
  }

  /** Whether it is between the tries, where it keeps its own time. */
  get between(): boolean {
    return this.phase === 'keeping' || this.phase === 'mending'
  }

  get holdsData(): boolean {
    return this.phase === 'passing' && this.owner.sink.holdsData !== false
  }

  /** Takes the next part of the client's own body. Returns whether it is kept. See `KeptBody.add`. */
  onBody(part: Buffer, last: boolean, counted: boolean): boolean {
    this.kept.add(part, last, counted)
    if (this.phase === 'keeping') this.goOn()
    return !this.kept.lost
  }

  /** With no rule, a rejection that is held back would be the answer by now. Returns whether all of it is given. */
  onBodyBroken(): boolean {
    if (this.phase !== 'keeping') return false
    const isWhole = this.answer?.trailers !== undefined
    this.giveWay('unfinished')
    return isWhole
  }

  onFirstTry(body: Buffer | Readable | null): void {
    if (!(body instanceof Readable)) this.sent = body ?? EMPTY
  }

  /** An interim answer that the client has seen is a part of the first try's, and no second try follows it. */
  onInterim(head: ResponseHead): void {
    if (this.phase === 'second') return
    if (this.phase === 'passing' || (this.kept.lost && this.interims === undefined)) this.owner.sink.onInterim(head)
    else if (this.holdsBack(head)) this.interims = [...(this.interims ?? []), head]
    else this.pass().onInterim(head)
  }

  /** A 102 says that the application is at work. Hints are of use only at once, so a page with no fault gets them. */
  private holdsBack({ status }: ResponseHead): boolean {
    const { interims, request } = this
    if (status !== EARLY_HINTS) return false
    if (interims !== undefined) return interims.length < INTERIMS_KEPT
    return request.framing !== 0 || mayMendHead(request, this.planner)
  }

  onHead(head: ResponseHead): void {
    const { second, request, owner } = this
    if (this.phase === 'passing') owner.sink.onHead(head)
    else if (second !== undefined) {
      const rejected = second.isRejectedBy(head)
      second.settle(!rejected && head.status < 400, head.status)
      if (rejected) this.giveFirst()
      else this.giveSecond().onHead(head)
    } else if (head.status < 300 || !this.planner.isRejection(request, head)) {
      if (request.framing !== 0 && wasAccepted(request.method, head.status)) {
        owner.runtime.experience.noteAccepted(request, this.sent ?? this.kept.bytes)
      }
      this.pass().onHead(head)
    } else {
      this.answer = new FirstAnswer(head, new HeldBody(this.client.shared.room, owner.runtime.limits.bufferedTotal))
      this.phase = 'keeping'
      if (FirstAnswer.isTooLarge(head, request.method)) this.giveWay('too-large')
      else this.goOn()
    }
  }

  onData(chunk: Buffer): boolean {
    if (this.phase === 'passing') return this.owner.sink.onData(chunk)
    this.since = performance.now()
    return this.answer?.add(chunk) || this.giveWay('too-large')
  }

  onEnd(trailers: readonly Field[]): void {
    if (this.phase === 'passing') this.owner.sink.onEnd(trailers)
    else if (this.answer !== undefined) {
      this.answer.trailers = trailers
      this.owner.readBodyToEnd()
      this.goOn()
    }
  }

  onUpgrade(head: ResponseHead, upstream: Switched): void {
    this.second?.settle(true, head.status)
    ;(this.second === undefined ? this.pass() : this.giveSecond()).onUpgrade(head, upstream)
  }

  /** Once the second try is on its way, the application may have acted on it, and the first answer is no longer true. */
  onFailure(fault: UpstreamFault, cause: string): void {
    const { phase, second } = this
    if (phase === 'second') second?.settle(false)
    if (phase === 'second' && fault === 'unreachable') {
      this.client.shared.recorder.upstreamError((second as SecondTry).plan.request, fault, cause)
      this.giveFirst()
      return
    }
    if (phase === 'keeping') this.giveFirst()
    this.owner.sink.onFailure(fault, cause)
  }

  checkTime(now: number): void {
    const body = this.owner.runtime.timeout(this.request, 'body')
    const patience = this.repairJob?.started ? body : Math.min(this.phase === 'keeping' ? QUIET_MS : MENDING_MS, body)
    if (this.between && now - this.since > patience) this.giveWay(this.phase === 'keeping' ? 'unfinished' : 'busy')
  }

  /** Ends it with its exchange, and returns what is to be recorded of a second try. */
  close(): RequestRecord['rescue'] {
    this.backToFirst?.()
    this.letGo()
    this.phase = 'passing'
    const { second, rejected, request } = this
    if (second?.accepted === undefined || rejected === undefined) return undefined
    const { body, status, location } = rejected.sample
    const outcome = { signs: second.plan.remedies, accepted: second.accepted, secondStatus: second.status }
    return { request, body, status: status as number, location, ...outcome }
  }

  private goOn(): void {
    const { kept, request, client } = this
    const { head, trailers } = this.answer as FirstAnswer
    this.since = performance.now()
    if (kept.lost) this.giveWay('too-large')
    if (kept.bytes === undefined || trailers === undefined) return
    const behind = Buffer.from(client.input.waiting?.subarray(0, BEHIND_LIMIT) ?? EMPTY)
    const answer = { status: head.status, location: locationOf(head), server: firstValue(head.fields, 'server') }
    const sample = sampleOf(request, { body: this.sent ?? kept.bytes, whole: true, behind, ...answer })
    this.mend({ request, sample, body: kept.bytes, redirect: redirectOf(request, head) })
  }

  private mend(rejected: Rejected): void {
    const { client, planner } = this
    const { experience } = this.owner.runtime
    const kind = experience.kindOf(rejected)
    const failing = experience.brake(kind)
    const { room } = client.shared
    if (failing !== undefined) this.giveWay('keeps-failing', failing)
    else if (isLarge(rejected.sample) ? room.short : room.closed) this.giveWay('busy')
    else {
      this.rejected = { ...rejected, accepted: experience.acceptedOf(rejected) }
      this.phase = 'mending'
      const done = (plan: Plan): void => ('request' in plan ? this.onPlan(plan, kind) : this.onNoPlan(plan, kind))
      this.repairJob = new RepairJob(this.rejected, planner, client.shared.rewriter, client.peer.address, done)
    }
  }

  private onNoPlan({ skips, attempt }: NoSecondTry, kind: string): void {
    const { request, planner } = this
    noteSkips(request, skips)
    request.rulings.pluginFaults = [...request.rulings.pluginFaults, ...(attempt?.rulings.pluginFaults ?? [])]
    // Work on the thread that leads to nothing is as much worth saving as a second try that fails.
    if (this.repairJob?.started) this.owner.runtime.experience.noteRescue(kind, planner.passedOver(request), false)
    this.giveFirst()
  }

  private onPlan(plan: SecondRequest, kind: string): void {
    const { kept, client } = this
    const { head } = this.answer as FirstAnswer
    const second = new SecondTry(plan, this.rejected as Rejected, kind, this.owner.runtime)
    // More may have come while it was planned.
    if (mayBeRest(client.input.waiting ?? EMPTY)) this.giveWay('unproven-length')
    else if (plan.body !== kept.bytes && !kept.reserveBeside(plan.body.length)) this.giveWay('too-large')
    else if (!client.ended || client.input.hasNext) this.send(second, head.status)
    else {
      // A client that has left cannot learn that its request worked after all, and may well send it again.
      client.replies.confirmEarly(client.peer.address, (there) => {
        if (this.phase !== 'mending') return
        if (there) this.send(second, head.status)
        else this.giveFirst()
      })
    }
  }

  private send(second: SecondTry, firstStatus: number): void {
    const { request, body } = second.plan
    const chunked = request.framing === 'chunked'
    this.phase = 'second'
    this.second = second
    const outbound = body.length === 0 ? null : chunked ? Readable.from([body]).on('error', () => {}) : body
    this.backToFirst = this.owner.tryAgain(request, outbound, firstStatus)
  }

  /** Goes on as with no rule, and counts why. Returns whether the client keeps up. */
  private giveWay(reason: SkipReason, rules: readonly string[] = this.planner.passedOver(this.request)): boolean {
    noteSkips(
      this.request,
      rules.map((rule) => ({ rule, reason })),
    )
    return this.giveFirst()
  }

  private giveFirst(): boolean {
    const answer = this.answer as FirstAnswer
    this.answer = undefined
    this.backToFirst?.()
    this.backToFirst = undefined
    return answer.passTo(this.pass())
  }

  private giveSecond(): ResponseSink {
    this.backToFirst = undefined
    this.interims = undefined
    return this.pass()
  }

  /** From here on the answer goes straight to the sink that this returns. */
  private pass(): ResponseSink {
    const { sink } = this.owner
    this.phase = 'passing'
    this.letGo()
    if (this.interims !== undefined) for (const head of this.interims) sink.onInterim(head)
    this.interims = undefined
    return sink
  }

  private letGo(): void {
    this.repairJob?.cancel()
    this.answer?.drop()
    this.kept.drop()
  }
}
