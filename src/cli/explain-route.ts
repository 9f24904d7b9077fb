// Which route a request took, and why the nearer ones were passed over.
import { firstValue } from '../http/fields.js'
import { pathOf } from '../http/target.js'
import type { Request } from '../repair/request.js'
import { listOf } from '../repair/routes/conditions.js'
import { capitalEscapes } from '../repair/routes/path-pattern.js'
import type { Policy, Route } from '../repair/routes/policy.js'
import { escapeTarget } from '../repair/syntax/target-bytes.js'
import { printable, shorten, withoutControls } from '../text/printable.js'

export interface RouteNote {
  readonly route: string
  /** Its place in the config. */
  readonly index: number
  readonly matched: boolean
  readonly why: string
}

const quoted = (bytes: string): string => `"${shorten(printable(bytes), 100)}"`
const either = (value: string | readonly string[] | undefined): string =>
  withoutControls(listOf(value)?.join(' or ') ?? '')

function whyNot({ choice, conditions }: Route, unmet: string, { method, host, fields }: Request): string {
  if (unmet === 'methods') return `methods: wants ${either(choice.methods)}, and this is ${shorten(method, 32)}`
  if (unmet === 'host') return `host: wants ${either(choice.host)}, and this is ${quoted(host ?? '')}`
  if (unmet === 'client') {
    const userAgent = firstValue(fields, 'user-agent')
    const named = conditions.clients?.flatMap((one) =>
      one.versionsIn(userAgent ?? '').map((version) => quoted(version)),
    )
    const has = named?.length ? `this is version ${named[0]}` : `the User-Agent is ${quoted(userAgent ?? '')}`
    return `client: wants ${either(choice.client)}, and ${userAgent === undefined ? 'there is no User-Agent' : has}`
  }
  const key = unmet.slice('headers.'.length)
  const [name, wanted] = Object.entries(choice.headers ?? {}).find(([one]) => one.toLowerCase() === key) ?? []
  const value = firstValue(fields, key)
  return `headers: wants ${name}: ${either(`${wanted}`)}, and ${value === undefined ? 'it is absent' : `it is ${quoted(value)}`}`
}

/** A note on each route whose path matches, the best first. */
export function routeNotes(request: Request, policy: Policy): RouteNote[] {
  const path = capitalEscapes(pathOf(escapeTarget(request.target).target))
  const asker = { method: request.method.toUpperCase(), fields: request.fields, host: request.host ?? '' }
  return policy.routes
    .filter((route) => route.index === request.route.index || route.path.matches(path))
    .map((route) => {
      const matched = route.index === request.route.index
      const unmet = matched ? undefined : route.conditions.unmet(asker, policy.labeller)
      const outranked = matched ? 'matched' : `holds too, but routes[${request.route.index}] wins`
      return { route: route.name, index: route.index, matched, why: unmet ? whyNot(route, unmet, request) : outranked }
    })
}
