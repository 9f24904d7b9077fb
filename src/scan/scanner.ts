import { shownPath } from '../mask/target.js'
import type { RequestLimits } from '../repair/request.js'
import type { Policy } from '../repair/routes/policy.js'
import { cachedLabelOf } from './clients.js'
import { Coverage, type CoverageReport } from './coverage.js'
import type { Proof } from './formats.js'
import { judge, validTargetOf } from './judge.js'
import { causesOf, Outcomes, type OutcomesReport } from './outcomes.js'
import type { Judged, Logged, Reading, Verdict } from './reading.js'
import { LogSampler, type SuggestionsReport } from './sampler.js'
import { Twins } from './twins.js'

export type ScanReport = OutcomesReport & CoverageReport & SuggestionsReport

const CLEAN: Verdict = { repairs: [], observed: [], refusal: undefined }
/** Faults that no common server's parser gets past. */
const UNPARSED = new Set(['target-space', 'missing-version', 'bad-method', 'bad-version'])

/** Runs the request lines of logs through the proxy's own reader and rules, in constant memory. */
export class Scanner {
  private readonly outcomes = new Outcomes()
  private readonly coverage = new Coverage()
  private readonly labelOf = cachedLabelOf()
  private readonly twins = new Twins()
  private readonly sampler = new LogSampler(this.labelOf)
  private readonly hasIntent: boolean

  constructor(
    private readonly policy: Policy,
    private readonly limits: RequestLimits,
  ) {
    this.hasIntent = [policy.fallback, ...policy.routes, ...policy.overlays].some(({ stages }) => stages !== undefined)
  }

  add(reading: Reading, file: string, line: number): void {
    if (reading.kind === 'unreadable') {
      this.coverage.unreadableLine(reading.reason, file, line)
    } else if (reading.kind === 'message') {
      this.coverage.messages++
      if (reading.format !== undefined) this.coverage.line(reading.format)
    } else {
      const { proofs, unlogged } = this.coverage.line(reading.format)
      if (reading.kind === 'request') this.addLogged(reading, proofs)
      else if (reading.kind === 'judged') this.addJudged(reading, proofs)
      else if (reading.kind === 'left-out') this.outcomes.addLeftOut(reading)
      else {
        unlogged.add(reading.status)
        if (reading.status === '400') proofs.add('unparsed-line')
      }
    }
  }

  private addJudged(judged: Judged, proofs: Set<Proof>): void {
    if (causesOf(judged).length > 0) this.outcomes.addFaulty(judged, judged.path, judged.client, judged.status)
    else {
      this.outcomes.addClean(judged, judged.status)
      if (judged.observed.length === 0) proofs.add('clean-request')
    }
  }

  private addLogged(logged: Logged, proofs: Set<Proof>): void {
    const { requestLine, status, userAgent, doubts, pathless } = logged
    if (!proofs.has('query') && requestLine.includes('?')) proofs.add('query')
    const isSecond = this.twins.isSecond(logged)
    for (const doubt of isSecond ? (['in-both-logs'] as const) : (doubts ?? [])) this.coverage.doubts.add(doubt)
    const isWhole = !isSecond && !pathless && !doubts?.includes('truncated')

    // Most lines are valid, and the rules would take as long to find that as all the rest takes.
    const valid = isWhole && !this.hasIntent ? validTargetOf(requestLine, this.limits) : undefined
    if (valid !== undefined) {
      this.outcomes.addClean(CLEAN, status)
      this.sampler.add(valid, logged, () => judge(logged, this.policy, this.limits).request)
      return
    }

    const { request, refusal } = judge(logged, this.policy, this.limits)
    const { repairs, observed } = request.rulings
    const verdict = { repairs, observed, refusal: refusal?.reason }
    const causes = causesOf(verdict)
    if (causes.some((cause) => UNPARSED.has(cause))) proofs.add('unparsed-line')
    if (isSecond) return
    if (isWhole && refusal === undefined) this.sampler.add(request.target, logged, () => request)
    if (causes.length === 0) this.outcomes.addClean(verdict, status)
    else {
      const path = pathless ? '' : shownPath(request.target || request.sentTarget, false)
      this.outcomes.addFaulty(verdict, path || '-', this.labelOf(userAgent), status)
    }
  }

  report(top: number): ScanReport {
    const outcomes = this.outcomes.report(top)
    const suggestions = this.sampler.report(this.policy, top)
    return { ...outcomes, ...this.coverage.report(), ...suggestions, exact: outcomes.exact && suggestions.exact }
  }
}
