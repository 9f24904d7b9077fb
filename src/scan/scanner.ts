import { pathOf } from '../http/target.js'
import { shownPath } from '../observe/mask.js'
import { clientOf } from '../observe/user-agent.js'
import { type Hint, targetHints } from '../repair/intent/hints.js'
import type { Request, RequestLimits } from '../repair/request.js'
import type { Policy } from '../repair/routes/policy.js'
import { detach } from '../text/printable.js'
import { Coverage, type CoverageReport } from './coverage.js'
import type { Proof } from './formats.js'
import { judge } from './judge.js'
import { causesOf, Outcomes, type OutcomesReport } from './outcomes.js'
import { Ranking } from './ranking.js'
import type { Judged, Logged, Reading } from './reading.js'
import { type Suggestion, suggestedConfig } from './suggestions.js'
import { Twins } from './twins.js'

export interface ScanReport extends OutcomesReport, CoverageReport {
  readonly suggestions: readonly Suggestion[]
  readonly suggestedConfig: string
}

const AGENTS_KEPT = 1000
const LONGEST_AGENT_KEPT = 512
/** Faults that no common server's parser gets past. */
const UNPARSED = new Set(['target-space', 'missing-version', 'bad-method', 'bad-version'])

/** Runs the request lines of logs through the proxy's own reader and rules, in constant memory. */
export class Scanner {
  private readonly outcomes = new Outcomes()
  private readonly coverage = new Coverage()
  private readonly clients = new Map<string, string>()
  private readonly twins = new Twins()
  private readonly hints = new Ranking<Suggestion>()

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
      for (const hint of targetHints(request.target, repairs)) this.suggest(hint, request)
    }
    if (causes.length === 0) this.outcomes.addClean(verdict, status)
    else {
      const path = pathless ? '' : shownPath(request.target || request.sentTarget, false)
      this.outcomes.addFaulty(verdict, path || '-', this.clientOf(userAgent), status)
    }
  }

  private clientOf(userAgent: string | undefined): string {
    if (userAgent === undefined || userAgent.length > LONGEST_AGENT_KEPT) return clientOf(userAgent)
    let client = this.clients.get(userAgent)
    if (client === undefined) {
      if (this.clients.size >= AGENTS_KEPT) this.clients.clear()
      const kept = detach(userAgent)
      client = clientOf(kept)
      this.clients.set(kept, client)
    }
    return client
  }

  private suggest(hint: Hint, { target, findings }: Request): void {
    const params = hint.options?.params?.[0] ?? ''
    if (hint.rule !== undefined && params === '' && findings.isOn(hint.rule)) return
    // A name that is long or holds control characters is noise, and must not reach a terminal.
    if (params.length > 64 || /\p{C}/u.test(params)) return
    // A route is a plain prefix, so it stops before the first segment that may hold a value.
    const path = /^(?:\/[^/=&*]{0,100}(?=\/|$)){0,16}/.exec(pathOf(target))?.[0] || '/'
    this.hints.add(`${path} ${hint.message}`, () => structuredClone({ path, ...hint, count: 0 }))
  }

  report(top: number): ScanReport {
    const outcomes = this.outcomes.report(top)
    const suggestions = this.hints.top(top).map(([, row]) => row)
    return {
      ...outcomes,
      exact: outcomes.exact && this.hints.exact,
      ...this.coverage.report(),
      suggestions,
      suggestedConfig: suggestedConfig(suggestions),
    }
  }
}
