import { firstValue } from '../http/fields.js'
import { shownPath } from '../mask/target.js'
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
  SuggestionsReport & { readonly strict?: StrictReport }

const CLEAN: Decision = { repairs: [], observed: [], refusal: undefined }
/** Faults that no common server's parser gets past. */
const UNPARSED = new Set(['target-space', 'missing-version', 'bad-method', 'bad-version'])

const decisionOf = ({ rulings: { repairs, observed } }: Request, refusal: string | undefined): Decision => ({
  repairs,
  observed,
  refusal,
})

/** Runs the requests of logs and recordings through the proxy's own reader and rules, in constant memory. */
export class Scanner {
  private readonly outcomes = new Outcomes()
  private readonly coverage = new Coverage()
  private readonly labelOf = cachedLabelOf()
  private readonly twins = new Twins()
  private readonly sampler = new ScanSampler(this.labelOf)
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
      this.strict?.addClean(status)
      this.sampler.add(valid, logged, () => judge(logged, this.policy, this.limits).request)
      return
    }

    const { request, refusal } = judge(logged, this.policy, this.limits)
    const decision = decisionOf(request, refusal?.reason)
    const causes = causesOf(decision)
    if (causes.some((cause) => UNPARSED.has(cause))) proofs.add('unparsed-line')
    if (isSecond) return
    if (isWhole && refusal === undefined) this.sampler.add(request.target, logged, () => request)
    this.count(decision, pathless ? { ...request, target: '', sentTarget: '' } : request, userAgent, status)
    const under: DecisionUnder = (policy, limits) => {
      const other = judge(logged, policy, limits)
      return decisionOf(other.request, other.refusal?.reason)
    }
    this.strict?.add(decision, { request, client: this.labelOf(userAgent), status }, under)
  }

  private addRecorded(recorded: RecordedRequest): void {
    const { request, aftermath } = judgeRecorded(recorded, this.policy, this.limits)
    const [decision, status] = [decisionOf(request, aftermath.refusal), aftermath.status?.toString()]
    const { blindSpots, doubts } = this.coverage
    const userAgent = firstValue(request.fields, 'user-agent')
    if (recorded.extent === 'head') blindSpots.add('body-missing')
    if (recorded.answer === undefined) blindSpots.add('answer-missing')
    if (aftermath.behind?.some((byte) => byte > 0x20)) doubts.add('bytes-behind')
    this.count(decision, request, userAgent, status)
    if (recorded.handled?.masked) blindSpots.add('masked')
    else this.sampler.addRecorded(request, aftermath, userAgent)
    const under: DecisionUnder = (policy, limits) => {
      const other = judgeRecorded(recorded, policy, limits)
      return decisionOf(other.request, other.aftermath.refusal)
    }
    this.strict?.add(decision, { request, client: this.labelOf(userAgent), status }, under, recorded.handled?.repairs)
  }

  private count(decision: Decision, request: Request, userAgent: string | undefined, status: string | undefined): void {
    const isFaulty = causesOf(decision).length > 0
    if (isFaulty) {
      const path = shownPath(request.target || request.sentTarget, false)
      this.outcomes.addFaulty(decision, path || '-', this.labelOf(userAgent), status)
    } else this.outcomes.addClean(decision, status)
    if (isFaulty || decision.observed.length > 0) this.impacts.add(decision, request, this.labelOf(userAgent), status)
  }

  report(top: number): ScanReport {
    const outcomes = this.outcomes.report(top)
    const suggestions = this.sampler.report(this.policy, top)
    const exact = outcomes.exact && suggestions.exact && this.impacts.exact
    const strict = this.strict && { strict: this.strict.report(top) }
    return { ...outcomes, ...this.impacts.report(top), ...this.coverage.report(), ...suggestions, exact, ...strict }
  }
}
