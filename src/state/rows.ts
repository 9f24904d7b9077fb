// The rows of a record. They are checked both ways: what is read is input, and only what is listed here is written.
import { z } from 'zod'
import type { Trend } from '../collections/trend.js'
import type { Answers, Streak } from '../discover/failures/answers.js'
import type { Caller } from '../discover/failures/table.js'
import type { TraitCounts } from '../discover/failures/traits.js'
import type { Fault } from '../discover/faults.js'
import type { SourceTotal } from '../discover/sources.js'
import type { FindingCount } from '../observe/record/finding-counts.js'

export interface StoredFinding extends FindingCount {
  readonly client: string
  /** Whether a route names the client's product. */
  readonly named: boolean
  readonly trend: Trend
}

/** The requests with one outcome and status. The verdict needs them. */
export interface StoredResponses extends Pick<FindingCount, 'count' | 'first' | 'last'> {
  readonly outcome: string
  readonly status: string
}

export type StoredRow =
  | readonly ['responses', StoredResponses]
  | readonly ['finding', StoredFinding]
  | readonly ['caller', Caller]
  | readonly ['source', SourceTotal]

export type RowSchemas = ReadonlyMap<unknown, z.ZodType<StoredRow[1]>>

/** How the times of a record are brought from one clock to another. */
export interface Shift {
  readonly ms: number
  /** A time after this one counts as this one. */
  latest(): number
}

const MINUTE_MS = 60_000
const HOUR_MS = 3_600_000
export const LAST_TIME = Date.UTC(9999, 0)

/** No terminal or page gets a control character from the store. */
export const textUpTo = (most: number): z.ZodString =>
  z
    .string()
    .max(most)
    .regex(/^\P{Cc}*$/u)
const word = textUpTo(1024)
const sentence = textUpTo(4096)
export const amount = z.number().min(0).max(Number.MAX_SAFE_INTEGER)
/** 0 stands for never, by any clock. */
export const timeBy = ({ ms, latest }: Shift): z.ZodType<number> =>
  amount.max(LAST_TIME).transform((time) => time && Math.max(0, Math.min(time + ms, latest())))

const mapOf = <Value>(key: RegExp, value: z.ZodType<Value>, most: number): z.ZodType<Record<string, Value>> =>
  z.record(z.string(), value).refine((map) => {
    const keys = Object.keys(map)
    return keys.length <= most && keys.every((one) => key.test(one) && !(one in Object.prototype))
  })

/** The compiler sees to it that a key which is added to `Data` is stored too. */
const every = <Data>(shape: Record<keyof Data, z.ZodType>): z.ZodType => z.object(shape)

const segments = z.array(z.object({ text: sentence, changed: z.boolean() })).max(1000)
const words = z.array(word).max(100)
const illustration = z.object({
  method: word,
  before: segments,
  after: segments,
  params: words,
  changes: z.array(z.object({ part: z.enum(['head', 'body']), before: segments, after: segments })).max(100),
})

/** A mode among them would take the place of the one that the operator chooses. */
const options = mapOf(/^(?!mode$)[a-z]\w{0,31}$/i, z.union([word, z.boolean(), z.number(), words]), 16).refine(
  (given) =>
    ['params', 'names', 'after'].every(
      (key) => [undefined, '*'].includes(given[key] as string) || Array.isArray(given[key]),
    ),
)

/** Only the last hour of a trend is ever shown, so older minutes are dropped unread. */
function trendBy({ ms }: Shift, now: () => number): z.ZodType<Trend> {
  return z.unknown().transform((stored) => {
    const trend: Trend = {}
    const oldest = (now() - HOUR_MS) / MINUTE_MS - 1
    for (const [key, count] of Object.entries(stored ?? {}).slice(-60)) {
      const minute = Math.round(Number(key) + ms / MINUTE_MS)
      if (minute > oldest && minute < oldest + 120 && Number.isSafeInteger(count) && count > 0) trend[minute] = count
    }
    return trend
  })
}

/** `now` is by the clock that the times are shifted to. */
export function rowSchemas(shift: Shift, now: () => number): RowSchemas {
  const time = timeBy(shift)
  const trend = trendBy(shift, now)
  const span = { first: time, last: time }
  const status = z.int().min(0).max(999)
  const responses = every<StoredResponses>({
    outcome: textUpTo(16),
    status: z.string().regex(/^\d{1,3}$/),
    count: amount,
    ...span,
  })
  const example = illustration.extend({
    ...{ time: textUpTo(32), route: word, client: word, status, rules: words, observed: words },
  })
  const finding = every<StoredFinding>({
    kind: z.enum(['refused', 'repaired', 'observed', 'skipped', 'tried']),
    ...{ rule: word, reason: word, route: word, client: word, named: z.boolean() },
    ...{ count: amount, accepted: amount, rejected: amount, needed: time, ...span, trend },
    example: example.optional().catch(undefined),
  })
  const fault = every<Fault>({
    ...{ rule: word.optional(), options, message: sentence, loses: sentence.optional() },
    footing: z.enum(['shown', 'rejected', 'not-found', 'other-format']),
    into: z.enum(['form', 'json']).optional(),
    onlyOdd: z.literal(true).optional(),
    example: illustration.optional().catch(undefined),
    ...{ count: amount.min(1), weight: amount, failed: mapOf(/^\d{1,3}$/, amount, 1000) },
    ...{ tried: amount, rescued: amount, signed: amount, ...span, trend },
  })
  const source = every<SourceTotal>({
    ...{ path: word.startsWith('/'), method: word, client: word, via: word },
    ...{ requests: amount, worked: amount, notFound: amount, signed: amount },
    formats: z.object({ form: amount, json: amount }),
    reached: mapOf(/^[\w *-]{1,100}$/, amount, 256),
    faults: z.array(fault).max(64),
  })
  const streak = every<Streak>({ status, looks: amount, ...span, from: time, until: time.optional() })
  const traits = every<TraitCounts>({
    shapes: amount,
    counts: mapOf(/^t\w{1,8}$/, amount, 400),
    spelled: mapOf(/^t\w{1,8}$/, word, 400),
  })
  const caller = every<Caller>({
    ...{ client: word, method: word, path: word.regex(/^\/|^\*$/), worked: traits, failed: traits },
    answers: every<Answers>({
      // The test for a failing client takes time for each look.
      counts: z.array(z.object({ status, looks: z.int().min(1).max(1e9), weight: amount, ...span })).max(200),
      latest: streak.optional(),
      lapses: z.array(streak).max(16),
    }),
  })
  return new Map(Object.entries({ responses, finding, caller, source })) as RowSchemas
}
