// A day in the store: its newest sum, and the increments that this does not hold yet.
//
// Any instance may fold those into the next sum, at any time and with no lock, because:
// - A sum names the last increment of each writer that it holds, so an increment that is still there, or is written
//   again, is not counted twice.
// - Only one record can have the next sum's name, so of two instances that fold at once, one changes nothing.
// - An increment is removed only after the newest sum has been seen to hold it, so a kill loses nothing.
import { inSlices, type Steps } from '../collections/steps.js'
import { nameOf, type RecordName, recordsAmong, SUM } from './names.js'
import type { Codec, Contents, Decoded, Writer } from './record.js'
import { type Store, UnreadableRecord } from './store.js'
import { Summary } from './summary.js'

/** A day has more only while nobody can fold. The rest waits. */
const MOST_RECORDS = 1000
const MOST_FETCHED = 32 * 1024 * 1024
/** A sum lists the writers that may yet write an increment again, and for the page a few that have ended. */
const MOST_UNENDED = 500
const MOST_ENDED = 50
const TRIES = 5

export interface Flaw {
  readonly name: string
  readonly kind: NonNullable<Decoded['flaw']>
}

export interface StoredDay {
  /** The records that were listed. */
  readonly records: readonly RecordName[]
  /** By name, the records that count. */
  readonly held: ReadonlyMap<string, Contents>
  readonly flaws: readonly Flaw[]
}

const isSum = ({ writer }: RecordName): boolean => writer === SUM
const newestSum = (records: readonly RecordName[]): number => records.findLast(isSum)?.serial ?? 0

/** An increment that named another writer or serial than its own would be folded in again and again. */
const fitsName = ({ writers }: Contents, record: RecordName): boolean =>
  isSum(record) || (writers.length === 1 && writers[0]?.id === record.writer && writers[0].serial === record.serial)

const listDay = async (store: Store, day: number): Promise<RecordName[]> =>
  recordsAmong(await store.list()).filter((one) => one.day === day)

/** A record's text, what it is known to hold, or why it cannot be read. */
type Fetched = ReadonlyMap<RecordName, string | Decoded>

/** Takes the newest sum first. Returns nothing if a record has gone since it was listed. */
async function fetchAll(store: Store, records: readonly RecordName[], known?: StoredDay): Promise<Fetched | undefined> {
  const fetched = new Map<RecordName, string | Decoded>()
  let room = MOST_FETCHED
  for (const record of [...records.filter(isSum).slice(-2).reverse(), ...records.filter((one) => !isSum(one))]) {
    const { name } = record
    const contents = known?.flaws.some((flaw) => flaw.name === name) ? undefined : known?.held.get(name)
    const one = contents ? { contents } : await store.read(name).catch(unreadable)
    if (one === undefined) return undefined
    fetched.set(record, one)
    room -= typeof one === 'string' ? one.length : 0
    if (room < 0 || fetched.size >= MOST_RECORDS) break
  }
  return fetched
}

function unreadable(error: unknown): Decoded {
  if (error instanceof UnreadableRecord) return { flaw: 'unreadable' }
  throw error
}

function* decodeAll(fetched: Fetched, codec: Codec): Steps<Omit<StoredDay, 'records'>> {
  const held = new Map<string, Contents>()
  const flaws: Flaw[] = []
  let folded: Map<string, number> | undefined
  for (const [record, one] of fetched) {
    const { name, writer, serial } = record
    if (isSum(record) ? folded !== undefined : serial <= (folded?.get(writer) ?? 0)) continue
    const decoded = typeof one === 'string' ? yield* codec.decode(one) : one
    const { contents, flaw }: Decoded =
      decoded.contents && !fitsName(decoded.contents, record) ? { flaw: 'damaged' } : decoded
    if (flaw !== undefined) flaws.push({ name, kind: flaw })
    if (contents === undefined) continue
    held.set(name, contents)
    if (isSum(record)) folded = new Map(contents.writers.map((each) => [each.id, each.serial]))
  }
  return { held, flaws }
}

/** A listing of a folder that is changing may lack a record. The next one then shows a newer sum, or fills a gap. */
function wasComplete(listed: readonly RecordName[], again: readonly RecordName[]): boolean {
  const names = new Set(listed.map(({ name }) => name))
  const last = new Map(listed.map(({ writer, serial }) => [writer, serial]))
  const isMissed = (one: RecordName): boolean => !names.has(one.name) && one.serial < (last.get(one.writer) ?? 0)
  return newestSum(listed) === newestSum(again) && !again.some((one) => !isSum(one) && isMissed(one))
}

/** Reads the day of `listed` as it was at one moment. What `known` has read by the same codec is not read again. */
export async function readDay(
  store: Store,
  codec: Codec,
  listed: readonly [RecordName, ...RecordName[]],
  known?: StoredDay,
): Promise<StoredDay> {
  let records: readonly RecordName[] = listed
  for (let tries = 0; tries < TRIES; tries++) {
    // Decoding takes far longer than fetching, and waits, so that a fold seldom comes in between.
    const fetched = await fetchAll(store, records, known)
    const again = await listDay(store, listed[0].day)
    if (fetched !== undefined && wasComplete(records, again))
      return { records, ...(await inSlices(decodeAll(fetched, codec))) }
    records = again
  }
  throw new Error('its records change faster than they can be read')
}

/** Keeps every writer that still has a record, since only its serial keeps that from being counted again. */
function listedWriters(all: readonly Writer[], records: readonly RecordName[]): Writer[] {
  const present = new Set(records.map(({ writer }) => writer))
  const room = { ended: MOST_ENDED, unended: MOST_UNENDED }
  return all
    .toSorted((a, b) => b.seen - a.seen)
    .filter(({ id, ended }) => room[ended ? 'ended' : 'unended']-- > 0 || present.has(id))
}

/** Replaces a day's records with one sum. `codec` must shift no time. Returns what was wrong with them. */
export async function fold(
  store: Store,
  codec: Codec,
  listed: readonly [RecordName, ...RecordName[]],
): Promise<readonly Flaw[]> {
  const { day } = listed[0]
  const { records, held, flaws } = await readDay(store, codec, listed)
  // What another release or another user may be able to read stays, and so does all that its writer wrote after it.
  const stopped = new Set<string>()
  const damaged = new Set<string>()
  const summary = new Summary()
  for (const { name, writer } of [...records.filter(isSum), ...records.filter((one) => !isSum(one))]) {
    const flaw = flaws.find((one) => one.name === name)?.kind
    if (flaw === 'newer' || flaw === 'unreadable') stopped.add(writer)
    if (stopped.has(SUM)) return flaws
    if (stopped.has(writer)) continue
    const contents = held.get(name)
    if (contents !== undefined) await inSlices(summary.absorb(contents))
    else if (flaw === 'damaged') damaged.add(name)
  }
  const isSpent = ({ name, writer, serial }: RecordName): boolean =>
    writer === SUM || damaged.has(name) || serial <= (summary.writers.get(writer)?.serial ?? 0)
  const spent = records.filter(isSpent)
  if (spent.every(isSum) && spent.length < 2) return flaws

  const contents = await inSlices(summary.contents())
  const writers = listedWriters(contents.writers, records)
  const unlisted = contents.unlisted + contents.writers.length - writers.length
  const text = await inSlices(codec.encode({ ...contents, writers, unlisted }))
  const serial = newestSum(records) + 1
  if (!(await store.create(nameOf(day, SUM, serial), text))) return flaws
  // The name is also free if its sum has been replaced in turn, while this instance was slow.
  if (newestSum(await listDay(store, day)) !== serial) return flaws
  for (const { name } of spent) await store.remove(name)
  return flaws
}

/** Whether the store has lost an increment that was written: neither is it there, nor does its day's sum know its writer. */
export async function isLost(store: Store, name: string): Promise<boolean> {
  const [{ day, writer }] = recordsAmong([name]) as [RecordName]
  // A listing of a folder may miss a record while a fold is under way, so it takes two in a row.
  for (let looks = 0; looks < 2; looks++) {
    const records = recordsAmong(await store.list())
    // If an earlier day is still there, only a part is lost, and writing everything again would count that day twice.
    if (records.some((one) => one.writer === writer || one.day < day)) return false
    const sum = records.findLast((one) => isSum(one) && one.day === day)
    const text = sum === undefined ? '' : await store.read(sum.name)
    if (text === undefined || text.slice(0, text.indexOf('\n')).includes(`"id":"${writer}"`)) return false
  }
  return true
}
