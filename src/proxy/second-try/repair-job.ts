// Plans the second try of a rejected request, in steps that each leave the event loop to other clients.
import { EMPTY } from '../../http/bytes.js'
import type { Refusal } from '../../http/refusal.js'
import { bodyRulesOf } from '../../repair/intent/apply.js'
import { LISTENING_MS } from '../../repair/intent/length/listening.js'
import { sampleOf } from '../../repair/intent/recognition/recognise.js'
import type { BodyRule, Sample } from '../../repair/intent/rule.js'
import type { Request } from '../../repair/request.js'
import type { Plan, PlanSteps, Rejected, RescuePlanner } from '../../repair/rescue/planner.js'
import { type Remedies, type RemedyJob, remediesFor } from '../../repair/rescue/remedies.js'
import { networkOf } from '../ledger.js'
import { INLINE_BUDGET, type Rewriter } from '../rewrite/rewriter.js'
import type { Ticket } from '../rewrite/rule-thread.js'
import { Work } from '../rewrite/work.js'

/** Every recogniser reads the request, so only a smaller one than the rules' budget is looked at here. */
const INLINE_SIZE = 8 * 1024

export const isLarge = ({ target, body, behind }: Sample): boolean =>
  target.length + body.length + behind.length > INLINE_SIZE

export class RepairJob implements PlanSteps {
  private cancelStep: (() => void) | undefined
  /** Its first job for the thread. */
  private ticket: Ticket | undefined
  /** Rescues wait in a line of their own, so that they never crowd out a body that a rule must act on. */
  private readonly line: string

  /** `done` is called once, in a later turn, unless the work is cancelled. */
  constructor(
    private readonly rejected: Rejected,
    planner: RescuePlanner,
    private readonly rewriter: Rewriter,
    address: string,
    private readonly done: (plan: Plan) => void,
  ) {
    this.line = `rescue ${networkOf(address).replaceAll(':', '.')}`
    this.cancelStep = rewriter.slices.add(this.line, () => planner.plan(rejected, this, (plan) => this.finish(plan)))
  }

  /** Whether the thread has got round to it. From then on it is slow by its own size, and not by other requests. */
  get started(): boolean {
    return this.ticket?.started === true
  }

  cancel(): void {
    this.cancelStep?.()
  }

  findRemedies(job: RemedyJob, next: (found: Remedies | 'busy') => void): void {
    const { rewriter, line } = this
    const found = inline(job)
    if (found !== 'too-large') next(found)
    else {
      const task = { ...job }
      const done = (later: Remedies | undefined): void => {
        this.cancelStep = rewriter.slices.add(line, () => next(later ?? 'busy'))
      }
      this.ticket = rewriter.thread.submit(line, task, [], done, new Work(rewriter.room, task, job.sample, false))
      this.cancelStep = this.ticket.cancel
    }
  }

  runBodyRules(request: Request, body: Buffer, next: (made: Buffer | Refusal) => void): void {
    const ticket = this.rewriter.rewrite({ request, body, address: this.line, keep: true, optional: true }, next)
    this.ticket ??= ticket
    if (ticket !== undefined) this.cancelStep = ticket.cancel
  }

  /** The first try did not listen for more behind a body that a rule completes, so the second does. */
  private finish(plan: Plan): void {
    const { request: first, body } = this.rejected
    const second = 'request' in plan ? plan.request : undefined
    const completes = ({ name, mayBeCut }: BodyRule): boolean =>
      second?.rulings.repairs.includes(name) === true && mayBeCut?.({ ...first, body }, body) === true
    if (second === undefined || first.framing === 'chunked' || !bodyRulesOf(second).some(completes)) this.done(plan)
    else {
      const timer = setTimeout(this.done, LISTENING_MS, plan)
      this.cancelStep = () => clearTimeout(timer)
    }
  }
}

/** Whether a request with no body would get a second try after a 400. If that cannot be told at once, it may. */
export function mayMendHead(request: Request, planner: RescuePlanner): boolean {
  let may = true
  const findRemedies: PlanSteps['findRemedies'] = (job, next) => {
    const found = inline(job)
    if (found !== 'too-large') next(found)
  }
  const rejected = { request, sample: sampleOf(request, { status: 400 }), body: EMPTY }
  planner.plan(rejected, { findRemedies, runBodyRules() {} }, (plan) => {
    may = 'request' in plan
  })
  return may
}

const inline = (job: RemedyJob): Remedies =>
  isLarge(job.sample) ? 'too-large' : remediesFor(job, { budget: 2 * INLINE_BUDGET, largestBody: INLINE_SIZE })
