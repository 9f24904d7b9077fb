import type { Framing } from '../http/body-reader.js'
import type { Field } from '../http/fields.js'
import type { Findings } from './findings.js'
import type { Route } from './routes/policy.js'

/** A request as the rules leave it. If it is refused, what was not reached keeps its empty value. */
export interface Request {
  method: string
  /** The target as the client sent it. */
  sentTarget: string
  target: string
  http10: boolean
  host: string | undefined
  fields: readonly Field[]
  framing: Framing
  route: Route
  readonly findings: Findings
  /** Why the whole body must be read before the request is forwarded: a rule may act on it, or only watch it. */
  hold: 'to-act' | 'to-observe' | undefined
}

/** The upstream of a request whose rules have all run. */
export function upstreamOf({ route, findings }: Request): string | undefined {
  return (findings.repairs.length > 0 ? route.repairedUpstream : undefined) ?? route.upstream
}
