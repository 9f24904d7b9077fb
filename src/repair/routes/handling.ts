// What a route says of its requests besides their rules and upstream.
import { readDuration, readSize } from '../../text/quantities.js'

/** Which lost requests are kept: none, all, or the refused ones and those answered with one of these statuses. */
export type KeepChoice = boolean | readonly number[]

/** These answers are about who asks, for what or how often. No repair would get such a request through. */
const NOT_LOST = [401, 403, 404, 429]

export const isLost = (keep: KeepChoice, status: number): boolean =>
  typeof keep === 'boolean' ? status >= 400 && !NOT_LOST.includes(status) : keep.includes(status)

type Limit = 'gatheredBody' | 'bufferedBody'
type Timeout = 'body' | 'response'
type Some<Name extends string, Value> = { readonly [key in Name]?: Value }

export interface HandlingChoices {
  readonly keep?: KeepChoice | undefined
  readonly limits?: Some<Limit, string | number>
  readonly timeouts?: Some<Timeout, string | number>
}

export interface Handling {
  readonly keep: KeepChoice
  /** In bytes. Only those that take the place of the top-level ones. */
  readonly limits?: Some<Limit, number> | undefined
  /** The same, in milliseconds. */
  readonly timeouts?: Some<Timeout, number> | undefined
}

function laidOver<Name extends string>(
  under: Some<Name, number> | undefined,
  over: Some<Name, string | number> | undefined,
  read: (value: string | number) => number | undefined,
): Some<Name, number> | undefined {
  const given = Object.entries<string | number | undefined>(over ?? {}).filter(([, value]) => value !== undefined)
  if (given.length === 0) return under
  return { ...under, ...Object.fromEntries(given.map(([name, value]) => [name, read(value as string | number)])) }
}

/** Lays the choices of a route over the top level, or those of an overlay over what is beneath it. */
export const handlingWith = (under: Handling, { keep, limits, timeouts }: HandlingChoices): Handling => ({
  keep: keep ?? under.keep,
  limits: laidOver(under.limits, limits, readSize),
  timeouts: laidOver(under.timeouts, timeouts, readDuration),
})
