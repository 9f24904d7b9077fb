// The rows of a record. They are checked both ways: what is read is input, and only what is listed here is written.
import type { Example, Illustration, Segment, ShownChange } from '../../page/api.js'
import type { Trend } from '../collections/trend.js'
import type { AnswerCount, Answers, Streak } from '../discover/failures/answers.js'
import type { Caller } from '../discover/failures/table.js'
import type { TraitCounts } from '../discover/failures/traits.js'
import type { Fault } from '../discover/faults.js'
import type { SourceTotal } from '../discover/sources.js'
import type { ResponseCount } from '../observe/record/batch.js'
import { OUTCOME_KINDS } from '../observe/record/outcome.js'
import type { FindingTotal } from '../observe/totals/finding-table.js'
import type { RejectionCount } from '../observe/totals/rejection-table.js'
import {
  among,
  amount,
  arrayOf,
  between,
  type Check,
  flag,
  lenient,
  mapOf,
  objectOf,
  optional,
  textUpTo,
  where,
} from './checks.js'

/** The route is left out, and release 0.1.0 also leaves out `worked`. */
export type StoredResponses = Omit<ResponseCount, 'route' | 'worked'> & { readonly worked?: number }

export type StoredRow =
  | readonly ['responses', StoredResponses]
  | readonly ['finding', FindingTotal]
  | readonly ['rejection', RejectionCount]
  | readonly ['caller', Caller]
  | readonly ['source', SourceTotal]

/** How the times of a record are brought from one clock to another. */
export interface Shift {
  readonly ms: number
  /** By the clock that they are brought to. */
  now(): number
  /** Whether a time that lies ahead counts as now. */
  readonly capped: boolean
}

const MINUTE_MS = 60_000
const instant = between(0, Date.UTC(9999, 0))

/** 0 stands for never, by any clock. */
export const timeBy =
  ({ ms, now, capped }: Shift): Check =>
  (value) => {
    const time = value === 0 ? 0 : Math.max(0, (instant(value) as number) + ms)
    return capped ? Math.min(time, now()) : time
  }

/** Only the last hour of a trend is ever shown, so other minutes are dropped. */
const trendBy =
  ({ ms, now }: Shift): Check =>
  (stored) => {
    const trend: Trend = {}
    const present = now() / MINUTE_MS
    for (const [key, count] of Object.entries(stored ?? {}).slice(-60)) {
      const minute = Math.round(Number(key) + ms / MINUTE_MS)
      if (Math.abs(minute - present) < 61) trend[minute] = amount(count) as number
    }
    return trend
  }

const word = textUpTo(1024)
const sentence = textUpTo(4096)
const words = arrayOf(word, 100)
const status = between(0, 999)
const segments = arrayOf(objectOf<Segment>({ text: sentence, changed: flag }), 1000)
const sides = { before: segments, after: segments }
const changes = arrayOf(objectOf<ShownChange>({ part: among('head', 'body'), ...sides }), 100)
const illustrated = { method: word, ...sides, params: words, changes }
const example = objectOf<Example>({
  ...illustrated,
  ...{
    time: word,
    route: word,
    client: word,
    status,
    rules: words,
    observed: words,
    found: optional(mapOf(/^[\w-]{1,64}$/, word, 16)),
  },
})

/** A mode among them would take the place of the one that the operator chooses. */
const anyOptions = mapOf(
  /^(?!mode$)[a-z]\w{0,31}$/i,
  (value) => (Array.isArray(value) ? words : ({ string: word, number: amount }[typeof value as string] ?? flag))(value),
  16,
)
const nameList = where((value) => value === undefined || value === '*' || Array.isArray(value))

function options(value: unknown): unknown {
  const checked = anyOptions(value) as Record<string, unknown>
  for (const key of ['params', 'names', 'after']) nameList(checked[key])
  return checked
}

const TRAIT_KEY = /^t[\da-z]{1,8}$/
const traits = objectOf<Omit<TraitCounts, 'only'>>({
  shapes: amount,
  counts: mapOf(TRAIT_KEY, amount, 400),
  spelled: mapOf(TRAIT_KEY, word, 400),
})

/** By the kind of row. */
export function rowChecks(shift: Shift): ReadonlyMap<unknown, Check> {
  const time = timeBy(shift)
  const trend = trendBy(shift)
  const span = { first: time, last: time }
  const responses = objectOf<StoredResponses>({
    ...{ outcome: among(...OUTCOME_KINDS), status: textUpTo(3, /^\d+$/) },
    ...{ count: amount, worked: optional(amount), ...span },
  })
  const finding = objectOf<FindingTotal>({
    kind: among('refused', 'repaired', 'observed', 'skipped', 'tried'),
    ...{ rule: word, reason: word, route: word, client: word, named: flag },
    ...{ together: optional(word), endpoint: optional(sentence) },
    ...{ count: amount, accepted: amount, rejected: amount, needed: time, ...span, trend, example: lenient(example) },
  })
  const rejection = objectOf<RejectionCount>({
    ...{ client: word, method: word, path: textUpTo(1024, /^(?:\/\P{Cc}*)?$/u), count: amount, requests: amount },
    ...{ statuses: mapOf(/^\d{3}$/, amount, 1000), refused: amount, refusal: optional(word) },
    ...{ ...span, streak: amount, lastWorked: time, trend },
  })
  const faultInMemory = objectOf<Fault>({
    ...{ rule: optional(word), options, message: sentence, loses: optional(sentence) },
    symptom: among('shown', 'rejected', 'not-found', 'other-format'),
    into: among(undefined, 'form', 'json'),
    onlyOdd: among(undefined, true),
    rescueRisk: among(undefined, 'unproven', 'unsure', 'cross-site', 'new-param'),
    unmendable: among(undefined, true),
    example: lenient(objectOf<Illustration>(illustrated)),
    ...{ count: amount, weight: amount, failed: mapOf(/^\d{1,3}$/, amount, 1000) },
    ...{ tried: amount, rescued: amount, signed: amount, tooLarge: optional(amount), ...span, trend },
  })
  // Format 1 calls the symptom `footing`, so a fault is read by that name and written with it.
  const fault: Check = (value) => {
    const { footing, symptom = footing } = (value ?? {}) as Record<string, unknown>
    return Object.assign(faultInMemory({ ...(value as object), symptom }) as Fault, { footing: symptom })
  }
  const source = objectOf<SourceTotal>({
    ...{ path: textUpTo(1024, /^\/\P{Cc}*$/u), method: word, client: word, via: word },
    ...{ requests: amount, worked: amount, notFound: amount, signed: amount },
    formats: objectOf<SourceTotal['formats']>({ form: amount, json: amount }),
    reached: mapOf(/^[\w *-]{1,100}$/, amount, 256),
    faults: arrayOf(fault, 64),
  })
  const looks = between(1, 1e9)
  const streak = objectOf<Streak>({ status, looks, ...span, from: time, until: optional(time) })
  const caller = objectOf<Caller>({
    ...{ client: word, method: word, path: textUpTo(1024, /^(?:\/\P{Cc}*|\*)$/u), worked: traits, failed: traits },
    answers: objectOf<Answers>({
      counts: arrayOf(objectOf<AnswerCount>({ status, looks, weight: amount, ...span }), 200),
      latest: optional(streak),
      lapses: arrayOf(streak, 16),
      trend: optional(trend),
    }),
  })
  return new Map(Object.entries({ responses, finding, rejection, caller, source }))
}
