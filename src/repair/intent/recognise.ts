// Asks each intent rule whether a request shows its fault. The answers are shown to the operator, and never applied.
import { EMPTY } from '../../http/bytes.js'
import { Refusal } from '../../http/refusal.js'
import type { RuleName } from '../catalogue.js'
import type { Request } from '../request.js'
import { type RuleSet, ruleSet, topLevelRules } from '../routes/rule-set.js'
import { Rulings } from '../rulings.js'
import { INTENT_RULES } from './list.js'
import { isListed } from './params.js'
import type { IntentRule, Sample, Sign } from './rule.js'
import { OverBudget, Run } from './runner.js'

export interface Evidence extends Sign {
  /** Absent when only the client can fix it. */
  readonly rule?: RuleName
  /** False for a valid request that the upstream did not reject, which speaks against the fault. */
  readonly counts: boolean
}

/** What is known of a request besides its head. */
export type Aftermath = Partial<Pick<Sample, 'body' | 'whole' | 'behind' | 'status' | 'location' | 'refusal'>>

/** The answers of a server that could not make sense of a request. */
const REJECTIONS = [400, 411, 415, 422, 500, 501]
const TEMPLATE = /\$?(?:%7B){1,2}[A-Z_][\w.-]{0,40}(?:%7D){1,2}/gi
/** How many bytes the trial repairs of one sample may read and make. */
const BUDGET = 512 * 1024

const ALL_ON: RuleSet = ruleSet(
  topLevelRules({ edge: true, rules: {} }),
  Object.fromEntries(INTENT_RULES.map(({ name }) => [name, { from: 'windows-1252' }])),
)

/** The sample as the rule would leave it, so that a fault beneath this one shows, and none that only follows from it. */
function repaired(rule: IntentRule, { options }: Sign, sample: Sample, request: Request): Sample {
  const run = new Run(new Rulings(ruleSet(ALL_ON, { [rule.name]: { ...options } })), request.limits, BUDGET)
  if (rule.needs === 'head') return { ...sample, ...run.head([rule], sample), body: sample.body }
  if (rule.needs === 'body') return sample.whole ? ({ ...sample, ...run.body([rule], sample) } as Sample) : sample
  if (rule.needs !== 'length') return sample
  const bytes = Buffer.concat([sample.body, sample.behind])
  const framing = rule.measure(sample, {}, run.of(rule))?.judge(bytes, true) ?? sample.body.length
  return { ...sample, framing, body: bytes.subarray(0, framing), whole: true, behind: EMPTY }
}

/** Whether the operator has dealt with this already: the rule is on, and for these names. */
export function isKnown({ rule, options }: Evidence, rules: RuleSet): boolean {
  if (rule === undefined || rules[rule].mode === 'off') return false
  const covered = (key: 'params' | 'names'): boolean =>
    [...(options?.[key] ?? [])].every((name) => isListed(rules[rule][key], name))
  return covered('params') && covered('names')
}

function signsIn(request: Request, first: Sample): Evidence[] {
  const rulings = new Rulings(ALL_ON)
  rulings.repairs.push(...request.rulings.repairs)
  const run = new Run(rulings, request.limits, BUDGET)
  const found: Evidence[] = []
  let sample = first
  try {
    for (const rule of INTENT_RULES) {
      for (const sign of [rule.recognise?.(sample, run.of(rule)) ?? []].flat()) {
        const { strength = 'evident', rejectedBy = REJECTIONS } = sign
        const counts = strength === 'evident' || rejectedBy.includes(sample.status ?? 0)
        found.push({ ...sign, rule: rule.name, counts })
        if (strength !== 'last-resort') sample = repaired(rule, sign, sample, request)
      }
    }
  } catch (thrown) {
    // A body that inflates past the budget keeps what lies beneath to itself.
    if (!(thrown instanceof OverBudget || thrown instanceof Refusal)) throw thrown
  }
  return found
}

/** The faults that a request shows as it was forwarded, less those for which a rule is on. */
export function recognise(request: Request, aftermath: Aftermath): Evidence[] {
  const { method, target, fields, framing } = request
  const { body = EMPTY, whole = framing === 0, behind = EMPTY, status, location, refusal } = aftermath
  const found = signsIn(request, { method, target, fields, framing, body, whole, behind, status, location, refusal })
  const explained = found.some(({ strength }) => strength !== 'last-resort')
  const unfilled = Array.from(new Set(target.match(TEMPLATE)), (template) => ({
    message: `${decodeURIComponent(template)} looks like an unfilled template. Only the client can fix that.`,
    counts: true,
  }))
  return [
    ...found.filter((one) => !isKnown(one, request.rulings.rules) && !(explained && one.strength === 'last-resort')),
    ...unfilled,
  ]
}
