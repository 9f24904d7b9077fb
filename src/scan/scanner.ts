import { shownPath } from '../observe/mask.js'
import type { RequestLimits } from '../repair/request.js'
import type { Policy } from '../repair/routes/policy.js'
import { cachedClientOf } from './clients.js'
import { Coverage, type CoverageReport } from './coverage.js'
import type { Proof } from './formats.js'
import { judge } from './judge.js'
import { causesOf, Outcomes, type OutcomesReport } from './outcomes.js'
import type { Judged, Logged, Reading } from './reading.js'
import { Suggester, type SuggestionsReport } from './suggester.js'
import { Twins } from './twins.js'

export type ScanReport = OutcomesReport & CoverageReport & SuggestionsReport

/** Faults that no common server's parser gets past. */
const UNPARSED = new Set(['target-space', 'missing-version', 'bad-method', 'bad-version'])

/** Runs the request lines of logs through the proxy's own reader and rules, in constant memory. */
export class Scanner {
  private readonly outcomes = new Outcomes()
  private readonly coverage = new Coverage()
  private readonly clientOf = cachedClientOf()
  private readonly twins = new Twins()
  private readonly suggester = new Suggester(this.clientOf)

  constructor(
    private readonly policy: Policy,
    private readonly limits: RequestLimits,
  ) {}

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
    const { request, refusal: refused } = judge(logged, this.policy, this.limits)
    const { repairs, observed } = request.findings
    const verdict = { repairs, observed, refusal: refused?.reason }
    const causes = causesOf(verdict)
    if (!proofs.has('query') && requestLine.includes('?')) proofs.add('query')
    if (causes.some((cause) => UNPARSED.has(cause))) proofs.add('unparsed-line')
    if (this.twins.isSecond(logged)) {
      this.coverage.doubts.add('in-both-logs')
      return
    }
    for (const doubt of doubts ?? []) this.coverage.doubts.add(doubt)
    if (refused === undefined && !pathless && !doubts?.includes('truncated')) {
      this.suggester.add(request, status, userAgent)
    }
    if (causes.length === 0) this.outcomes.addClean(verdict, status)
    else {
      const path = pathless ? '' : shownPath(request.target || request.sentTarget, false)
      this.outcomes.addFaulty(verdict, path || '-', this.clientOf(userAgent), status)
    }
  }

  report(top: number): ScanReport {
    const outcomes = this.outcomes.report(top)
    const suggestions = this.suggester.report(this.policy, top)
    return { ...outcomes, ...this.coverage.report(), ...suggestions, exact: outcomes.exact && suggestions.exact }
  }
}
