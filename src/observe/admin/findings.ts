// The body of /api/findings: one entry for each rule, route and client.
import type { Finding, FindingKind, Findings } from '../../../page/api.js'
import { groupBy, total } from '../../collections/lists.js'
import { lastHour } from '../../collections/trend.js'
import { commonest } from '../../discover/advice.js'
import { failedIn, sumOf } from '../../discover/faults.js'
import { pathsOf } from '../../discover/suggestions.js'
import type { Picture, Suggested } from '../page/picture.js'
import { wordsFor, wordsForAdvice } from '../page/wording.js'
import { type FindingTotal, sumOfFindings } from '../totals/finding-table.js'
import { iso, seenOf } from './report.js'

function counted({ totals: { findings }, policy, now }: Picture): Finding[] {
  const keyOf = ({ rule, route, client }: FindingTotal): string => [rule, route, client].join('\n')
  const idOf = ({ kind, rule, reason, route, client }: FindingTotal): string =>
    JSON.stringify([kind, rule, reason, route, client])
  const triesBy = new Map(groupBy(findings.of('tried'), keyOf).map((tries) => [keyOf(tries[0]), tries]))
  return groupBy(findings.of('repaired', 'observed', 'refused', 'skipped'), idOf).map((same) => {
    const sum = sumOfFindings(same)
    const { kind, rule, route, client, accepted, rejected, needed, example } = sum
    const tries = kind === 'repaired' ? triesBy.get(keyOf(sum)) : undefined
    const onlyRescued = same.every(({ together }) => together !== undefined)
    return {
      ...{ id: idOf(sum), kind: kind as FindingKind, rule, route, client, ...seenOf(sum), accepted, rejected, example },
      ...{
        lastNeeded: needed > 0 ? iso(needed) : null,
        trend: lastHour(sum.trend, now),
        ...(onlyRescued && { onlyRescued }),
      },
      ...wordsFor(onlyRescued ? { ...sum, kind: 'tried' } : sum, policy),
      rescues: tries && {
        tried: total(tries, ({ count }) => count),
        accepted: total(tries, ({ reason, count }) => (reason === 'accepted' ? count : 0)),
      },
    }
  })
}

function byClient({ kind, advice, config, offer }: Suggested, { policy, now, rescued }: Picture): Finding[] {
  const { rule = '', basis, options } = advice
  return commonest(advice.candidates, ({ client }) => client).map((own) => {
    const [{ client }] = own
    const sum = sumOf(own.map(({ fault }) => fault))
    const words = wordsForAdvice({ ...advice, candidates: own, fault: sum }, policy)
    const paths = pathsOf(own)
    const route = paths[0] as string
    return {
      id: JSON.stringify(['suggested', rule, route, client, basis, options]),
      ...{ kind, rule, route, paths, client, basis, offer, ...seenOf(sum), sampled: true, ...words },
      ...{ accepted: sum.count - failedIn(sum), rejected: failedIn(sum), trend: lastHour(sum.trend, now) },
      example: sum.example,
      rescues: sum.tried > 0 ? { tried: sum.tried, accepted: sum.rescued } : undefined,
      config: (basis === 'rescued' && rescued.get(client)?.config) || config,
    }
  })
}

export function findingsOf(picture: Picture): Omit<Findings, 'verdict'> {
  const { suggested, failures, together, fleet } = picture
  const advice = (kind: Suggested['kind']): Finding[] =>
    suggested.flatMap((one) => (one.kind === kind ? byClient(one, picture) : []))
  const findings = [...advice('suggested'), ...counted(picture).sort((a, b) => b.count - a.count)]
  return { findings, failures, adopted: advice('observed'), ...together, fleet }
}
