// What `rescue: true` mends. It makes two checks: a fault is the likely cause of the rejection, and all of the request
// has one reading. What a rule contributes to them is in that rule's file.
import { atOnce, type Steps } from '../../collections/steps.js'
import type { RuleName } from '../catalogue.js'
import { bodyTypeOf } from '../formats/media-type.js'
import { Pairs } from '../formats/pairs.js'
import { queryBytes } from '../intent/params.js'
import { LENGTH_REQUIRED } from '../intent/recognition/blame.js'
import {
  type Effort,
  examine,
  isCovered,
  RECOGNISING,
  recognisingRule,
  type Trial,
} from '../intent/recognition/recognise.js'
import type { Blame, IntentRule, RuleOptions, Sample, Sign } from '../intent/rule.js'
import { looksSigned } from '../intent/signature.js'
import type { RequestLimits } from '../request.js'
import type { Rulings } from '../rulings.js'
import { fitsDigests } from './digest.js'
import { changesOnly } from './envelope.js'
import { hasOneReading } from './reading.js'

/** A rule for a second try, with the options that the request's faults call for. */
export interface Remedy<Name extends string = RuleName> {
  readonly rule: Name
  readonly options?: RuleOptions
}

/** All that the two checks need. It is plain data, so that a thread can check a large request. */
export interface RemedyJob {
  /** The request as it was first sent, with the upstream's answer. */
  readonly sample: Sample
  readonly sentTarget: string
  readonly rulings: Rulings
  readonly limits: RequestLimits
  /** The rules that the config sets to `off`. */
  readonly off: readonly string[]
  /** No proxy in front has judged the request by its path and its query. */
  readonly edge: boolean
  /** The traits of its envelope that the endpoint has been seen to accept. */
  readonly accepted: readonly string[]
}

/** The repairs for a second try, or the reason why there is none although a rule could mend the request. */
export type Remedies = readonly Remedy[] | 'unproven' | 'accepted-before' | 'unsure' | 'new-param' | 'too-large'

/** The sign of a fault, with the trial of its repair and how far it is to blame for the rejection. */
interface JudgedSign extends Sign {
  readonly rule: IntentRule
  readonly trial: Trial
  readonly blame: Blame | undefined
  /** The config has the rule on for it, so the operator has decided what it means. */
  readonly isNamed: boolean
}

const isConversion = ({ strength }: JudgedSign): boolean => strength === 'last-resort'

export const remediesFor = (job: RemedyJob, effort: Effort): Remedies => atOnce(remediesInSteps(job, effort))

export function* remediesInSteps(job: RemedyJob, effort: Effort): Steps<Remedies> {
  const { sample, sentTarget } = job
  const faults = yield* faultsIn(job, effort)
  if (faults === undefined) return 'too-large'
  // After a redirect or a 411 the handler has yet to see the body, and a signature may well fit it as it is.
  const isUnseen = sample.location !== undefined || sample.status === LENGTH_REQUIRED
  const isSigned = isUnseen && faults.length > 0 && looksSigned(sample, true)
  const open = faults.filter(({ isNamed }) => !isNamed)
  const mended = open.filter((fault) => isMendable(fault) && (!isSigned || fault.rule.keepsSignature))
  if (mended.length === 0) return []

  const changes = faults.filter((fault) => fault.isNamed || mended.includes(fault))
  if (!faults.some(({ blame }) => blame === 'cause')) return 'unproven'
  if (changes.every(({ trial }) => changesOnly(job.accepted, trial))) return 'accepted-before'

  // A fault that stays unmended stops the second try. A signed body must stay as it is, so there only a fault that a
  // server may misread does.
  const stays = open.some((fault) => !mended.includes(fault) && (!isSigned || fault.rule.misread !== undefined))
  const states = [sample, ...faults.filter((one) => !isConversion(one)).map(({ trial }) => trial.after)] as const
  const mending = { sentTarget, states, converted: mended.find(isConversion)?.trial.after }
  const undecided = RECOGNISING.filter((rule) => !isDecided(rule, job))
  if (stays || !hasOneReading(mending, undecided)) return 'unsure'
  if (mended.some(({ trial }) => trial.after.body !== trial.before.body) && !fitsDigests(sample)) return 'unsure'

  if (!job.edge && mended.some(({ trial }) => makesQueryParam(trial))) return 'new-param'
  return mended.map(({ rule, options }) => ({ rule: rule.name as RuleName, ...(options && { options }) }))
}

const isMendable = ({ blame, loses, trial }: JudgedSign): boolean =>
  blame !== undefined && loses === undefined && trial.after !== trial.before

const isNamed = ({ name }: IntentRule, options: RuleOptions | undefined, { rulings: { rules } }: RemedyJob): boolean =>
  rules[name]?.mode !== 'observe' && isCovered(name, options, rules)

/** Whether the config says what the rule's fault means in every param: by `off`, or by having the rule on for all. */
const isDecided = (rule: IntentRule, job: RemedyJob): boolean =>
  job.off.includes(rule.name) || isNamed(rule, rule.options?.params && { params: '*' }, job)

/** A rule that the operator has put in the mode `rescue` is a cause by their word. */
function judge(rule: IntentRule, sign: Sign, sample: Sample, job: RemedyJob): Pick<JudgedSign, 'blame' | 'isNamed'> {
  const { mode, ...options } = job.rulings.rules[rule.name] ?? {}
  if (isNamed(rule, sign.options, job)) return { isNamed: true, blame: mode === 'rescue' ? 'cause' : undefined }
  const { rescue } = rule
  const suspect = { sign, first: job.sample, sample, options: mode === 'repair' ? options : {} }
  const blame = typeof rescue === 'function' ? rescue(suspect) : rescue
  return { isNamed: false, blame: rule.movesPath && !job.edge ? undefined : blame }
}

/** The faults that bear on a second try, in the order of their rules. Undefined if the effort did not last for all. */
function* faultsIn(job: RemedyJob, effort: Effort): Steps<JudgedSign[] | undefined> {
  const ignores: Effort['ignores'] = (name, sign, sample) => {
    const rule = recognisingRule(name) as IntentRule
    const { blame, isNamed } = judge(rule, sign, sample, job)
    return job.off.includes(name) || !(blame || isNamed || rule.misread)
  }
  const first = { ...job.sample, rejected: job.sample.location === undefined }
  const { evidence, complete } = yield* examine(job, first, { ...effort, ignores, lastResorts: true })
  if (!complete) return undefined
  const faults = evidence.flatMap(({ rule: name, trial, ...sign }): JudgedSign[] => {
    const rule = recognisingRule(name)
    if (rule === undefined || trial === undefined) return []
    // A rule's later signs are tried on what its earlier ones made, which is not what the client sent.
    const { before } = evidence.find((one) => one.rule === name && one.trial)?.trial ?? trial
    return [{ ...sign, rule, trial, ...judge(rule, sign, before, job) }]
  })
  // A wrong label or coding explains a 415 better than the format does.
  return faults.some((one) => !isConversion(one) && relabels(one.trial))
    ? faults.filter((one) => !isConversion(one))
    : faults
}

function relabels({ before, after }: Trial): boolean {
  const [was, is] = [bodyTypeOf(before.fields), bodyTypeOf(after.fields)]
  return was.kind !== is.kind || was.codings.length !== is.codings.length
}

/** Whether the query gets a name that it did not have, or has one more often. */
function makesQueryParam({ before, after }: Trial): boolean {
  if (after.target === before.target) return false
  const unmatched = new Map<string, number>()
  const add = ({ target }: Sample, step: number): void => {
    for (const pair = new Pairs(queryBytes(target)); pair.next(); ) {
      if (pair.start < pair.end) unmatched.set(pair.name, (unmatched.get(pair.name) ?? 0) + step)
    }
  }
  add(before, -1)
  add(after, 1)
  return [...unmatched.values()].some((count) => count > 0)
}

/** With no other client waiting, a body may grow as far as the rules would let it. */
export const fullEffort = ({ bufferedBody }: RequestLimits): Effort => ({
  budget: Number.POSITIVE_INFINITY,
  largestBody: bufferedBody,
})
