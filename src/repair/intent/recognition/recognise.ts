// Asks each intent rule whether a request shows its fault, and tries each repair on a copy.
import { atOnce, type Steps } from '../../../collections/steps.js'
import { EMPTY } from '../../../http/bytes.js'
import { Refusal } from '../../../http/refusal.js'
import type { RuleName } from '../../catalogue.js'
import type { Request } from '../../request.js'
import { type RuleSet, ruleSet, topLevelRules } from '../../routes/rule-set.js'
import { type BodyEdit, Rulings } from '../../rulings.js'
import { INTENT_RULES } from '../list.js'
import { isListed, NAMES_NOTED } from '../params.js'
import type { Context, IntentRule, Message, RuleOptions, Sample, Sign } from '../rule.js'
import { OverBudget, Run, withLength } from '../runner.js'

/** What a rule made of a copy of the request. It holds the client's values. */
export interface Trial {
  readonly before: Sample
  readonly after: Sample
  readonly bodyEdits: readonly BodyEdit[]
  /** The first parameters that it changed, spelled as they were sent. */
  readonly params: readonly string[]
}

export interface Evidence extends Sign {
  /** Absent when only the client can fix it. */
  readonly rule?: RuleName
  /** False for a valid request that the upstream did not reject, which speaks against the fault. */
  readonly counts: boolean
  readonly trial?: Trial
}

export interface Examination {
  readonly evidence: Evidence[]
  /** With `reach`: the rules that would change the request if they covered every name, whatever they recognise. */
  readonly reached: [RuleName, Trial][]
  /** With `reach`: the rules that the budget did not last for, and that may change it. */
  readonly untried: Set<RuleName>
  /** False if the budget ran out, so that later rules were not asked. */
  complete: boolean
}

export interface Effort {
  /** How many bytes all the trials together may read and make. */
  readonly budget: number
  /** How much of that one trial may use. */
  readonly trialBudget?: number
  /** The largest body that a trial may leave. It bounds the time of one step. */
  readonly largestBody: number
  readonly reach?: boolean
  /** Whether a sign is to count for nothing, so that later rules see the sample without its repair. */
  readonly ignores?: (rule: RuleName, sign: Sign, sample: Sample) => boolean
  /** Whether the signs of last resort stay, even where another fault explains the rejection. */
  readonly lastResorts?: boolean
}

/** What is known of a request besides its head. */
export type Aftermath = Partial<
  Pick<Sample, 'body' | 'whole' | 'large' | 'behind' | 'status' | 'location' | 'server' | 'rejected' | 'refusal'>
>

/** The answers of a server that could not make sense of a request. */
const REJECTIONS = [400, 411, 415, 422, 500, 501]
const TEMPLATE = /\$?(?:%7B){1,2}[A-Z_][\w.-]{0,40}(?:%7D){1,2}/gi
export const SAMPLE_EFFORT: Effort = { budget: 2 * 2 ** 20, trialBudget: 384 * 1024, largestBody: 96 * 1024 }

export const RECOGNISING = INTENT_RULES.filter((rule) => rule.recognise !== undefined)
const BY_NAME = new Map<string | undefined, IntentRule>(RECOGNISING.map((rule) => [rule.name, rule]))

/** The rule of that name, if it recognises its own fault. Edits and plugins do not. */
export const recognisingRule = (name: string | undefined): IntentRule | undefined => BY_NAME.get(name)

const ALL_ON: RuleSet = ruleSet(
  topLevelRules({ edge: true, rules: {} }),
  Object.fromEntries(RECOGNISING.map(({ name }) => [name, { from: 'windows-1252' }])),
)

const withOptions = ({ name }: IntentRule, options: RuleOptions | undefined): RuleSet => ({
  ...ALL_ON,
  [name]: { ...ALL_ON[name], ...options, mode: 'repair' },
})

/** The rules under which each changes the most: with every name, in each of its readings. Every look needs them all. */
const WIDEST = new Map<IntentRule, RuleSet[]>(
  RECOGNISING.map((rule: IntentRule) => {
    const readings = rule.options?.as?.type === 'choice' ? rule.options.as.values : [undefined]
    return [rule, readings.map((as) => withOptions(rule, { params: '*', names: '*', as } as RuleOptions))]
  }),
)

/** Without a body, a rule that changes only bodies need not be tried. */
function mayReach(rule: IntentRule, { framing, body, behind }: Sample): boolean {
  if (rule.needs !== 'body') return rule.needs !== 'length'
  return framing !== 0 || body.length + behind.length > 0 || rule.always === true || rule.reads === 'any'
}

/** A run that notes more names than a request's own does. */
class TrialRun extends Run {
  readonly params: string[] = []

  override note(name: string): void {
    if (this.params.length < NAMES_NOTED) this.params.push(name)
  }
}

/** The trials on one request, which share one budget. */
class Trials {
  private budget: number
  private readonly limits: Context['limits']

  constructor(
    private readonly request: Pick<Request, 'limits' | 'rulings'>,
    private readonly effort: Effort,
  ) {
    this.budget = effort.budget
    this.limits = { ...request.limits, bufferedBody: Math.min(request.limits.bufferedBody, effort.largestBody) }
  }

  private within<Result>(rulings: Rulings, work: (run: TrialRun) => Result): Result {
    const allowed = Math.min(this.budget, this.effort.trialBudget ?? this.budget)
    const run = new TrialRun(rulings, this.limits, allowed)
    const result = work(run)
    if (Number.isFinite(allowed)) this.budget -= allowed - run.budget
    return result
  }

  signs(rule: IntentRule, sample: Sample): readonly Sign[] {
    const rulings = new Rulings(ALL_ON)
    rulings.repairs.push(...this.request.rulings.repairs)
    const signs = this.within(rulings, (run) => rule.recognise?.(sample, run.of(rule))) ?? []
    return 'message' in signs ? [signs] : signs
  }

  *reach(rule: (typeof RECOGNISING)[number], before: Sample, { reached }: Examination): Steps<void> {
    for (const rules of WIDEST.get(rule) ?? []) {
      const trial = this.attempt(rule, rules, before)
      if (trial.after !== before) reached.push([rule.name, trial])
      yield
    }
  }

  attempt(rule: IntentRule, rules: RuleSet, before: Sample): Trial {
    const rulings = new Rulings(rules)
    return this.within(rulings, (run) => {
      const after = repaired(rule, before, run, rulings.rules[rule.name] ?? {})
      if (after.body !== before.body && after.body.length > this.effort.largestBody) throw new OverBudget()
      return { before, after, bodyEdits: rulings.bodyEdits, params: run.params }
    })
  }
}

/** The sample as the rule would leave it, which is the very same one if it changes nothing. */
function repaired(rule: IntentRule, sample: Sample, run: Run, options: RuleOptions): Sample {
  if (rule.needs === 'target') {
    const target = rule.apply(sample.target, options)
    return target === sample.target ? sample : { ...sample, target }
  }
  if (rule.needs === 'head' || rule.needs === 'body') {
    const message = rule.needs === 'head' ? run.head([rule], sample) : run.body([rule], sample)
    return message === sample && !run.sizedBy ? sample : { ...sample, ...message, body: message.body ?? sample.body }
  }
  if (rule.needs !== 'length') return sample
  const bytes = Buffer.concat([sample.body, sample.behind])
  const framing = rule.measure(sample, options, run.of(rule))?.judge(bytes, true) ?? sample.body.length
  const fields = withLength(sample.fields, framing)
  return { ...sample, fields, framing, body: bytes.subarray(0, framing), whole: true, behind: EMPTY }
}

/** Whether a rule is on, and covers the names of these options. */
export function isCovered(rule: string, options: RuleOptions | undefined, rules: RuleSet): boolean {
  const setting = rules[rule]
  if (setting === undefined || setting.mode === 'off') return false
  return (['params', 'names', 'after'] as const).every((key) =>
    [...(options?.[key] ?? [])].every((name) => isListed(setting[key], name)),
  )
}

export function sampleOf(request: Omit<Message, 'body'> & Partial<Pick<Request, 'sentHead'>>, more: Aftermath): Sample {
  const { method, target, fields, framing, http10, sentHead } = request
  const { body = EMPTY, whole = framing === 0, large, behind = EMPTY } = more
  const { status, location, server, rejected, refusal } = more
  const answer = { status, location, server, rejected, refusal }
  return { method, target, fields, framing, http10, body, whole, large, behind, sentHead, ...answer }
}

/**
 * Asks the rules in the order in which they run. Each sees the sample as the repairs before it would leave it, so a
 * fault beneath another one shows, and none that only follows from it.
 */
export function* examine(
  request: Pick<Request, 'limits' | 'rulings'>,
  first: Sample,
  effort: Effort,
): Steps<Examination> {
  const trials = new Trials(request, effort)
  const reaching = effort.reach ? RECOGNISING.filter((rule) => mayReach(rule, first)) : []
  const untried = new Set(reaching.map(({ name }) => name))
  const found: Examination = { evidence: [], reached: [], untried, complete: true }
  let sample = first
  try {
    for (const rule of RECOGNISING) {
      if (untried.has(rule.name)) yield* trials.reach(rule, sample, found)
      if (sample === first) untried.delete(rule.name)
      const shown = sample
      for (const sign of trials.signs(rule, shown)) {
        if (sign.unmendable) {
          found.evidence.push({ ...sign, rule: rule.name, counts: true })
          continue
        }
        const { strength = 'evident' } = sign
        const counts =
          (strength === 'evident' || wasRejected(sample, sign)) && !effort.ignores?.(rule.name, sign, shown)
        const at = found.evidence.push({ ...sign, rule: rule.name, counts }) - 1
        // What the upstream has no quarrel with will not be repaired, so what lies beneath it is out of reach.
        if (!counts && sample.status !== undefined) continue
        yield
        const trial = trials.attempt(rule, sign.options ? withOptions(rule, sign.options) : ALL_ON, sample)
        found.evidence[at] = { ...sign, rule: rule.name, counts, trial }
        if (strength !== 'last-resort') sample = trial.after
      }
      yield
    }
    // The repairs before a rule may not be adopted, and then it meets the request as that was sent.
    for (const rule of reaching.filter(({ name }) => untried.has(name))) {
      yield* trials.reach(rule, first, found)
      untried.delete(rule.name)
    }
  } catch (thrown) {
    if (!(thrown instanceof OverBudget || thrown instanceof Refusal)) throw thrown
    found.complete = false
  }
  const isLastResort = ({ strength }: Evidence): boolean => strength === 'last-resort'
  const isExplained = found.evidence.some((one) => !isLastResort(one) && (one.counts || first.status === undefined))
  const evidence = found.evidence.filter((one) => effort.lastResorts || !(isExplained && isLastResort(one)))
  return { ...found, evidence: [...evidence, ...unfilledTemplates(first.target)] }
}

const wasRejected = ({ status = 0, rejected }: Sample, { rejectedBy }: Sign): boolean =>
  rejectedBy?.includes(status) ?? (rejected === true || REJECTIONS.includes(status))

const unfilledTemplates = (target: string): Evidence[] =>
  Array.from(new Set(target.match(TEMPLATE)), (template) => ({
    message: `${decodeURIComponent(template)} looks like an unfilled template. Only the client can fix that.`,
    counts: true,
  }))

/** The faults that a request shows as it was forwarded, less those for which a rule is on. */
export function recognise(request: Request, aftermath: Aftermath): Evidence[] {
  const { evidence } = atOnce(examine(request, sampleOf(request, aftermath), SAMPLE_EFFORT))
  return evidence.filter(({ rule, options }) => rule === undefined || !isCovered(rule, options, request.rulings.rules))
}
