// When the intent rules of a request run: at its head, while its body arrives, and once that is whole.
import { firstValue } from '../../http/fields.js'
import { asRefusal, type Refusal } from '../../http/refusal.js'
import { infoOf } from '../catalogue.js'
import { Findings } from '../findings.js'
import type { Request } from '../request.js'
import type { RuleSet } from '../routes/rule-set.js'
import { Measurement } from './measurement.js'
import type { BodyRule, Context, IntentRule, Message } from './rule.js'
import { accessOf, Run, withLength } from './runner.js'

type Needs = IntentRule['needs']

/** Rules by what they need, each list in order. */
export type Stages = { readonly [Stage in Needs]: readonly Extract<IntentRule, { needs: Stage }>[] }

/** The rules that are on in any of these sets. */
export function stagesOf(rules: readonly IntentRule[], ...sets: readonly RuleSet[]): Stages {
  const stages: Record<Needs, IntentRule[]> = { target: [], host: [], head: [], length: [], body: [], answer: [] }
  for (const rule of rules) {
    if (sets.some((set) => (set[rule.name]?.mode ?? 'off') !== 'off')) stages[rule.needs].push(rule)
  }
  return stages as Stages
}

const messageOf = ({ method, target, fields, framing }: Request, body?: Buffer): Message => ({
  method,
  target,
  fields,
  framing,
  body,
})

function adopt(request: Request, { method, target, fields, framing }: Message): void {
  const host = firstValue(fields, 'host')
  if (host !== firstValue(request.fields, 'host')) request.host = host
  request.method = method
  request.target = target
  request.fields = fields
  request.framing = framing
}

/** Runs the head rules, and decides whether the body must be held. If not, the query is all that is left to repair. */
export function beginIntent(request: Request, { head, length, body, answer }: Stages): void {
  const { findings } = request
  const modeOf = ({ name }: IntentRule): string | undefined => findings.rules[name]?.mode
  for (const rule of answer) if (modeOf(rule) === 'reject') findings.found(rule.name, infoOf(rule))
  const run = new Run(findings, request.limits)
  const message = run.head(head, messageOf(request))
  adopt(request, message)
  request.sized = run.sized

  const holding: IntentRule[] = body.filter((rule) => accessOf(rule, message) === true)
  for (const rule of length) {
    const measure = rule.measure(message, findings.rules[rule.name] ?? {}, new Run(findings, request.limits).of(rule))
    if (measure === undefined) continue
    request.measurement = new Measurement(request, rule, measure.judge, measure.wait)
    holding.push(rule)
  }
  if (run.sized || holding.some((rule) => modeOf(rule) !== 'observe')) request.hold = 'to-act'
  else if (holding.length > 0) request.hold = 'to-observe'
  else adopt(request, run.body(body, message))
}

/** All that the body rules need of a request. It is plain data, and can go to a thread. */
export interface BodyJob {
  readonly message: Message
  readonly findings: Findings
  readonly limits: Context['limits']
}

export interface BodyResult {
  readonly outcome: Message | Refusal
  readonly findings: Findings
}

export function bodyJob(request: Request, body: Buffer): BodyJob {
  const { findings, limits, sized, fields } = request
  const length = sized && { framing: body.length, fields: withLength(fields, body.length) }
  return { message: { ...messageOf(request, body), ...length }, findings, limits }
}

/** Changes nothing that it is given, so that a job that passes its budget can be run again. */
export function runBodyJob(rules: readonly BodyRule[], job: BodyJob, budget?: number): BodyResult {
  const findings = Findings.copy(job.findings)
  try {
    return { outcome: new Run(findings, job.limits, budget).body(rules, job.message), findings }
  } catch (thrown) {
    return { outcome: asRefusal(thrown), findings }
  }
}

/** Updates the request, and returns the body to forward. */
export function adoptResult(request: Request, { outcome, findings }: BodyResult): Buffer | Refusal {
  Object.assign(request.findings, findings, { rules: request.findings.rules })
  if ('reason' in outcome) return outcome
  adopt(request, outcome)
  return outcome.body as Buffer
}

export const bodyRulesOf = ({ route }: Request): readonly BodyRule[] => route.stages?.body ?? []

/** Runs the remaining rules of a held request, here and now, and returns the body to forward. */
export const finishIntent = (request: Request, body: Buffer): Buffer | Refusal =>
  adoptResult(request, runBodyJob(bodyRulesOf(request), bodyJob(request, body)))

/** Gives up on a body that was only to be observed. Watching a request must not make it fail. */
export function abandonIntent(request: Request): Refusal | undefined {
  request.measurement?.abandon()
  try {
    adopt(request, new Run(request.findings, request.limits).body(bodyRulesOf(request), messageOf(request)))
    return undefined
  } catch (thrown) {
    return asRefusal(thrown)
  }
}
