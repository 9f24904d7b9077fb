// Hands a scan's requests to discovery. A look costs several times as much as reading a request, so past the first
// thousands it takes a sample.
import { hash } from 'node:crypto'
import type { Failure } from '../../page/api.js'
import { atOnce } from '../collections/steps.js'
import { Discoveries } from '../discover/discoveries.js'
import type { CountsAt } from '../discover/failures/wording.js'
import { type Ended, isOrdinary, type Sighting, sightingOf } from '../discover/sighting.js'
import type { Suggestion as Found } from '../discover/suggestions.js'
import { yamlOf } from '../discover/yaml.js'
import { firstValue } from '../http/fields.js'
import { patternOf } from '../mask/pattern.js'
import type { RuleOptions } from '../repair/intent/rule.js'
import type { Request } from '../repair/request.js'
import type { Policy } from '../repair/routes/policy.js'
import type { Logged } from './logs/reading.js'
import { shapeOf } from './shape.js'

/** A likely intent fault on one path, or with no rule, a fault that only the client can fix. */
export interface ScanSuggestion extends Pick<Found, 'rule' | 'path' | 'paths' | 'basis' | 'loses' | 'warning'> {
  readonly options?: RuleOptions
  readonly message: string
  readonly count: number
  /** How many of its requests were answered with 400 or more. */
  readonly failed: number
  readonly clients: readonly string[]
}

export interface SuggestionsReport {
  readonly suggestions: readonly ScanSuggestion[]
  readonly suggestedConfig: string
  readonly failures: readonly Omit<Failure, 'firstSeen' | 'lastSeen' | 'active'>[]
  /** False if their counts may be lower bounds. */
  readonly exact: boolean
}

/** This many unusual targets are looked at before any is passed over. */
const FIRST_LOOKS = 5000
/** Ordinary targets show no fault. They only tell which clients of a path are well. */
const FIRST_ORDINARY_LOOKS = 2000
const LOOKS_AT_A_NEW_SHAPE = 20
/** While a shape shows a fault all its requests are looked at, up to this many in a scan. */
const LOOKS_AT_FAULTS = 20_000
/** A prime, so that a log which repeats itself is not always met at the same line. */
const STRIDE = 509
/** A recorded request's body may have a fault that its lane does not show, so fewer of those are passed over. */
const RECORDED_STRIDE = 31
const SHAPES_KEPT = 2000

/** Requests that are sampled together. */
class Lane {
  private passedOver = 0

  /** `owed` is how many more are looked at before the sampling starts, or starts again. */
  constructor(
    public owed: number,
    private readonly stride = STRIDE,
  ) {}

  /** Returns how many requests this one stands for, or 0 if it is passed over. */
  take(): number {
    if (this.owed === 0 && ++this.passedOver < this.stride) return 0
    const weight = this.owed === 0 ? this.passedOver : this.passedOver + 1
    this.owed = Math.max(0, this.owed - 1)
    this.passedOver = 0
    return weight
  }
}

/** A lane for each of the first keys, and one for all later ones. */
class Lanes<Key> {
  private readonly byKey = new Map<Key, Lane>()
  private readonly others: Lane

  constructor(private readonly stride: number) {
    this.others = new Lane(0, stride)
  }

  of(key: Key): Lane {
    if (!this.byKey.has(key) && this.byKey.size < SHAPES_KEPT) {
      this.byKey.set(key, new Lane(LOOKS_AT_A_NEW_SHAPE, this.stride))
    }
    return this.byKey.get(key) ?? this.others
  }
}

/** Recorded requests that share this are likely to show the same faults. A digest, since a key is kept. */
function likenessOf({ method, target, route, fields, framing }: Request, ended: Ended, client: string): string {
  const type = firstValue(fields, 'content-type')?.replace(/boundary=.*/i, '')
  const body = [type, firstValue(fields, 'content-encoding'), framing === 'chunked', ended.body?.[0]]
  const parts = [client, method, patternOf(target, route.path), shapeOf(target), ended.status, ...body]
  return hash('sha1', parts.join(' '), 'base64')
}

export class ScanSampler {
  private readonly discoveries = new Discoveries()
  private readonly ordinary = new Lane(FIRST_ORDINARY_LOOKS)
  /** Failures are sampled apart, so that a client with few requests is not lost among the successes of the others. */
  private readonly ordinaryFailed = new Lane(FIRST_ORDINARY_LOOKS)
  /** Each shape has a lane of its own, so that millions of harmless `%20` do not hide a rare fault. */
  private readonly byShape = new Lanes<number>(STRIDE)
  private readonly recordedWell = new Lanes<string>(RECORDED_STRIDE)
  private readonly recordedFailed = new Lanes<string>(RECORDED_STRIDE)
  private unusual = 0
  private faults = 0
  private sampled = false
  private sampledRecorded = false

  constructor(private readonly labelOf: (userAgent: string | undefined) => string) {}

  /** `request` is called only if this one is looked at. */
  add(target: string, { status, userAgent }: Logged, request: () => Request): void {
    if (target[0] !== '/') return
    const ordinary = Number(status) >= 400 ? this.ordinaryFailed : this.ordinary
    const lane = isOrdinary(target) ? ordinary : this.laneOf(target, status)
    const weight = lane?.take() ?? 1
    if (weight === 0) {
      this.sampled ||= lane !== ordinary
      return
    }
    const aftermath = { status: status === undefined ? undefined : Number(status) }
    this.keep(sightingOf(request(), aftermath, this.labelOf(userAgent), weight), lane)
  }

  /** None is ordinary, since a fault in its fields or body shows in no target. */
  addRecorded(request: Request, ended: Ended, userAgent: string | undefined): void {
    if (request.target[0] !== '/') return
    const client = this.labelOf(userAgent)
    const isSuspect = (ended.status ?? 0) >= 400 || ended.refusal !== undefined || Boolean(ended.behind?.length)
    const lanes = isSuspect ? this.recordedFailed : this.recordedWell
    const lane = ++this.unusual <= FIRST_LOOKS ? undefined : lanes.of(likenessOf(request, ended, client))
    const weight = lane?.take() ?? 1
    if (weight === 0) this.sampledRecorded = true
    else this.keep(sightingOf(request, ended, client, weight), lane)
  }

  private keep(sighting: Sighting | undefined, lane: Lane | undefined): void {
    if (sighting === undefined) return
    this.discoveries.add(sighting)
    const faulty = lane !== undefined && sighting.totals.some(({ faults }) => faults.length > 0)
    if (faulty && ++this.faults <= LOOKS_AT_FAULTS) lane.owed = LOOKS_AT_A_NEW_SHAPE
  }

  private laneOf(target: string, status = ''): Lane | undefined {
    return ++this.unusual <= FIRST_LOOKS ? undefined : this.byShape.of(shapeOf(target) ^ Number(status >= '400'))
  }

  report(policy: Policy, top: number, countsAt: CountsAt): SuggestionsReport {
    const { suggestions, config } = atOnce(this.discoveries.report(policy, { least: 1, most: top, ruleless: true }))
    return {
      suggestions: suggestions.map(
        ({ path, rule, options, evidence, count, failed, clients, paths, basis, loses, warning }) => ({
          path,
          paths,
          basis,
          ...(loses && { loses }),
          ...(warning && { warning }),
          ...(rule && { rule }),
          ...(Object.keys(options).length > 0 && { options }),
          message: evidence,
          count,
          failed,
          clients,
        }),
      ),
      suggestedConfig: yamlOf(config),
      // The times are those of the scan, and not of the log.
      failures: atOnce(this.discoveries.failures(countsAt, top)).map(
        ({ firstSeen: _, lastSeen: __, active: ___, ...failure }) => failure,
      ),
      exact: !this.sampledRecorded && (suggestions.length === 0 || (this.discoveries.exact && !this.sampled)),
    }
  }
}
