// What the running config does with a source's requests. It may have been reloaded since they came.
import { utf8Bytes } from '../http/bytes.js'
import { field } from '../http/fields.js'
import { listOf } from '../repair/routes/conditions.js'
import type { Policy, Route } from '../repair/routes/policy.js'
import { digestOf } from './faults.js'
import type { Source } from './sources.js'

const vias = new WeakMap<Route['choice'], string>()

/** Stands for what a route asks of a request that a source does not record. It is empty for most routes. */
export function viaOf({ choice }: Route): string {
  const { host, headers, name } = choice
  if (host === undefined && headers === undefined) return ''
  const via = vias.get(choice) ?? digestOf(JSON.stringify([name, host, Object.keys(headers ?? {})]))
  vias.set(choice, via)
  return via
}

/** The route with its overlays, by the proxy's own matching. */
export function routeOf({ path, method, client, via }: Source, policy: Policy): Route {
  const taken = via === '' ? undefined : policy.routes.find((route) => viaOf(route) === via)?.choice
  const asked = Object.entries(taken?.headers ?? {}).map(([name, value]) => field(name, utf8Bytes(`${value}`)))
  const host = listOf(taken?.host)?.[0]?.replace('*', 'a') ?? ''
  return policy.routeFor(path, { method, host, fields: [...asked, field('Host', host)], label: client })
}
