// Which route a request took, and why the nearer ones were passed over.
import { firstValue } from '../../http/fields.js'
import { pathOf } from '../../http/target.js'
import { locate } from '../../repair/locate.js'
import type { Request } from '../../repair/request.js'
import { listOf } from '../../repair/routes/conditions.js'
import { capitalEscapes, PathPattern } from '../../repair/routes/path-pattern.js'
import type { Policy, Route } from '../../repair/routes/policy.js'
import { readFields } from '../../repair/syntax/field-lines.js'
import { readRequestLine } from '../../repair/syntax/request-line.js'
import { printable, shorten, withoutControls } from '../../text/printable.js'

export interface RouteNote {
  readonly route: string
  /** Its place in the config. */
  readonly index: number
  readonly matched: boolean
  /** Present for an overlay. */
  readonly overlay?: true
  readonly why: string
}

const quoted = (bytes: string): string => `"${shorten(printable(bytes), 100)}"`
const either = (value: string | readonly string[] | undefined): string =>
  withoutControls(listOf(value)?.join(' or ') ?? '')

function whyNot(
  { choice, conditions }: Route,
  unmet: string,
  { method, host, fields }: Request,
  policy: Policy,
): string {
  if (unmet === 'methods') return `methods: wants ${either(choice.methods)}, and this is ${shorten(method, 32)}`
  if (unmet === 'host') return `host: wants ${either(choice.host)}, and this is ${quoted(host ?? '')}`
  const userAgent = firstValue(fields, 'user-agent')
  if (unmet === 'label') return `label: wants ${either(choice.label)}, and this is ${policy.labelOf(userAgent)}`
  if (unmet === 'client') {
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

/** The request as the routes saw it, before an edit changed its method or its fields. */
function unedited(request: Request): Request {
  const { sentHead, limits, rulings } = request
  if (!rulings.repairs.some((rule) => rule === 'request-line' || rule === 'request-headers')) return request
  const { method, lineCount } = readRequestLine(sentHead.lines, limits.requestLine)
  const { fields } = readFields(sentHead.lines, lineCount)
  const setsHost = Object.keys(rulings.rules['request-headers'].set ?? {}).some((name) => /^host$/i.test(name))
  return { ...request, method, fields, host: setsHost ? firstValue(fields, 'host') : request.host }
}

/** The target by which the route was chosen, before a rule such as `trailing-slash` changed it. */
function routedTarget({ sentHead, limits, fields, rulings, target }: Request, policy: Policy): string {
  try {
    return locate(readRequestLine(sentHead.lines, limits.requestLine), fields, policy, rulings.blank()).escaped
  } catch {
    return target
  }
}

/** A note on each route whose path matches or nearly does, the best first, and then on each such overlay. */
export function routeNotes(edited: Request, policy: Policy): RouteNote[] {
  const request = unedited(edited)
  const { route: taken, rulings } = request
  const routed = routedTarget(request, policy)
  const path = capitalEscapes(pathOf(routed))
  const predicted = capitalEscapes(pathOf(rulings.predicted?.target ?? routed))
  const asker = { method: request.method.toUpperCase(), fields: request.fields, host: request.host ?? '' }
  /** An overlay for a target that a rule only observes is not over the route, and still set that rule. */
  const observedIn = (route: Route): string[] =>
    route.path.matches(predicted) ? rulings.observed.filter((rule) => route.choice.rules?.[rule] !== undefined) : []

  function verdictOn(route: Route): Pick<RouteNote, 'matched' | 'why'> | undefined {
    const adds = (rules: readonly string[]): Pick<RouteNote, 'matched' | 'why'> => ({
      matched: true,
      why: `overlay, sets ${rules.join(', ') || 'no rule'}`,
    })
    if (route.index === taken.index) return { matched: true, why: 'matched' }
    if (taken.overlays.includes(route)) return adds(Object.keys(route.choice.rules ?? {}))
    const unmet = route.conditions.unmet(asker, policy.labeller)
    if (route.choice.overlay && unmet === undefined && observedIn(route).length > 0) return adds(observedIn(route))
    if (route.path.matches(path)) {
      const outranked = route.choice.overlay
        ? 'holds only once the request is repaired'
        : `holds too, but routes[${taken.index}] wins`
      return { matched: false, why: unmet ? whyNot(route, unmet, request, policy) : outranked }
    }
    if (unmet !== undefined || !new PathPattern(route.choice.path).matches(path)) return undefined
    return { matched: false, why: `exact: wants the whole path, and this is ${quoted(path)}` }
  }

  return [...policy.routes, ...policy.overlays].flatMap((route) => {
    const verdict = verdictOn(route)
    return verdict
      ? [{ route: route.name, index: route.index, ...verdict, ...(route.choice.overlay && { overlay: true as const }) }]
      : []
  })
}
