// From one request and its answer to what discovery keeps of them.
import { atOnce, type Steps } from '../collections/steps.js'
import { trendOf } from '../collections/trend.js'
import { firstValue } from '../http/fields.js'
import { wasAccepted } from '../http/response.js'
import { ANY_SEGMENT, patternOf } from '../mask/pattern.js'
import { bodyTypeOf } from '../repair/formats/media-type.js'
import { decode } from '../repair/formats/pairs.js'
import { INTENT_RULES } from '../repair/intent/list.js'
import { NAMES_NOTED } from '../repair/intent/params.js'
import {
  type Aftermath,
  type Evidence,
  type Examination,
  examine,
  SAMPLE_EFFORT,
  sampleOf,
} from '../repair/intent/recognition/recognise.js'
import type { IntentRule, Sample } from '../repair/intent/rule.js'
import { looksSigned } from '../repair/intent/signature.js'
import type { Request } from '../repair/request.js'
import { labelOf } from '../repair/routes/label.js'
import { detach } from '../text/printable.js'
import { SIGNED, type Trait, traitsOf } from './failures/shape.js'
import { type Fault, type Format, harmlessKey, namesIn, reachKey, type Symptom } from './faults.js'
import { illustrate } from './illustration.js'
import { rescueRisksOf } from './rescue-risk.js'
import { viaOf } from './running.js'
import { emptyTotal, type Source, type SourceTotal } from './sources.js'

/** What came of a second try. */
export interface SecondTryResult {
  /** The rules that it used. */
  readonly signs: readonly { readonly rule: string }[]
  readonly accepted: boolean
}

/** How a request ended. The status is that of its first try. */
export interface Ended extends Aftermath {
  readonly rescue?: SecondTryResult | undefined
}

/** What one request showed. It is plain data, and holds none of the request's values. */
export interface Sighting extends Source {
  /** The upstream's first answer, if it gave one. */
  readonly status: number | undefined
  /** How many requests it stands for in a sample. */
  readonly weight: number
  readonly time: number
  readonly shape: readonly Trait[]
  /** Whether a second try worked. */
  readonly rescued: boolean
  /** What it adds to its own source and, where a rule would mend its path, to the source with the mended path. */
  readonly totals: readonly SourceTotal[]
}

/** One `?` at most, with pairs of plain words after it, and no `//` or `=` before it. */
const PLAIN_TARGET = /^(?:\/[\w.~-]+){0,32}\/?(?:\?[\w.-]+=[\w.,:/-]*(?:&[\w.-]+=[\w.,:/-]*){0,200})?$/

/** A quick test for a request of which only the target is known: if it holds, no rule will recognise a fault. */
export const isOrdinary = (target: string): boolean => PLAIN_TARGET.test(target)

const BY_NAME = new Map<string | undefined, IntentRule>(INTENT_RULES.map((rule) => [rule.name, rule]))
const mendsPath = (rule: string | undefined): boolean => BY_NAME.get(rule)?.needs === 'target'
const NOT_FOUND = [404, 410]

function formatOf({ fields, framing }: Sample): Format | undefined {
  const { kind } = bodyTypeOf(fields)
  return framing !== 0 && (kind === 'form' || kind === 'json') ? kind : undefined
}

function symptomOf({ rule, strength = 'evident' }: Evidence, { method, status = 0 }: Sample): Symptom {
  // A site answers a path that it does not have in many ways, and a redirect costs a GET nothing.
  const isTurnedAway = [401, 403].includes(status) || (status >= 300 && status < 400 && /^(?:GET|HEAD)$/.test(method))
  if (NOT_FOUND.includes(status) || (mendsPath(rule) && isTurnedAway)) return 'not-found'
  if (strength === 'last-resort' && status !== 415) return 'other-format'
  return strength === 'evident' ? 'shown' : 'rejected'
}

/** The repair would name a path with an id or a person's name in it, which no suggestion may hold. */
const namesValue = ({ options }: Evidence, { route }: Request): boolean =>
  options?.after?.some((path) => patternOf(path, route.path)?.includes(ANY_SEGMENT) !== false) === true

/** What lies beneath a fault that can get no suggestion is out of reach too. */
function suggestable(evidence: readonly Evidence[], request: Request): readonly Evidence[] {
  const at = evidence.findIndex((one) => namesValue(one, request))
  return at === -1 ? evidence : evidence.slice(0, at)
}

/** Sorts what the rules found in one request into faults, and into changes to a request that works. */
class Look {
  private readonly totals = new Map<string, SourceTotal>()
  private readonly signed: boolean
  /** A log may have no status, and then the request is taken to have worked. */
  private readonly works: boolean
  private readonly evidence: readonly Evidence[]

  constructor(
    private readonly request: Request,
    private readonly sample: Sample,
    private readonly found: Examination,
    private readonly sighting: Omit<Sighting, 'totals'>,
    private readonly rescue: SecondTryResult | undefined,
  ) {
    const { method, status, refusal } = sample
    const isRejection = ({ counts, strength = 'evident' }: Evidence): boolean => counts && strength !== 'evident'
    this.works = refusal === undefined && wasAccepted(method, status ?? 200) && !found.evidence.some(isRejection)
    this.signed = sighting.shape.includes(SIGNED)
    // The upstream has checked the signature against these very bytes, so they are right as they are.
    const isRight = this.signed && this.works
    this.evidence = [...suggestable(found.evidence, request), ...this.usedByRescue()].map((one) => {
      const counts = (one.counts || this.wasTried(one)) && !(isRight && one.rule !== undefined)
      return { ...one, counts }
    })
  }

  private wasTried({ rule }: Evidence): boolean {
    return this.rescue?.signs.some((sign) => sign.rule === rule) === true
  }

  /** A config may have a rule in the mode `rescue` that recognises nothing, as edits and plugins do. */
  private usedByRescue(): Evidence[] {
    const message = 'The upstream rejects these requests as they are sent.'
    return (this.rescue?.signs ?? [])
      .filter(({ rule }) => !this.found.evidence.some((one) => one.rule === rule))
      .map(({ rule }) => ({ rule, message, strength: 'if-rejected', counts: true }) as Evidence)
  }

  private totalAt(target: string | undefined): SourceTotal {
    const path = (target && patternOf(target, this.request.route.path)) ?? this.sighting.path
    const total = this.totals.get(path) ?? emptyTotal({ ...this.sighting, path })
    this.totals.set(path, total)
    return total
  }

  /** An overlay is matched against the path as the rules of the target leave it. */
  private targetFor({ rule, trial }: Pick<Evidence, 'rule' | 'trial'>): string | undefined {
    if (mendsPath(rule)) return trial?.after.target
    return this.evidence.findLast((one) => one.counts && mendsPath(one.rule))?.trial?.after.target
  }

  *sort(): Steps<SourceTotal[]> {
    this.count(this.totalAt(undefined))
    const faulty = this.evidence.filter(({ counts }) => counts)
    const isLost = !this.works && this.sample.refusal === undefined && this.rescue === undefined
    const riskOf =
      isLost && faulty.some(({ rule }) => rule) ? yield* rescueRisksOf(this.request, this.sample) : undefined
    for (const one of faulty) {
      const total = this.totalAt(this.targetFor(one))
      const rescueRisk = riskOf?.(one)
      total.faults.push({ ...this.faultOf(one, total.path), ...(rescueRisk && { rescueRisk }) })
      yield
    }
    if (this.works) this.noteReached()
    return [...this.totals.values(), ...this.underOwnLabel()]
  }

  /** Where a route's `client` has renamed the client, an overlay for its own label would change this request too. */
  private underOwnLabel(): SourceTotal[] {
    const changed = [...this.totals.values()].filter(({ reached }) => Object.keys(reached).length > 0)
    const userAgent = firstValue(this.request.fields, 'user-agent')
    if (changed.length === 0 || userAgent === undefined) return []
    // A copy, since a slice would keep the whole head alive.
    const client = Buffer.from(labelOf(userAgent)).toString()
    if (client === this.sighting.client) return []
    return changed.map(({ reached, signed, ...source }) => ({ ...emptyTotal({ ...source, client }), reached, signed }))
  }

  private count(total: SourceTotal): void {
    const { sample, works } = this
    const format = formatOf(sample)
    total.requests = 1
    total.worked = Number(works || this.rescue?.accepted === true)
    total.notFound = Number(NOT_FOUND.includes(sample.status ?? 0))
    total.signed = Number(works && this.signed)
    // A mislabelled body says nothing of what the endpoint reads.
    if (works && format !== undefined && !this.evidence.some(({ counts }) => counts)) total.formats[format] = 1
  }

  private faultOf(evidence: Evidence, path: string): Fault {
    const { rule, options = {}, message, loses, strength, trial, unmendable } = evidence
    const { status = 0, weight, time } = this.sighting
    const tried = this.wasTried(evidence)
    const rescued = tried && this.rescue?.accepted === true
    const symptom = symptomOf(evidence, this.sample)
    const { framing, body, large } = this.sample
    const size = framing === 'chunked' ? (large?.size ?? body.length) : framing
    return {
      ...{ rule, options, message, loses },
      symptom: rescued && symptom !== 'shown' ? 'rejected' : symptom,
      into: strength === 'last-resort' && trial !== undefined ? formatOf(trial.after) : undefined,
      example: trial && illustrate(trial, path),
      ...{ count: 1, weight, failed: this.works ? {} : { [status]: 1 } },
      ...{ tried: Number(tried), rescued: Number(rescued), signed: Number(this.signed) },
      ...(unmendable && { unmendable }),
      ...(size > this.request.limits.gatheredBody && { tooLarge: 1 }),
      ...{ first: time, last: time, trend: trendOf(time, 1) },
    }
  }

  /** Notes each rule, and each name, for which a suggestion would change this request although it has no such fault. */
  private noteReached(): void {
    const note = (one: Pick<Evidence, 'rule' | 'trial'>, names: readonly (string | undefined)[]): void => {
      const { reached } = this.totalAt(this.targetFor(one))
      for (const name of names) reached[reachKey(one.rule as string, name)] = this.sighting.weight
    }
    for (const one of this.evidence) {
      if (one.counts) continue
      const names = namesIn(one.options ?? {})
      // A signature may cover any byte, so no change to a signed request is harmless.
      if (one.harmless && !this.signed)
        this.totalAt(this.targetFor(one)).reached[harmlessKey(one.rule as string)] = this.sighting.weight
      else note(one, names.length > 0 ? names : [undefined])
    }
    for (const rule of this.found.untried) {
      if (!this.evidence.some((one) => one.rule === rule)) note({ rule }, [undefined, '*'])
    }
    for (const [rule, trial] of this.found.reached) {
      const signs = this.evidence.filter((one) => one.rule === rule)
      if (BY_NAME.get(rule)?.options?.params !== undefined) {
        const slight = this.signed ? [] : (BY_NAME.get(rule)?.mayShow?.(trial.before) ?? [])
        const faulty = [...signs.flatMap(({ options = {} }) => namesIn(options)), ...slight]
        const names = trial.params.map((name) => decode(Buffer.from(name, 'latin1')).toString())
        note({ rule, trial }, names.length >= NAMES_NOTED ? ['*'] : names.filter((name) => !faulty.includes(name)))
        // What a rule makes of a body that was cut off says nothing of the whole.
      } else if (signs.length === 0 && (this.sample.whole || trial.after.body === trial.before.body)) {
        note({ rule, trial }, [undefined])
      }
    }
  }
}

/** Returns nothing for a request that no overlay could name. */
export function* look(
  request: Request,
  ended: Ended,
  client: string,
  weight: number,
  time: number,
): Steps<Sighting | undefined> {
  const path = patternOf(request.target, request.route.path)
  if (path === undefined || request.method.length > 32) return undefined
  const sample = sampleOf(request, ended)
  const reach = ended.refusal === undefined && wasAccepted(request.method, ended.status ?? 200)
  const found = yield* examine(request, sample, { ...SAMPLE_EFFORT, reach })
  yield
  const source = { path, method: detach(request.method), client, via: viaOf(request.route) }
  const rescued = ended.rescue?.accepted === true
  const shape = traitsOf(sample)
  if (looksSigned(sample)) shape.push(SIGNED)
  const sighting = { ...source, status: ended.status, weight, time, shape, rescued }
  return { ...sighting, totals: yield* new Look(request, sample, found, sighting, ended.rescue).sort() }
}

export const sightingOf = (request: Request, ended: Ended, client: string, weight = 1): Sighting | undefined =>
  atOnce(look(request, ended, client, weight, Date.now()))
