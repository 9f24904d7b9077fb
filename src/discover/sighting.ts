import { patternOf } from '../mask/pattern.js'
import { type Aftermath, type Evidence, recognise } from '../repair/intent/recognise.js'
import type { Request } from '../repair/request.js'
import type { ConditionChoices } from '../repair/routes/conditions.js'
import { detach } from '../text/printable.js'

/** Who asked for what, in no more detail than a route has. */
export interface Source {
  readonly path: string
  readonly method: string
  /** The client's label. */
  readonly client: string
  /** What the route that the request took asks of its host and fields. These are the config's own words. */
  readonly via: Pick<ConditionChoices, 'host' | 'headers'>
}

/** What one request showed. It is plain data, and holds none of the request's values. */
export interface Sighting extends Source {
  readonly evidence: readonly Evidence[]
  /** Whether its answer was 400 or more. */
  readonly failed: boolean
  /** How many requests it stands for in a sample. */
  readonly weight: number
  readonly time: number
}

/** One `?` at most, with pairs of plain words after it, and no `//` or `=` before it. */
const PLAIN_TARGET = /^(?:\/[\w.~-]+){0,32}\/?(?:\?[\w.-]+=[\w.,:/-]*(?:&[\w.-]+=[\w.,:/-]*){0,200})?$/

/** A quick test for a request of which only the target is known: if it holds, no rule will recognise a fault. */
export const isOrdinary = (target: string): boolean => PLAIN_TARGET.test(target)

export function sightingOf(request: Request, aftermath: Aftermath, client: string, weight = 1): Sighting {
  const { method, target, route } = request
  const { host, headers } = route.choice
  return {
    path: patternOf(target, route.path) ?? '/',
    method: detach(method.slice(0, 32)),
    client,
    via: { host, headers },
    evidence: recognise(request, aftermath).map(({ trial: _, ...evidence }) => evidence),
    failed: aftermath.refusal !== undefined || (aftermath.status ?? 0) >= 400,
    weight,
    time: Date.now(),
  }
}
