import type { Rejection } from '../../page/api.js'
import { firstValue } from '../http/fields.js'
import { shownPath } from '../mask/target.js'
import { type Outcome, outcomeOf } from '../observe/record/outcome.js'
import { RejectionCounter } from '../observe/record/rejection-counter.js'
import type { Request, RequestLimits } from '../repair/request.js'
import type { Policy } from '../repair/routes/policy.js'
import { cachedLabelOf } from './clients.js'
import { judge, validTargetOf } from './judge.js'
import { judgeRecorded, readLimitsFor } from './judge-recorded.js'
import type { FormatName, Proof } from './logs/formats.js'
import type { Decision, Judged, LineReading, Logged } from './logs/reading.js'
import { Twins } from './logs/twins.js'
import type { ReadLimits, RecordedRequest, RecordingSink } from './recorded.js'
import { Coverage, type CoverageReport } from './report/coverage.js'
import { type ImpactReport, Impacts } from './report/impacts.js'
import { causesOf, Outcomes, type OutcomesReport } from './report/outcomes.js'
import { type DecisionUnder, StrictCheck, type StrictReport } from './report/strict.js'
import { ScanSampler, type SuggestionsReport } from './sampler.js'

export type ScanReport = OutcomesReport &
  ImpactReport &
  CoverageReport &
  SuggestionsReport & {
    readonly strict?: StrictReport
    /** Who got 400 or more, the busiest first. */
    readonly rejections: readonly Omit<Rejection, 'firstSeen' | 'lastSeen'>[]
  }

const CLEAN: Decision = { repairs: [], observed: [], refusal: undefined }
/** Faults that no common server's parser gets past. */
const UNPARSED = new Set(['target-space', 'missing-version', 'bad-method', 'bad-version'])

const decisionOf = ({ rulings: { repairs, observed } }: Request, refusal: string | undefined): Decision => ({
  repairs,
  observed,
  refusal,
})

const outcomeFor = (method: string, decision: Decision, status: string | undefined): Outcome =>
  outcomeOf(method, decision, decision.refusal, status === undefined ? undefined : Number(status))

/** A request that is parsed only if someone asks for it. */
interface Scanned {
  readonly userAgent: string | undefined
  request(): Request
}

/** Runs the requests of logs and recordings through the proxy's own reader and rules, in constant memory. */
export class Scanner {
  private readonly outcomes = new Outcomes()
  private readonly coverage = new Coverage()
  private readonly labelOf = cachedLabelOf()
  private readonly twins = new Twins()
  private readonly sampler = new ScanSampler(this.labelOf)
  private readonly rejections = new RejectionCounter<Scanned>(
    ({ userAgent }) => this.labelOf(userAgent),
    (one) => one.request(),
  )
  private readonly impacts: Impacts
  private readonly strict: StrictCheck | undefined
  private readonly hasIntent: boolean
  /** How much of each recorded request these settings need. */
  readonly kept: ReadLimits

  constructor(
    private readonly policy: Policy,
    private readonly limits: RequestLimits,
    strict = false,
  ) {
    if (strict) this.strict = new StrictCheck(policy)
    this.hasIntent = [policy.fallback, ...policy.routes, ...policy.overlays].some(({ stages }) => stages !== undefined)
    this.impacts = new Impacts(policy)
    this.kept = readLimitsFor(limits, this.hasIntent)
  }

  /** For the reader of one recording. */
  sinkFor(format: FormatName): RecordingSink {
    return {
      request: (recorded) => this.addRecorded(recorded),
      missed: (spot) => this.coverage.blindSpots.add(spot),
      unit: () => this.coverage.line(format),
    }
  }

  add(reading: LineReading, file: string, line: number): void {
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
    // The reader of Postel's own log keeps no method, so these get no row among the rejections.
    const outcome = outcomeFor('GET', judged, judged.status)
    this.outcomes.add(outcome, () => judged)
    if (outcome.kind === 'clean' && judged.observed.length === 0) proofs.add('clean-request')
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
      const method = requestLine.slice(0, requestLine.indexOf(' '))
      const outcome = outcomeFor(method, CLEAN, status)
      let parsed: Request | undefined
      const request = (): Request => (parsed ??= judge(logged, this.policy, this.limits).request)
      this.count(outcome, method, valid, { userAgent, request })
      this.strict?.addClean(outcome)
      this.sampler.add(valid, logged, request)
      return
    }

    const { request, refusal } = judge(logged, this.policy, this.limits)
    const decision = decisionOf(request, refusal?.reason)
    const causes = causesOf(decision)
    if (causes.some((cause) => UNPARSED.has(cause))) proofs.add('unparsed-line')
    if (isSecond) return
    if (isWhole && refusal === undefined) this.sampler.add(request.target, logged, () => request)
    const outcome = outcomeFor(request.method, decision, status)
    const shown = pathless ? { ...request, target: '', sentTarget: '' } : request
    this.count(outcome, shown.method, shown.target, { userAgent, request: () => shown })
    const under: DecisionUnder = (policy, limits) => {
      const other = judge(logged, policy, limits)
      return decisionOf(other.request, other.refusal?.reason)
    }
    this.strict?.add(outcome, request, this.labelOf(userAgent), under)
  }

  private addRecorded(recorded: RecordedRequest): void {
    const { request, aftermath } = judgeRecorded(recorded, this.policy, this.limits)
    const outcome = outcomeOf(request.method, request.rulings, aftermath.refusal, aftermath.status)
    const { blindSpots, doubts } = this.coverage
    const userAgent = firstValue(request.fields, 'user-agent')
    if (recorded.extent === 'head') blindSpots.add('body-missing')
    if (recorded.answer === undefined) blindSpots.add('answer-missing')
    if (aftermath.behind?.some((byte) => byte > 0x20)) doubts.add('bytes-behind')
    this.count(outcome, request.method, request.target, { userAgent, request: () => request })
    if (recorded.handled?.masked) blindSpots.add('masked')
    else this.sampler.addRecorded(request, aftermath, userAgent)
    const under: DecisionUnder = (policy, limits) => {
      const other = judgeRecorded(recorded, policy, limits)
      return decisionOf(other.request, other.aftermath.refusal)
    }
    this.strict?.add(outcome, request, this.labelOf(userAgent), under, recorded.handled?.repairs)
  }

  private count(outcome: Outcome, method: string, target: string, scanned: Scanned): void {
    const { userAgent, request } = scanned
    if (outcome.rejected) this.rejections.rejected(scanned, outcome)
    else this.rejections.notRejected(method, target, scanned, outcome)
    this.outcomes.add(outcome, () => ({
      path: shownPath(target || request().sentTarget, false) || '-',
      client: this.labelOf(userAgent),
    }))
    if (outcome.kind !== 'clean' || outcome.observed.length > 0)
      this.impacts.add(outcome, request(), this.labelOf(userAgent))
  }

  report(top: number): ScanReport {
    const { table } = this.rejections
    const outcomes = this.outcomes.report(top)
    const suggestions = this.sampler.report(this.policy, top, table.finder())
    const exact = outcomes.exact && suggestions.exact && this.impacts.exact
    const strict = this.strict && { strict: this.strict.report(top) }
    const rejections = table
      .busiest()
      .slice(0, top)
      .map(({ client, method, path, count, requests, statuses }) => ({
        client,
        method,
        path,
        count,
        requests,
        statuses,
      }))
    return {
      ...outcomes,
      rejections,
      ...this.impacts.report(top),
      ...this.coverage.report(),
      ...suggestions,
      exact: exact && table.leftOut.rows === 0,
      ...strict,
    }
  }
}
