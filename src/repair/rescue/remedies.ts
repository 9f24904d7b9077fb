// What `rescue: true` mends: of all that the rules recognise in a rejected request, that which needs no choice.
import { atOnce } from '../../collections/steps.js'
import type { RuleName } from '../catalogue.js'
import { bodyTypeOf } from '../formats/media-type.js'
import { isListed } from '../intent/params.js'
import { type Effort, type Evidence, examine, isCovered, RECOGNISING } from '../intent/recognition/recognise.js'
import { mayBePartial } from '../intent/recognition/samples.js'
import type { RuleOptions, Sample, Sign } from '../intent/rule.js'
import { looksSigned } from '../intent/signature.js'
import type { RequestLimits } from '../request.js'
import type { Rulings } from '../rulings.js'
import { fitsDigests } from './digest.js'

/** A rule for a second try, with the options that the request's faults call for. */
export interface Remedy<Name extends string = RuleName> {
  readonly rule: Name
  readonly options?: RuleOptions
}

/** It is plain data, and can go to a thread. */
export interface RemedyJob {
  /** The request as it was first sent, with the upstream's answer. */
  readonly sample: Sample
  readonly rulings: Rulings
  readonly limits: RequestLimits
  /** The rules that the config sets to `off`. */
  readonly off: readonly string[]
  /** Whether the upstream has redirected it, and no proxy in front has judged its path. */
  readonly mayMovePath: boolean
}

/** `unsure` says that some fault could be mended, but that another needs a choice. */
export type Remedies = readonly Remedy[] | 'unsure' | 'too-large'

const ALWAYS: readonly RuleName[] = [
  'second-question-mark',
  'buffer-chunked',
  'decompress',
  'json-content-type',
  'form-content-type',
  'charset',
  'json-unwrap',
  'json-syntax',
  'multipart-syntax',
  'html-ampersand',
  'form-percent-u',
  'form-bare-percent',
  'literal-plus',
  'body-to-query',
]
const OF_THE_PATH: readonly RuleName[] = ['merge-slashes', 'trailing-slash']
const CONVERSIONS: readonly RuleName[] = ['form-to-json', 'json-to-form']
const LENGTH_REQUIRED = 411
const UNSUPPORTED_TYPE = 415
/** While one of these faults stays, mending another could turn the rejection into a success with wrong data. */
const SPOIL_VALUES: readonly RuleName[] = ['double-encoding', 'semicolon', 'literal-ampersand', 'length-mismatch']
/** These give the body another label, so they are an answer to a 415. */
const RELABEL: readonly RuleName[] = ['decompress', 'json-content-type', 'form-content-type', 'json-unwrap']
/** A handler reads a body with one of these faults either rightly or not at all, so a signed one may keep it. */
const MAY_STAY: readonly RuleName[] = [...RELABEL, 'json-syntax', 'multipart-syntax']
const KEEP_SIGNED_BYTES: readonly RuleName[] = [...OF_THE_PATH, 'buffer-chunked']

type Mendable = Evidence & Remedy

export function remediesFor(job: RemedyJob, effort: Effort): Remedies {
  const { sample, rulings, off, mayMovePath } = job
  const faults = faultsIn(job, sample, effort)
  if (faults === undefined) return 'too-large'
  if (sample.status === UNSUPPORTED_TYPE && !faults.some(({ rule }) => RELABEL.includes(rule))) {
    // A conversion is only recognised in a request with no other fault, so it is looked for beneath them.
    const last = faults.findLast(({ rule }) => !CONVERSIONS.includes(rule))?.trial?.after
    const beneath = last && faultsIn(job, { ...last, framing: last.body.length }, effort)
    faults.push(...(beneath ?? []).filter(({ rule }) => CONVERSIONS.includes(rule)))
  }
  const isChosen = ({ rule, options }: Mendable): boolean =>
    off.includes(rule) || (rulings.rules[rule].mode !== 'observe' && isCovered(rule, options, rulings.rules))
  const mayUse = ({ rule }: Mendable): boolean =>
    ALWAYS.includes(rule) ||
    (OF_THE_PATH.includes(rule) && mayMovePath) ||
    (CONVERSIONS.includes(rule) && sample.status === UNSUPPORTED_TYPE)
  // After a redirect or a 411 the handler has yet to see the body, and a signature may well fit it as it is.
  const unseen = sample.location !== undefined || sample.status === LENGTH_REQUIRED
  const isSigned = unseen && looksSigned(sample, true)
  const open = faults.filter((fault) => !isChosen(fault) && !(isSigned && MAY_STAY.includes(fault.rule)))
  const usable = open.filter(
    (fault) => mayUse(fault) && fault.loses === undefined && (!isSigned || KEEP_SIGNED_BYTES.includes(fault.rule)),
  )
  const spoils = (fault: Mendable): boolean =>
    SPOIL_VALUES.includes(fault.rule) || (mayUse(fault) && !usable.includes(fault))
  if (usable.length > 0 && (open.some(spoils) || mayMissNames(usable))) return 'unsure'
  if (usable.some(({ trial }) => trial?.after.body !== trial?.before.body) && !fitsDigests(sample)) return 'unsure'
  return usable.map(({ rule, options }) => (options === undefined ? { rule } : { rule, options }))
}

/** Recognisers look at so many params only, and pass over doubtful ones. What they miss would be accepted as it is. */
function mayMissNames(faults: readonly Mendable[]): boolean {
  return faults.some(({ rule, options, trial }) => {
    const signs = faults.filter((one) => one.rule === rule)
    if (options?.params === undefined || trial === undefined) return false
    const doubtful = RECOGNISING.find(({ name }) => name === rule)?.mayShow?.(trial.before) ?? []
    const isNamed = (name: string): boolean => signs.some((one) => isListed(one.options?.params, name))
    return mayBePartial(signs, trial.before) || !doubtful.every(isNamed)
  })
}

/** To unwrap a form's only param converts it to JSON. A handler that reads the form would then find it empty. */
function convertsUnasked({ status, fields }: Sample, rule: RuleName, { options }: Sign): boolean {
  const converts = rule === 'json-unwrap' && options?.params !== undefined && bodyTypeOf(fields).kind !== 'json'
  return converts && status !== UNSUPPORTED_TYPE
}

/** Undefined if the effort did not suffice to ask every rule. */
function faultsIn(job: RemedyJob, sample: Sample, effort: Effort): Mendable[] | undefined {
  const ignores: Effort['ignores'] = (rule, sign) => convertsUnasked(job.sample, rule, sign)
  const rejected = sample.location === undefined
  const { evidence, complete } = atOnce(examine(job, { ...sample, rejected }, { ...effort, ignores }))
  return complete ? evidence.filter((one): one is Mendable => one.rule !== undefined && one.counts) : undefined
}

/** With no other client waiting, a body may grow as far as the rules would let it. */
export const fullEffort = ({ bufferedBody }: RequestLimits): Effort => ({
  budget: Number.POSITIVE_INFINITY,
  largestBody: bufferedBody,
})
