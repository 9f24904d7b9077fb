// What the config forbids a second try: `rescue: false` on a route above it, and the rules that are set to `off`.
import { posix } from 'node:path'
import { pathOf } from '../../http/target.js'
import type { Request } from '../request.js'
import type { Asker } from '../routes/conditions.js'
import { capitalEscapes, PathPattern } from '../routes/path-pattern.js'
import type { Policy, Route } from '../routes/policy.js'
import type { RuleChoices } from '../routes/rule-set.js'
import type { Mode } from '../rule-info.js'
import { sentFields } from './rejection.js'
import { namesRescue } from './second-head.js'

export interface Bans {
  /** `rescue: true` may not act. */
  readonly automatic: boolean
  readonly off: readonly string[]
  /** The rules in the mode `rescue` that may not act. */
  readonly named: readonly string[]
}

/** Many servers send `//payments`, `/%70ayments`, `/%2Fpayments`, `/payments;v=1` and `/a/../payments` to the handler of `/payments`. */
function plainPath(path: string): string {
  const decoded = path.replace(/%[2-7][\dA-F]/g, (one) => /^[\w.~/-]$/.exec(decodeURIComponent(one))?.[0] ?? one)
  return posix.normalize(decoded.replace(/;[^/]*/g, ''))
}

/** The routes with `rescue: false` that lie at or above one of these paths, also where a nearer route took the request. */
export const barriersAbove = (paths: readonly string[], asker: Asker, policy: Policy): Route[] =>
  policy.routes.filter(
    ({ choice, path, conditions }) =>
      choice.rescue === false && paths.some((one) => path.matches(one)) && !conditions.unmet(asker, policy.labeller),
  )

/** The bans at all of these targets together, and on the route that the request took. */
export function bansFor(first: Request, targets: readonly string[], policy: Policy, topLevel: RuleChoices): Bans {
  const asker: Asker = { method: first.method, fields: sentFields(first), host: first.host ?? '' }
  const paths = [
    ...new Set(targets.map((target) => capitalEscapes(pathOf(target))).flatMap((one) => [one, plainPath(one)])),
  ]
  const routes = [...new Set([first.route, ...paths.map((path) => policy.routeFor(path, asker))])]
  const places = routes.flatMap((route) => [route, ...route.overlays])

  const barriers = barriersAbove(paths, asker, policy)
  // An edit may have changed the path that chose the request's own route.
  if (first.route.choice.rescue === false) barriers.push(first.route)
  /** Only what is set at or below a barrier's path can lift it. */
  const isBarred = (asks: (place: Route) => boolean): boolean =>
    barriers.some(
      ({ choice }) => !places.some((place) => asks(place) && new PathPattern(choice.path).covers(place.path)),
    )

  // A rule that the config does not mention is off too, but that is no ban.
  const mentionedIn = (route: Route): string[] =>
    [topLevel, ...[route, ...route.overlays].map(({ choice }) => choice.rules ?? {})].flatMap(Object.keys)
  const inMode = (mode: Mode): string[] =>
    routes.flatMap((route) => mentionedIn(route).filter((name) => route.rules[name]?.mode === mode))
  return {
    automatic: isBarred(({ choice }) => choice.rescue === true),
    off: inMode('off').filter((name) => first.route.rules[name]?.mode !== 'repair'),
    named: inMode('rescue').filter((name) =>
      isBarred(({ choice }) => choice.rescue === true || namesRescue(choice.rules, [name])),
    ),
  }
}
