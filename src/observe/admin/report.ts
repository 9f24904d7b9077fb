// The body of /api/repairs. docs/observing.md describes it.
import type { OutcomeKind, Report, Row, Seen } from '../../../page/api.js'
import { groupBy, total } from '../../collections/lists.js'
import type { Count } from '../record/batch.js'
import { CLIENT_LEFT } from '../record/outcome.js'
import { seriesOf } from '../totals/series.js'
import type { Tables } from '../totals/tables.js'
import { STEP_MS, type Totals } from '../totals/totals.js'

export const iso = (time: number): string => new Date(time).toISOString()

export const seenOf = ({ count, first, last }: { count: number; first: number; last: number }): Seen => ({
  count,
  firstSeen: iso(first),
  lastSeen: iso(last),
})

/** Adds up counts by some of their labels, given as name to index. The largest comes first. */
function rows<Key extends string>(counts: readonly Count[], columns: Record<Key, number>): Row<Key>[] {
  const namesOf = ({ labels }: Count): object =>
    Object.fromEntries(Object.entries<number>(columns).map(([name, index]) => [name, labels[index]]))
  return groupBy(
    counts.filter(({ value }) => value > 0),
    (count) => JSON.stringify(namesOf(count)),
  )
    .map((group) => ({
      ...(namesOf(group[0]) as Record<Key, string>),
      count: total(group, ({ value }) => value),
      firstSeen: iso(Math.min(...group.map(({ first }) => first))),
      lastSeen: iso(Math.max(...group.map(({ last }) => last))),
    }))
    .sort((a, b) => b.count - a.count)
}

/** The big figures, of one instance or of a fleet. */
export function figuresOf({ responses }: Tables): Pick<Report, 'requests' | 'accepted'> {
  const all = responses.all()
  const countOf = (outcome: OutcomeKind): number => total(all, (one) => (one.outcome === outcome ? one.count : 0))
  const [clean, repaired, refused] = [countOf('clean'), countOf('repaired'), countOf('refused')]
  const answers = all.filter(({ outcome, status }) => outcome === 'repaired' && Number(status) !== CLIENT_LEFT)
  const [answered, count] = [total(answers, (one) => one.count), total(answers, ({ worked }) => worked)]
  return {
    requests: { total: clean + repaired + refused, clean, repaired, refused },
    accepted: { count, answered, share: answered === 0 ? null : count / answered },
  }
}

export function report(totals: Totals): Report {
  const { since, history, examples } = totals
  const repairs = seriesOf(totals, 'postel_repairs_total')
  const rulesOf = (client: string): string[] =>
    rows(
      repairs.filter(({ labels }) => labels[2] === client),
      { rule: 0 },
    ).map(({ rule }) => rule)
  return {
    since: iso(since),
    now: iso(Date.now()),
    ...figuresOf(totals),
    rules: rows(repairs, { rule: 0 }),
    routes: rows(repairs, { route: 1 }),
    clients: rows(repairs, { client: 2 }).map((row) => ({ ...row, rules: rulesOf(row.client) })),
    repairs: rows(repairs, { rule: 0, route: 1, client: 2 }),
    observed: rows(seriesOf(totals, 'postel_observed_total'), { rule: 0, route: 1, client: 2 }),
    skipped: rows(seriesOf(totals, 'postel_skipped_total'), { rule: 0, route: 1, reason: 2 }),
    refusals: rows(seriesOf(totals, 'postel_refusals_total'), { reason: 0 }),
    stepSeconds: STEP_MS / 1000,
    history: history.map(({ start, ...outcomes }) => ({ time: iso(start), ...outcomes })),
    examples,
  }
}
