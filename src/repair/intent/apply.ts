// When the intent rules of a request run: at its head, while its body arrives, and once that is whole.
import { firstValue } from '../../http/fields.js'
import { asRefusal, type Refusal } from '../../http/refusal.js'
import type { Request } from '../request.js'
import { infoOf } from '../rule-info.js'
import { Rulings } from '../rulings.js'
import { withListening } from './length/listening.js'
import { Measurement } from './length/measurement.js'
import { observes } from './recognition/prediction.js'
import type { BodyRule, Context, IntentRule, Message } from './rule.js'
import { accessOf, Run, withLength } from './runner.js'
import { segmentsFor } from './scripts/segments.js'
import type { SkipReason } from './skips.js'
import type { Stages } from './stages.js'

const messageOf = ({ method, target, fields, framing, http10 }: Request, body?: Buffer): Message => ({
  method,
  target,
  fields,
  framing,
  http10,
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

/** Whether an observing rule has to see the body because of what an earlier one would have made of the head. */
const wouldHold = (rules: readonly BodyRule[], head: Message, rulings: Rulings): boolean =>
  rulings.predicted !== undefined &&
  rules.some(({ name }) => observes(rulings, name)) &&
  rules.some((rule) => accessOf(rule, { ...head, ...rulings.predicted }) === true)

/**
 * Whether a request is refused if this rule cannot have its body. One that only observes does without it. So does one
 * that only an overlay sets to repair, since an overlay also covers the correct requests of its client.
 */
function insists(name: string, { rulings, route }: Request): boolean {
  const mode = rulings.rules[name]?.mode
  if (mode !== 'repair') return mode !== 'observe'
  return (
    route.ownRules[name]?.mode === 'repair' || route.overlays.every(({ choice }) => choice.rules?.[name] === undefined)
  )
}

/** Runs the head rules, and decides whether the body must be held. If not, the query is all that is left to repair. */
export function beginIntent(request: Request, { head, length, body, answer }: Stages): void {
  const { rulings } = request
  const modeOf = ({ name }: IntentRule): string | undefined => rulings.rules[name]?.mode
  for (const rule of answer) if (modeOf(rule) === 'reject') rulings.found(rule.name, infoOf(rule))
  for (const { name, readsSegments } of [...head, ...body]) {
    if (readsSegments) rulings.segments = { ...rulings.segments, [name]: segmentsFor(name, request) }
  }
  const run = new Run(rulings, request.limits)
  const { method } = request
  const message = run.head(head, messageOf(request))
  adopt(request, message)
  request.sizedBy = run.sizedBy
  if (rulings.response !== undefined) {
    // The body is not measured, so what follows its stated end may be the rest of it.
    rulings.closes ||= length.some((rule) => modeOf(rule) === 'repair')
    return
  }

  const holding: IntentRule[] = body.filter((rule) => accessOf(rule, message) === true)
  const doubting = body.find((rule) => rule.mayBeCut !== undefined && holding.includes(rule))
  for (const rule of doubting === undefined ? length : withListening(length, doubting, rulings)) {
    // Whether a body follows is told by the method that the client used, and not by the one that an edit wrote.
    const measure = rule.measure(
      { ...message, method },
      rulings.rules[rule.name] ?? {},
      new Run(rulings, request.limits).of(rule),
    )
    if (measure === undefined) continue
    const onlyObserved = observes(rulings, rule.name) && observes(rulings, (doubting ?? rule).name)
    request.measurement = new Measurement(request, rule, measure.judge, measure.wait, onlyObserved)
    holding.push(rule)
  }
  if (holding.some(({ name }) => insists(name, request)) || (run.sizedBy && insists(run.sizedBy, request)))
    request.hold = 'to-act'
  else if (run.sizedBy || holding.some((rule) => modeOf(rule) !== 'observe')) request.hold = 'to-try'
  else if (holding.length > 0 || wouldHold(body, message, rulings)) request.hold = 'to-observe'
  else adopt(request, run.body(body, message))
}

/** All that the body rules need of a request. It is plain data, and can go to a thread. */
export interface BodyJob {
  readonly message: Message
  readonly rulings: Rulings
  readonly limits: Context['limits']
  /** The rules that are skipped if they would make the body too large. Any other gets the request refused. */
  readonly optional: readonly string[]
}

export interface BodyResult {
  readonly outcome: Message | Refusal
  readonly rulings: Rulings
}

export function bodyJob(request: Request, body: Buffer): BodyJob {
  const { rulings, limits, sizedBy, fields } = request
  const length = sizedBy !== undefined && { framing: body.length, fields: withLength(fields, body.length) }
  const names = bodyRulesOf(request).map(({ name }) => name)
  const optional = names.filter((name) => request.hold !== 'to-act' || !insists(name, request))
  return { message: { ...messageOf(request, body), ...length }, rulings, limits, optional }
}

/** Changes nothing that it is given, so that a job that passes its budget can be run again. */
export function runBodyJob(rules: readonly BodyRule[], job: BodyJob, budget?: number): BodyResult {
  const rulings = Rulings.copy(job.rulings)
  try {
    return { outcome: new Run(rulings, job.limits, budget).body(rules, job.message, job.optional), rulings }
  } catch (thrown) {
    return { outcome: asRefusal(thrown), rulings }
  }
}

/** Updates the request, and returns the body to forward. */
export function adoptResult(request: Request, { outcome, rulings }: BodyResult): Buffer | Refusal {
  Object.assign(request.rulings, rulings, { rules: request.rulings.rules })
  if ('reason' in outcome) return outcome
  adopt(request, outcome)
  return outcome.body as Buffer
}

/** Returns a function that takes back what the body rules do to the request from now on. */
export function undoOf(request: Request): () => void {
  const [message, rulings] = [messageOf(request), Rulings.copy(request.rulings)]
  return () => {
    Object.assign(request.rulings, rulings)
    adopt(request, message)
  }
}

export const bodyRulesOf = ({ route }: Request): readonly BodyRule[] => route.stages?.body ?? []

/** Runs the remaining rules of a held request, here and now, and returns the body to forward. */
export const finishIntent = (request: Request, body: Buffer): Buffer | Refusal =>
  adoptResult(request, runBodyJob(bodyRulesOf(request), bodyJob(request, body)))

/** Gives up on a body that no rule insists on. It goes on as it is, and only the query is left to repair. */
export function abandonIntent(request: Request, why: SkipReason = 'too-large'): Refusal | undefined {
  if (why === 'too-large') request.measurement?.abandon()
  const { rulings, sizedBy } = request
  if (sizedBy !== undefined) {
    request.sizedBy = undefined
    rulings.repairs.splice(0, Number.POSITIVE_INFINITY, ...rulings.repairs.filter((name) => name !== sizedBy))
    rulings.skip(sizedBy, why)
  }
  for (const rule of bodyRulesOf(request)) {
    if (accessOf(rule, messageOf(request)) === true) request.rulings.skip(rule.name, why)
  }
  try {
    adopt(request, new Run(request.rulings, request.limits).body(bodyRulesOf(request), messageOf(request)))
    return undefined
  } catch (thrown) {
    return asRefusal(thrown)
  }
}
