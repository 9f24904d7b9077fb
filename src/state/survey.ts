// All that the store holds of the last 30 days.
import { groupBy } from '../collections/lists.js'
import { inSlices } from '../collections/steps.js'
import type { StoreClock } from './clock.js'
import { type Flaw, readDay, type StoredDay } from './days.js'
import { DAYS_KEPT, type RecordName, recordsAmong } from './names.js'
import type { Codec, Contents } from './record.js'
import type { Store } from './store.js'
import { Summary } from './summary.js'
import { newerAmong } from './tidy.js'

/** The days before today, added up. */
interface Past {
  /** The names of their records. */
  readonly key: string
  readonly contents: Contents
  readonly flaws: readonly Flaw[]
}

export interface Survey {
  /** Each thing that was found is in one of these. The oldest come first. */
  readonly parts: readonly Contents[]
  readonly flaws: readonly Flaw[]
  /** The rest lets the next survey read only what is new. */
  readonly codec: Codec
  readonly past: Past
  readonly present: StoredDay | undefined
}

async function readPast(store: Store, codec: Codec, records: readonly RecordName[], known?: Past): Promise<Past> {
  const key = records.map(({ name }) => name).join()
  if (known?.key === key && !known.flaws.some(({ kind }) => kind === 'unreadable')) return known
  const summary = new Summary()
  const flaws: Flaw[] = []
  for (const listed of groupBy(records, ({ day }) => `${day}`)) {
    const day = await readDay(store, codec, listed)
    for (const contents of day.held.values()) await inSlices(summary.absorb(contents))
    flaws.push(...day.flaws)
  }
  return { key, contents: await inSlices(summary.contents()), flaws }
}

export async function survey(store: Store, clock: StoreClock, last?: Survey): Promise<Survey> {
  const codec = clock.codecs.read
  const known = last?.codec === codec ? last : undefined
  const names = await store.list()
  const today = clock.today()
  // A day lies ahead if the store's clock has been put back since. Its findings are no less true.
  const records = recordsAmong(names).filter(({ day }) => Math.abs(day - today) < DAYS_KEPT)
  const [first, ...more] = records.filter(({ day }) => day === today)
  const present = first && (await readDay(store, codec, [first, ...more], known?.present))
  const others = records.filter(({ day }) => day !== today)
  const past = await readPast(store, codec, others, known?.past)
  return {
    parts: [past.contents, ...(present?.held.values() ?? [])],
    flaws: [...newerAmong(names), ...past.flaws, ...(present?.flaws ?? [])],
    ...{ codec, past, present },
  }
}
