import { refusal } from '../../http/refusal.js'
import { pathOf } from '../../http/target.js'
import type { RuleName } from '../catalogue.js'
import type { Findings } from '../findings.js'
import type { Policy, Route } from '../routes/policy.js'
import type { RequestLine } from './request-line.js'
import { escapeTarget } from './target-bytes.js'

/** A target in origin form, with the route that it falls under. */
export interface LocatedTarget {
  readonly route: Route
  /** The host of an absolute target. */
  readonly authority: string | undefined
  readonly missingSlash: boolean
  readonly unescaped: string
  /** The target with every byte rule applied, and those rules. */
  readonly escaped: string
  readonly found: readonly RuleName[]
}

const ABSOLUTE = /^https?:\/\/([^/?#]*)(.*)$/is
const SCHEME = /^[a-z][a-z0-9+.-]*:/i
const STARTS_WITH_DOT_SEGMENT = /^(?:\.|%2e){1,2}(?:[/?;]|$)/i
const ENDS_IN_DOT_SEGMENT = /\/(?:\.|%2e){1,2}$/i

/** Brings the target into origin form (RFC 9112 3.2) and finds its route. */
export function locateTarget(line: RequestLine, policy: Policy, findings: Findings): LocatedTarget {
  const method = line.standardMethod ?? line.method
  let { target } = line
  let authority: string | undefined
  let missingSlash = false
  if (target.includes('\0')) throw refusal('nul-in-target')
  if (target[0] !== '/' && !(target === '*' && method === 'OPTIONS')) {
    const absolute = ABSOLUTE.exec(target)
    if (absolute === null) {
      // `../x` is relative to a base that only the client knows, and a slash would turn it into a dot segment.
      const unclear = target === '*' || SCHEME.test(target) || STARTS_WITH_DOT_SEGMENT.test(target)
      if (unclear || line.standardMethod === undefined) throw refusal('bad-target')
      missingSlash = true
    } else {
      authority = absolute[1]
      target = absolute[2] as string
    }
    // RFC 9112 3.2.4: an OPTIONS whose absolute target has no path is about the whole server.
    if (target === '' && method === 'OPTIONS' && !missingSlash) target = '*'
    else if (target[0] !== '/') target = `/${target}`
  }
  if (target.includes('#')) target = stripFragment(method, target, policy, findings)
  if (findings.isOn('missing-question-mark')) {
    target = shorten('missing-question-mark', target, withQuestionMark(target), findings)
  }
  const { target: escaped, found } = escapeTarget(target)
  return { route: policy.routeFor(method, escaped), authority, missingSlash, unescaped: target, escaped, found }
}

/** Applies the byte rules in their modes on the route, which may leave some bytes as they were. */
export function repairTarget(located: LocatedTarget, findings: Findings): string {
  if (located.missingSlash) findings.found('target-missing-slash')
  let leave: RuleName[] | undefined
  for (const rule of located.found) {
    if (!findings.found(rule)) leave = [...(leave ?? []), rule]
  }
  return leave === undefined ? located.escaped : escapeTarget(located.unescaped, leave).target
}

/** The route that decides is the one of the target without its fragment: `/x#top` belongs to `/x`. */
function stripFragment(method: string, target: string, policy: Policy, findings: Findings): string {
  const stripped = target.slice(0, target.indexOf('#'))
  const addsMark = findings.rules['missing-question-mark'].mode === 'repair'
  const routed = escapeTarget(addsMark ? withQuestionMark(stripped) : stripped).target
  findings.rules = policy.routeFor(method, routed).rules
  return shorten('strip-fragment', target, stripped, findings)
}

function withQuestionMark(target: string): string {
  if (target.includes('?')) return target
  const segment = target.lastIndexOf('/') + 1
  const equals = target.indexOf('=', segment)
  if (equals === -1) return target
  const ampersand = target.indexOf('&', segment)
  if (ampersand !== -1 && ampersand < equals) return `${target.slice(0, ampersand)}?${target.slice(ampersand + 1)}`
  return `${target.slice(0, segment)}?${target.slice(segment)}`
}

/** Applies a rule that ends the path earlier, unless that lays bare a dot segment, as in `/a/..#b`. */
function shorten(rule: RuleName, before: string, after: string, findings: Findings): string {
  if (after === before) return before
  const path = pathOf(after)
  if (path !== pathOf(before) && ENDS_IN_DOT_SEGMENT.test(path)) {
    findings.skip(rule, 'dot-segment')
    return before
  }
  return findings.found(rule) ? after : before
}
