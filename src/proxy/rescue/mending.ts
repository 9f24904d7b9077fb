// Makes the second try of a rejected request, in steps that each leave the event loop to other clients.
import { Refusal } from '../../http/refusal.js'
import type { Sample } from '../../repair/intent/rule.js'
import type { SkipReason } from '../../repair/intent/skips.js'
import type { Request } from '../../repair/request.js'
import { type Remedies, type Remedy, type RemedyJob, remediesFor } from '../../repair/rescue/remedies.js'
import type { Rescuer } from '../../repair/rescue/rescuer.js'
import { networkOf } from '../ledger.js'
import { INLINE_BUDGET, type Rewriter } from '../rewrite/rewriter.js'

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

export class Mending {
  private cancelStep: (() => void) | undefined
  /** Rescues wait in a line of their own, so that they never crowd out a body that a rule must act on. */
  private readonly line: string

  /** `done` is called once, in a later turn, unless the work is cancelled. */
  constructor(
    private readonly rejected: Rejected,
    private readonly rescuer: Rescuer,
    private readonly rewriter: Rewriter,
    address: string,
    private readonly done: (mended: Mended) => void,
  ) {
    this.line = `rescue ${networkOf(address).replaceAll(':', '.')}`
    this.cancelStep = rewriter.slices.add(this.line, () => this.recognise())
  }

  cancel(): void {
    this.cancelStep?.()
  }

  private recognise(): void {
    const { rescuer, rewriter, line } = this
    const { request, sample, redirected } = this.rejected
    const job = rescuer.recognises(request) ? rescuer.remedyJob(request, sample, redirected) : undefined
    const found = job === undefined ? [] : inline(job)
    if (found !== 'too-large') this.mend(found)
    else {
      this.cancelStep = rewriter.thread.submit<Remedies>(line, job, [], (later) => {
        this.cancelStep = rewriter.slices.add(line, () => this.mend(later ?? 'busy'))
      }).cancel
    }
  }

  private mend(remedies: Mended['remedies']): void {
    const { rescuer, rewriter, line, done } = this
    const { request: first, body } = this.rejected
    const request = rescuer.secondHead(first, typeof remedies === 'string' ? [] : remedies, body)
    if (request?.hold === undefined) done({ second: request && { request, body }, remedies })
    else {
      this.cancelStep = rewriter.rewrite({ request, body, address: line, keep: true }, (made) =>
        done({ second: made instanceof Refusal ? undefined : { request, body: made }, remedies }),
      )?.cancel
    }
  }
}

function inline(job: RemedyJob): Remedies {
  const { target, body, behind } = job.sample
  if (target.length + body.length + behind.length > INLINE_SIZE) return 'too-large'
  return remediesFor(job, { budget: 2 * INLINE_BUDGET, largestBody: INLINE_SIZE })
}
