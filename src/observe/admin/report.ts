// The body of /api/repairs. docs/observing.md describes it.
import type { Outcome, Report, Row } from '../../../page/api.js'
import { total } from '../../collections/lists.js'
import type { Count } from '../record/batch.js'
import { CLIENT_LEFT } from '../record/record.js'
import { STEP_MS, type Totals } from '../totals/totals.js'

export const iso = (time: number): string => new Date(time).toISOString()
const valueOfAll = (counts: readonly Count[]): number => total(counts, ({ value }) => value)

/** Adds up counts by some of their labels, given as name to index. The largest comes first. */
function rows<Key extends string>(counts: readonly Count[], columns: Record<Key, number>): Row<Key>[] {
  const groups = new Map<string, Count[]>()
  for (const count of counts.filter(({ value }) => value > 0)) {
    const labels = Object.entries<number>(columns).map(([name, index]) => [name, count.labels[index]])
    const key = JSON.stringify(Object.fromEntries(labels))
    const group = groups.get(key) ?? []
    groups.set(key, group)
    group.push(count)
  }
  return Array.from(groups, ([key, group]) => ({
    ...(JSON.parse(key) as Record<Key, string>),
    count: valueOfAll(group),
    firstSeen: iso(group.reduce((time, { first }) => Math.min(time, first), Number.POSITIVE_INFINITY)),
    lastSeen: iso(group.reduce((time, { last }) => Math.max(time, last), 0)),
  })).sort((a, b) => b.count - a.count)
}

export function report({ counts, since, history, examples, redirected }: Totals): Report {
  const requests = counts.of('postel_requests_total')
  const withOutcome = (outcome: Outcome): number => valueOfAll(requests.filter(({ labels }) => labels[1] === outcome))
  const answers = counts
    .of('postel_responses_total')
    .filter(({ labels }) => labels[1] === 'repaired' && Number(labels[2]) !== CLIENT_LEFT)
  const answered = valueOfAll(answers)
  const accepted = valueOfAll(answers.filter(({ labels }) => Number(labels[2]) < 400)) - redirected
  const repairs = counts.of('postel_repairs_total')
  const rulesOf = (client: string): string[] =>
    rows(
      repairs.filter(({ labels }) => labels[2] === client),
      { rule: 0 },
    ).map(({ rule }) => rule)
  return {
    since: iso(since),
    now: iso(Date.now()),
    requests: {
      total: valueOfAll(requests),
      clean: withOutcome('clean'),
      repaired: withOutcome('repaired'),
      refused: withOutcome('refused'),
    },
    accepted: { count: accepted, answered, share: answered === 0 ? null : accepted / answered },
    rules: rows(repairs, { rule: 0 }),
    routes: rows(repairs, { route: 1 }),
    clients: rows(repairs, { client: 2 }).map((row) => ({ ...row, rules: rulesOf(row.client) })),
    repairs: rows(repairs, { rule: 0, route: 1, client: 2 }),
    observed: rows(counts.of('postel_observed_total'), { rule: 0, route: 1, client: 2 }),
    skipped: rows(counts.of('postel_skipped_total'), { rule: 0, route: 1, reason: 2 }),
    refusals: rows(counts.of('postel_refusals_total'), { reason: 0 }),
    stepSeconds: STEP_MS / 1000,
    history: history.map(({ start, ...outcomes }) => ({ time: iso(start), ...outcomes })),
    examples,
  }
}
