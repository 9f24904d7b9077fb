// How one client's requests to one endpoint were answered, and when. It is plain data, and adds up.
import { total } from '../../collections/lists.js'
import { addTrend, type Trend, trendOf } from '../../collections/trend.js'

/** Stands for every status of a request that worked. */
export const WORKED = 200

const HOUR_MS = 3_600_000
const HOURS_KEPT = 8
const STATUSES_AN_HOUR = 8
const LAPSES_KEPT = 4

/** The requests of one hour with one status: those that were looked at, and how many they stand for. */
export interface AnswerCount {
  readonly status: number
  looks: number
  weight: number
  /** In milliseconds since 1970. */
  first: number
  last: number
}

/** Answers in a row with one status. */
export interface Streak extends Omit<AnswerCount, 'weight'> {
  /** When the client was last answered otherwise before it, and first after it. */
  readonly from: number
  readonly until?: number
}

export interface Answers {
  /** For the last hours in which the client called, so that a rare client is judged on as much as a busy one. */
  counts: AnswerCount[]
  latest?: Streak
  /** The longest streaks of failures. They tell when an endpoint failed a client that it serves at other times. */
  lapses: Streak[]
  /** Of the failures that were looked at, if there are any. */
  trend?: Trend | undefined
}

export const hourOf = ({ first }: AnswerCount): number => Math.floor(first / HOUR_MS)
export const looksIn = (counts: readonly AnswerCount[]): number => total(counts, ({ looks }) => looks)
export const weightIn = (counts: readonly AnswerCount[]): number => total(counts, ({ weight }) => weight)
export const failuresIn = (counts: readonly AnswerCount[]): AnswerCount[] =>
  counts.filter(({ status }) => status !== WORKED)
export const successesIn = (counts: readonly AnswerCount[]): AnswerCount[] =>
  counts.filter(({ status }) => status === WORKED)
export const firstIn = (counts: readonly AnswerCount[]): number => Math.min(...counts.map(({ first }) => first))
export const lastIn = (counts: readonly AnswerCount[]): number => Math.max(...counts.map(({ last }) => last))

/** Users mistype a few times in a row, but a server seldom breaks by chance. */
export const isLapse = ({ status, looks }: Streak): boolean => status !== WORKED && looks >= (status >= 500 ? 3 : 5)

function addCount(answers: Answers, more: AnswerCount): void {
  const ofHour = answers.counts.filter((one) => hourOf(one) === hourOf(more))
  const count = ofHour.find(({ status }) => status === more.status)
  if (count !== undefined) {
    count.looks += more.looks
    count.weight += more.weight
    count.first = Math.min(count.first, more.first)
    count.last = Math.max(count.last, more.last)
  } else if (ofHour.length < STATUSES_AN_HOUR || more.status === WORKED) {
    const all = [...answers.counts, { ...more }].sort((a, b) => hourOf(a) - hourOf(b) || a.status - b.status)
    const hours = [...new Set(all.map(hourOf))].slice(-HOURS_KEPT)
    answers.counts = all.filter((one) => hours.includes(hourOf(one)))
  }
}

/** The state holds a streak as it was at each write. Only the last of those counts. */
const distinct = (streaks: readonly Streak[]): Streak[] => [
  ...new Map(streaks.toSorted((a, b) => a.looks - b.looks).map((one) => [`${one.status} ${one.first}`, one])).values(),
]

function addLapses(answers: Answers, streaks: readonly Streak[]): void {
  const all = distinct([...answers.lapses, ...streaks.filter(isLapse)])
  answers.lapses = all.sort((a, b) => b.looks - a.looks || b.last - a.last).slice(0, LAPSES_KEPT)
}

function addToTrend(answers: Answers, more: Trend): void {
  answers.trend ??= {}
  addTrend(answers.trend, more)
}

export function addAnswer(answers: Answers, status: number, weight: number, time: number): void {
  const look = { status, looks: 1, first: time, last: time }
  addCount(answers, { ...look, weight })
  if (status !== WORKED) addToTrend(answers, trendOf(time, 1))
  const { latest } = answers
  if (latest?.status === status) {
    latest.looks++
    latest.last = time
    return
  }
  if (latest !== undefined && isLapse(latest)) addLapses(answers, [{ ...latest, until: time }])
  answers.latest = { ...look, from: latest?.last ?? 0 }
}

export function addAnswers(answers: Answers, { counts, latest, lapses, trend }: Answers): void {
  if (trend !== undefined) addToTrend(answers, trend)
  for (const count of counts) addCount(answers, count)
  const [newer, ...older] = distinct([answers.latest ?? [], latest ?? []].flat()).sort((a, b) => b.last - a.last)
  addLapses(answers, [...lapses, ...older])
  if (newer !== undefined) answers.latest = { ...newer }
}
