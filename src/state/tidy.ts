// Keeps the store bounded: increments are folded into their day's sum, and old days are removed.
import { groupBy } from '../collections/lists.js'
import type { StoreClock } from './clock.js'
import { type Flaw, fold } from './days.js'
import { DAYS_KEPT, isNewer, recordsAmong, SUM } from './names.js'
import type { Store } from './store.js'

/**
 * Folding rewrites the day's sum, so it waits for this many records. Release 0.1.0 waits for 24, and its sum has no
 * rejections. Beside it in a rolling update, this release therefore gets there first.
 */
export const FOLD_AT = 16

export const newerAmong = (names: readonly string[]): Flaw[] =>
  names.filter(isNewer).map((name) => ({ name, kind: 'newer' }))

/**
 * `isSettled` says that the clock has had time to be put right after a boot. Until then, a day is removed only to
 * make room, because a clock that is a year ahead makes all days look old.
 */
export async function tidy(store: Store, clock: StoreClock, isSettled: boolean): Promise<Flaw[]> {
  const names = await store.list()
  const flaws = newerAmong(names)
  const today = clock.today()
  const days = groupBy(recordsAmong(names), ({ day }) => `${day}`)
  for (const [index, records] of days.entries()) {
    const [{ day, writer }] = records
    if (day > today - DAYS_KEPT) {
      const isDue = day === today ? records.length >= FOLD_AT : records.length > 1 || writer !== SUM
      if (isDue) flaws.push(...(await fold(store, clock.codecs.fold, records)))
    } else if (isSettled || days.length - index > DAYS_KEPT) {
      for (const { name } of records) await store.remove(name)
    }
  }
  return flaws
}
