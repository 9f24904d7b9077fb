import type { Failure, Finding, Seen, UpstreamStatus, Verdict } from '../../../page/api.js'
import type { Tables } from '../totals/tables.js'
import { iso } from './report.js'

/** These escape bytes that most servers take as they are, and with the same meaning. */
const PRECAUTIONS: readonly string[] = ['target-bracket', 'target-unsafe']
/** For this long after it was last seen, a fault counts as present. */
export const RECENT_MS = 24 * 3_600_000

export const isRecent = ({ lastSeen }: Pick<Seen, 'lastSeen'>, now: number): boolean =>
  Date.parse(lastSeen) > now - RECENT_MS

/**
 * Judges whether Postel is needed. A repair that ended in 404 does not count. Nor does escaping bytes that most servers
 * accept, unless the upstream is seen to reject them.
 */
export function verdictOf(
  totals: Tables,
  findings: readonly Finding[],
  failures: readonly Failure[],
  upstreams: readonly UpstreamStatus[],
  now: number,
): Verdict {
  const repairs = totals.findings.of('repaired')
  const isPrecaution = (rule: string | undefined): boolean => PRECAUTIONS.includes(rule ?? '')
  const lastNeeded = repairs.reduce((time, { rule, needed }) => (isPrecaution(rule) ? time : Math.max(time, needed)), 0)
  const forwarded = totals.responses.all().filter(({ outcome }) => outcome !== 'refused')
  const isOpenFault = ({ kind, rule, accepted, rejected, lastSeen, lastNeeded = lastSeen }: Finding): boolean =>
    lastNeeded !== null &&
    isRecent({ lastSeen: lastNeeded }, now) &&
    (kind === 'suggested' || (kind === 'observed' && (!isPrecaution(rule) || rejected > accepted)))
  // A fault that is being rescued is no longer open: its requests need Postel, as repaired ones do.
  const faults = findings.filter((one) => one.basis !== 'rescued' && isOpenFault(one))

  const stateOf = (): Verdict['state'] => {
    if (forwarded.length === 0) return 'no-traffic'
    if (upstreams.some(({ health }) => health === 'down')) return 'upstream-failing'
    // A fault may be why the upstream fails, and then it is the more useful thing to hear.
    if (faults.some(({ kind }) => kind === 'suggested')) return 'faults-found'
    if (failures.some((one) => isRecent(one, now))) return 'faults-found'
    if (upstreams.some(({ health }) => health === 'failing')) return 'upstream-failing'
    if (lastNeeded > now - RECENT_MS) return 'needed'
    if (faults.length > 0 || failures.length > 0) return 'faults-found'
    return forwarded.some(({ status }) => Number(status) < 400) ? 'can-go' : 'upstream-failing'
  }
  return {
    state: stateOf(),
    lastNeeded: lastNeeded === 0 ? null : iso(lastNeeded),
    precautions: PRECAUTIONS.filter((rule) => repairs.some((one) => one.rule === rule && one.needed > now - RECENT_MS)),
  }
}
