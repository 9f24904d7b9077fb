// All that the store holds of the last 30 days.
import { groupBy } from '../collections/lists.js'
import { inSlices } from '../collections/steps.js'
import type { StoreClock } from './clock.js'
import { type Flaw, readDay, type StoredDay } from './days.js'
import { DAYS_KEPT, type RecordName, recordsAmong, SUM } from './names.js'
import type { Codec, Contents } from './record.js'
import type { Store } from './store.js'
import { Summary } from './summary.js'
import { newerAmong } from './tidy.js'

/** The days before today, added up. */
interface Past {
  readonly codec: Codec
  /** The names of their records. */
  readonly key: string
  readonly contents: Contents
  readonly flaws: readonly Flaw[]
}

export interface Survey {
  /** Each thing that was found is in one of these. The oldest come first. */
  readonly parts: readonly Contents[]
  readonly flaws: readonly Flaw[]
  /** It lets the next survey read only what is new. */
  readonly present: StoredDay | undefined
  readonly codec: Codec
}

/** A day lies ahead if the store's clock has been put back since. Its findings are no less true. */
const inWindow = (names: readonly string[], today: number): RecordName[] =>
  recordsAmong(names).filter(({ day }) => Math.abs(day - today) < DAYS_KEPT)

export class Surveyor {
  private past: Past | undefined
  private reading: Promise<unknown> = Promise.resolve()

  constructor(
    private readonly store: Store,
    private readonly clock: StoreClock,
  ) {}

  /** Reads the days before today once they are folded, so that no page has to wait for them. */
  async prepare(): Promise<void> {
    const today = this.clock.today()
    const others = inWindow(await this.store.list(), today).filter(({ day }) => day !== today)
    if (others.every(({ writer }) => writer === SUM)) await this.pastOf(others)
  }

  async survey(last?: Survey): Promise<Survey> {
    const { store, clock } = this
    const codec = clock.codecs.read
    const names = await store.list()
    const today = clock.today()
    const records = inWindow(names, today)
    const [first, ...more] = records.filter(({ day }) => day === today)
    const known = last?.codec === codec ? last.present : undefined
    const present = first && (await readDay(store, codec, [first, ...more], known))
    const past = await this.pastOf(records.filter(({ day }) => day !== today))
    return {
      parts: [past.contents, ...(present?.held.values() ?? [])],
      flaws: [...newerAmong(names), ...past.flaws, ...(present?.flaws ?? [])],
      ...{ present, codec },
    }
  }

  /** Callers take turns, so that a second one finds the work done. */
  private pastOf(records: readonly RecordName[]): Promise<Past> {
    const read = this.reading.then(() => this.readPast(records))
    this.reading = read.catch(() => {})
    return read
  }

  private async readPast(records: readonly RecordName[]): Promise<Past> {
    const codec = this.clock.codecs.read
    const key = records.map(({ name }) => name).join()
    if (this.past?.key === key && this.past.codec === codec) return this.past
    const summary = new Summary()
    const flaws: Flaw[] = []
    for (const listed of groupBy(records, ({ day }) => `${day}`)) {
      const day = await readDay(this.store, codec, listed)
      for (const contents of day.held.values()) await inSlices(summary.absorb(contents))
      flaws.push(...day.flaws)
    }
    this.past = { codec, key, contents: await inSlices(summary.contents()), flaws }
    return this.past
  }
}
