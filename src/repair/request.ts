import type { Framing } from '../http/body-reader.js'
import { type Field, firstValue } from '../http/fields.js'
import type { HeadLimits, RawHead } from '../http/head-reader.js'
import type { Measurement } from './intent/length/measurement.js'
import type { Route } from './routes/policy.js'
import type { Rulings } from './rulings.js'

export interface RequestLimits extends HeadLimits {
  readonly gatheredBody: number
  readonly bufferedBody: number
}

/** A request as the rules leave it. If it is refused, what was not reached keeps its empty value. */
export interface Request {
  /** The head as the client sent it, as far as it was read. */
  readonly sentHead: RawHead
  method: string
  /** The target as the client sent it. */
  sentTarget: string
  target: string
  http10: boolean
  host: string | undefined
  fields: readonly Field[]
  framing: Framing
  route: Route
  /** The top-level limits, with those of its route in their place. */
  limits: RequestLimits
  readonly rulings: Rulings
  /**
   * Why the whole body, even an empty one, is read first: a rule must act on it, or acts where the limits allow, or only
   * watches it.
   */
  hold: 'to-act' | 'to-try' | 'to-observe' | undefined
  /** The rule that wants the held body sent with a length, even if it stays as it is. */
  sizedBy: string | undefined
  /** Set when a rule decides where the held body ends. */
  measurement: Measurement | undefined
}

/** The User-Agent as the client sent it. A refused request may have only raw lines, and an edit may have replaced it. */
export function userAgentOf({ fields, sentHead, rulings }: Request): string | undefined {
  if (fields.length > 0 && !rulings.repairs.includes('request-headers')) return firstValue(fields, 'user-agent')
  return sentHead.lines
    .find((line) => /^user-agent:/i.test(line))
    ?.slice('user-agent:'.length)
    .trim()
}

/** The upstream of a request whose rules have all run. A repair of its answer comes too late to count. */
export function upstreamOf({ route, rulings }: Request): string | undefined {
  if (route.repairedUpstream === undefined) return route.upstream
  const isRepaired = rulings.repairs.some((rule) => !route.stages?.answer.some(({ name }) => name === rule))
  return isRepaired ? route.repairedUpstream : route.upstream
}
