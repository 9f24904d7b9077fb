// Makes the second try of a rejected request, in steps that each leave the event loop to other clients.
import { Refusal } from '../../http/refusal.js'
import { bodyRulesOf } from '../../repair/intent/apply.js'
import { LISTENING_MS } from '../../repair/intent/length/listening.js'
import { sampleOf } from '../../repair/intent/recognition/recognise.js'
import type { BodyRule, Sample } from '../../repair/intent/rule.js'
import type { SkipReason } from '../../repair/intent/skips.js'
import type { Request } from '../../repair/request.js'
import { type RescuePlanner, remediesIn } from '../../repair/rescue/planner.js'
import { type Remedies, type Remedy, type RemedyJob, remediesFor } from '../../repair/rescue/remedies.js'
import { networkOf } from '../ledger.js'
import { INLINE_BUDGET, type Rewriter } from '../rewrite/rewriter.js'
import type { Ticket } from '../rewrite/rule-thread.js'

/** Every recogniser reads the request, so only a smaller one than the rules' budget is looked at here. */
const INLINE_SIZE = 8 * 1024

/** The request as it was first sent and answered, and the body as the client sent it. */
export interface Rejected {
  readonly request: Request
  readonly sample: Sample
  readonly body: Buffer
  readonly redirected: boolean
}

export interface Mended {
  /** Undefined if no rule is there to mend it, or one refuses the mended request. */
  readonly second: { readonly request: Request; readonly body: Buffer } | undefined
  /** What was recognised, or else why nothing of that is used. */
  readonly remedies: readonly Remedy[] | SkipReason
}

export class RepairJob {
  private cancelStep: (() => void) | undefined
  /** Its first job for the thread. */
  private ticket: Ticket | undefined
  /** Rescues wait in a line of their own, so that they never crowd out a body that a rule must act on. */
  private readonly line: string

  /** `done` is called once, in a later turn, unless the work is cancelled. */
  constructor(
    private readonly rejected: Rejected,
    private readonly planner: RescuePlanner,
    private readonly rewriter: Rewriter,
    address: string,
    private readonly done: (mended: Mended) => void,
  ) {
    this.line = `rescue ${networkOf(address).replaceAll(':', '.')}`
    this.cancelStep = rewriter.slices.add(this.line, () => this.recognise())
  }

  /** Whether the thread has got round to it. From then on it is slow by its own size, and not by other requests. */
  get started(): boolean {
    return this.ticket?.started === true
  }

  cancel(): void {
    this.cancelStep?.()
  }

  private recognise(): void {
    const { planner, rewriter, line } = this
    const { request, sample, redirected } = this.rejected
    const job = planner.recognises(request) ? planner.remedyJob(request, sample, redirected) : undefined
    const found = job === undefined ? [] : inline(job)
    if (found !== 'too-large') this.mend(found)
    else {
      this.ticket = rewriter.thread.submit<Remedies>(line, job, [], (later) => {
        this.cancelStep = rewriter.slices.add(line, () => this.mend(later ?? 'busy'))
      })
      this.cancelStep = this.ticket.cancel
    }
  }

  private mend(remedies: Mended['remedies']): void {
    const { planner, rewriter, line } = this
    const { request: first, body } = this.rejected
    const request = planner.secondHead(first, typeof remedies === 'string' ? [] : remedies, body)
    if (request?.hold === undefined) this.done({ second: request && { request, body }, remedies })
    else {
      const ticket = rewriter.rewrite({ request, body, address: line, keep: true }, (made) =>
        this.finish({ second: made instanceof Refusal ? undefined : { request, body: made }, remedies }),
      )
      this.ticket ??= ticket
      if (ticket !== undefined) this.cancelStep = ticket.cancel
    }
  }

  /** The first try did not listen for more behind a body that a rule completes, so the second does. */
  private finish(mended: Mended): void {
    const { request: first, body } = this.rejected
    const second = mended.second?.request
    const completes = ({ name, mayBeCut }: BodyRule): boolean =>
      second?.rulings.repairs.includes(name) === true && mayBeCut?.({ ...first, body }, body) === true
    if (second === undefined || first.framing === 'chunked' || !bodyRulesOf(second).some(completes)) this.done(mended)
    else {
      const timer = setTimeout(this.done, LISTENING_MS, mended)
      this.cancelStep = () => clearTimeout(timer)
    }
  }
}

/** Whether a request with no body would get a second try after a 400, as far as can be told at once. */
export function mayMendHead(request: Request, planner: RescuePlanner): boolean {
  const sample = sampleOf(request, { status: 400 })
  const found = planner.recognises(request) ? inline(planner.remedyJob(request, sample, false)) : []
  if (found === 'too-large') return true
  const remedies = found === 'unsure' ? [] : found
  const second = planner.secondHead(request, remedies)
  return second !== undefined && (second.hold !== undefined || remediesIn(second, request, remedies).length > 0)
}

function inline(job: RemedyJob): Remedies {
  const { target, body, behind } = job.sample
  if (target.length + body.length + behind.length > INLINE_SIZE) return 'too-large'
  return remediesFor(job, { budget: 2 * INLINE_BUDGET, largestBody: INLINE_SIZE })
}
