// The counters as series with labels. Most are views of the tables, so the metrics and the page cannot disagree.
import { type Count, type CounterName, Counts } from '../record/batch.js'
import type { FindingTotal } from './finding-table.js'
import type { Totals } from './totals.js'

type View = (totals: Totals) => { labels: string[]; count: number; first: number; last: number }[]

const ofFindings =
  (kind: FindingTotal['kind'], ...keys: ('rule' | 'route' | 'client' | 'reason')[]): View =>
  ({ findings }) =>
    findings.of(kind).map((one) => ({ ...one, labels: keys.map((key) => one[key]) }))

const ofResponses =
  (...keys: ('route' | 'outcome' | 'status')[]): View =>
  ({ responses }) =>
    responses.all().map((one) => ({ ...one, labels: keys.map((key) => one[key]) }))

const VIEWS: Partial<Record<CounterName, View>> = {
  postel_requests_total: ofResponses('route', 'outcome'),
  postel_responses_total: ofResponses('route', 'outcome', 'status'),
  postel_rejections_total: ofFindings('rejected', 'route', 'client', 'reason'),
  postel_repairs_total: ofFindings('repaired', 'rule', 'route', 'client'),
  postel_observed_total: ofFindings('observed', 'rule', 'route', 'client'),
  postel_rescues_total: ofFindings('tried', 'rule', 'route', 'client', 'reason'),
  postel_skipped_total: ofFindings('skipped', 'rule', 'route', 'reason'),
  postel_refusals_total: ofFindings('refused', 'rule'),
}

export function seriesOf(totals: Totals, counter: CounterName): Count[] {
  const series = new Counts()
  for (const { labels, value, first, last } of totals.counts.of(counter))
    series.add(counter, labels, value, first, last)
  for (const { labels, count, first, last } of VIEWS[counter]?.(totals) ?? []) {
    series.add(counter, labels, count, first, last)
  }
  return series.all()
}
