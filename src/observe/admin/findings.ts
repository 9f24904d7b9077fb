// The body of /api/findings: what was counted, put into words.
import type { Finding, FindingKind, Findings } from '../../../page/api.js'
import { groupBy, total } from '../../collections/lists.js'
import { inSlices } from '../../collections/steps.js'
import { lastHour } from '../../collections/trend.js'
import { REFUSALS, type RefusalReason } from '../../http/refusal.js'
import { SKIP_REASONS, type SkipReason } from '../../repair/intent/skips.js'
import { ANY_RULE } from '../../repair/rescue/planner.js'
import type { Policy } from '../../repair/routes/policy.js'
import { HANDSHAKE_FAULTS } from '../record/batch.js'
import { type FindingTotal, sumOfFindings } from '../totals/finding-table.js'
import type { Tables } from '../totals/tables.js'
import { iso } from './report.js'
import type { AdminSource } from './source.js'
import { upstreamsOf } from './status.js'
import { suggestedRows } from './suggested.js'
import { verdictOf } from './verdict.js'

type Words = Pick<Finding, 'fault' | 'action' | 'fix'>

function wordsFor({ kind, rule, reason }: FindingTotal, policy: Policy): Words {
  const info = policy.ruleInfo(rule)
  if (info === undefined && rule === ANY_RULE) {
    const action = `Gives it no second try, because ${SKIP_REASONS[reason as SkipReason]} (${reason}).`
    return { fault: 'The upstream rejected the request.', action }
  }
  const unopened = (HANDSHAKE_FAULTS as Record<string, string>)[rule]
  if (unopened !== undefined) return { fault: unopened, action: 'Closes the connection.' }
  if (info === undefined) {
    const [status, fault] = REFUSALS[rule as RefusalReason] ?? []
    if (fault === undefined) return { fault: 'A rule that is no longer loaded found this.', action: 'Nothing now.' }
    return { fault, action: `Answers ${status} itself, and forwards nothing more of it.` }
  }
  const fault = `The request has ${info.input}.`
  const actions: Record<string, string> = {
    tried: `Sends it once more when it is rejected: ${info.repair}.`,
    repaired: `Repairs it: ${info.repair}.`,
    observed: `Forwards it as it is, because the rule only observes. In repair mode: ${info.repair}.`,
    refused: `Answers 400, because the rule is in reject mode. In repair mode: ${info.repair}.`,
    skipped: `Forwards it as it is, because ${SKIP_REASONS[reason as SkipReason]} (${reason}).`,
  }
  if (kind === 'skipped')
    return { fault: `The rule looks for ${info.input}, and could not be applied.`, action: actions[kind] as string }
  return { fault, action: actions[kind] as string, fix: info.fix }
}

/** The second tries of each rule, route and client. */
function rescuesIn({ findings }: Tables): Map<string, NonNullable<Finding['rescues']>> {
  const keyOf = ({ rule, route, client }: FindingTotal): string => [rule, route, client].join('\n')
  return new Map(
    groupBy(findings.of('tried'), keyOf).map((group) => {
      const accepted = total(group, ({ reason, count }) => (reason === 'accepted' ? count : 0))
      return [keyOf(group[0]), { tried: total(group, ({ count }) => count), accepted }]
    }),
  )
}

const idOf = ({ kind, rule, reason, route, client }: FindingTotal): string =>
  JSON.stringify([kind, rule, reason, route, client])

function findingOf(entry: FindingTotal, policy: Policy, now: number, tries: ReturnType<typeof rescuesIn>): Finding {
  const { kind, rule, route, client, count, accepted, rejected, first, last, trend, example } = entry
  const seen = {
    count,
    firstSeen: iso(first),
    lastSeen: iso(last),
    lastNeeded: entry.needed > 0 ? iso(entry.needed) : null,
    trend: lastHour(trend, now),
  }
  const rescues = kind === 'repaired' ? tries.get([rule, route, client].join('\n')) : undefined
  // More successes than second tries mean that the rule has since been set to repair.
  const isRescue = rescues !== undefined && accepted <= rescues.accepted
  const words = wordsFor(isRescue ? { ...entry, kind: 'tried' } : entry, policy)
  return {
    id: idOf(entry),
    kind: kind as FindingKind,
    rule,
    route,
    client,
    ...seen,
    accepted,
    rejected,
    ...words,
    example,
    rescues,
  }
}

export async function findings(source: AdminSource): Promise<Findings> {
  const { totals, discoveries, fleet } = await source.service.coverage()
  const { policy } = source
  const now = Date.now()
  const { findings: suggested, ...configs } = await inSlices(suggestedRows(discoveries, policy, now))
  const tries = rescuesIn(totals)
  const counted = groupBy(totals.findings.of('repaired', 'observed', 'refused', 'skipped'), idOf).map((same) =>
    findingOf(sumOfFindings(same), policy, now, tries),
  )
  const all = [...suggested, ...counted.sort((a, b) => b.count - a.count)]
  const failures = await inSlices(discoveries.failures())
  return {
    verdict: verdictOf(totals, [...all, ...configs.adopted], failures, upstreamsOf(source), now),
    findings: all,
    failures,
    ...configs,
    fleet,
  }
}
