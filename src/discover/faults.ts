// A fault, with the requests that showed it. It is plain data that holds no value, and adds up.
import { createHash } from 'node:crypto'
import type { Illustration } from '../../page/api.js'
import { addTrend, type Trend } from '../collections/trend.js'
import type { RuleOptions } from '../repair/intent/rule.js'
import type { RescueRisk } from './rescue-risk.js'

export type Format = 'form' | 'json'

/**
 * Why requests count towards a fault, and what else must be known before they do.
 * - `shown`: their bytes show it.
 * - `rejected`: they are valid, and were rejected. The upstream must not mostly take others like them.
 * - `not-found`: they went to a path that the upstream may not have. The mended path must be known to work.
 * - `other-format`: a form or JSON got a status that may mean anything. The other format must be known to work.
 */
export type Symptom = 'shown' | 'rejected' | 'not-found' | 'other-format'

export interface Fault {
  /** Absent when only the client can fix it. */
  readonly rule?: string | undefined
  readonly options: RuleOptions
  readonly symptom: Symptom
  /** The format that the rule converts to, if that is what it does. */
  readonly into?: Format | undefined
  readonly message: string
  /** Nothing shows that its requests are misread: they only differ from those of all other clients. */
  readonly onlyOdd?: true | undefined
  /** The rule would skip all of its requests. */
  unmendable?: true | undefined
  loses?: string | undefined
  example?: Illustration | undefined
  /** The requests in the sample, and how many they stand for. */
  count: number
  weight: number
  /** Those that did not work as they were sent, by their status. Postel's own refusals have 0. */
  readonly failed: Record<number, number>
  /** Those that were sent again, mended, and those of them that then worked. */
  tried: number
  rescued: number
  signed: number
  /** Those whose body is too large to be kept for a second try. */
  tooLarge?: number | undefined
  /** Why `rescue: true` would not have sent one of them again. */
  rescueRisk?: RescueRisk | undefined
  /** In milliseconds since 1970. */
  first: number
  last: number
  readonly trend: Trend
}

export const kindOf = ({ rule, options, message }: Pick<Fault, 'rule' | 'options' | 'message'>): string =>
  JSON.stringify([rule ?? message, options])

export function addCounts<Key extends string | number>(counts: Record<Key, number>, more: Record<Key, number>): void {
  for (const key of Object.keys(more) as Key[]) counts[key] = (counts[key] ?? 0) + more[key]
}

export function addFault(fault: Fault, more: Fault): void {
  for (const key of ['count', 'weight', 'tried', 'rescued', 'signed'] as const) fault[key] += more[key]
  if (more.tooLarge) fault.tooLarge = (fault.tooLarge ?? 0) + more.tooLarge
  fault.unmendable &&= more.unmendable
  // `edge: true` removes the risk of a new param, so that one must not hide another.
  if (more.rescueRisk && (fault.rescueRisk ?? 'new-param') === 'new-param') fault.rescueRisk = more.rescueRisk
  addCounts(fault.failed, more.failed)
  addTrend(fault.trend, more.trend)
  fault.first = Math.min(fault.first, more.first)
  fault.last = Math.max(fault.last, more.last)
  // What a repair loses is best seen in a request that loses it.
  if (more.loses !== undefined && fault.loses === undefined) fault.example = more.example
  fault.loses ??= more.loses
  fault.example ??= more.example
}

const LARGEST_INDEX = 2 ** 32 - 2

/** V8 keeps `{ 400: 1 }` as an array of 600 places, unless the object has once had an index too large for any array. */
export function compactCopy(byStatus: Readonly<Record<number, number>>): Record<number, number> {
  const copy: Record<number, number> = {}
  copy[LARGEST_INDEX] = 0
  delete copy[LARGEST_INDEX]
  return Object.assign(copy, byStatus)
}

/** There must be at least one. */
export function sumOf(faults: readonly Fault[]): Fault {
  const [first, ...others] = faults as [Fault, ...Fault[]]
  const sum = { ...first, failed: compactCopy(first.failed), trend: { ...first.trend } }
  for (const fault of others) addFault(sum, fault)
  return sum
}

export const failedIn = ({ failed }: Fault): number => Object.values(failed).reduce((sum, count) => sum + count, 0)

/** Whether at least half of its requests are too large for a rescue. */
export const isTooLarge = ({ tooLarge = 0, count }: Fault): boolean => 2 * tooLarge >= count

/** The options that are lists, which add up. */
export const NAME_LISTS = ['params', 'names', 'after'] as const

export const namesIn = ({ params, names }: RuleOptions): string[] => [params ?? [], names ?? []].flat()

export const digestOf = (text: string): string => createHash('sha256').update(text).digest('base64url').slice(0, 10)

/**
 * Stands for a rule that is on for a name, or for `*`, or that takes no names. Only a digest of the name is kept, since
 * it comes from a request that may have no fault, where it may be anything.
 */
export const reachKey = (rule: string, name?: string): string =>
  name === undefined ? rule : `${rule} ${name === '*' ? name : digestOf(name)}`

/** Stands for a rule that would change a request in a way that cannot break it, as by relabelling an ASCII form. */
export const harmlessKey = (rule: string): string => reachKey(rule, ' harmless')
