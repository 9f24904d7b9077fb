// One row, closed and open.
import type { PageRow } from './api.js'
import { draw, marked } from './blocks.js'
import { sparkline } from './chart.js'
import { type Child, html, prose, span } from './dom.js'
import { ago, moment, number, someOf } from './format.js'

/** In the order of the list: what asks for a decision comes first. */
export const KINDS: Record<PageRow['kind'], string> = {
  failing: 'Failing',
  suggested: 'Suggested',
  rescued: 'Rescued',
  repaired: 'Repaired',
  refused: 'Refused',
  observed: 'Observed',
  skipped: 'Skipped',
  rejected: 'Rejected',
}

export function summary(row: PageRow, now: string): Child[] {
  const { kind, rules, clients, places, flag, glimpse, trend, count, sampled, answer, firstSeen, lastSeen } = row
  const time = (className: string, at: string): HTMLElement =>
    html('time', { class: className, datetime: at, title: moment(at) }, span('label', `${className} `), ago(at, now))
  const title = span(
    'title',
    kind !== 'rejected' && span(`badge ${kind}`, KINDS[kind]),
    rules.length > 0 && html('strong', {}, rules.length > 2 ? `${rules.length} rules` : rules.join(' + ')),
    span('client', someOf(clients, 1)),
    places.length > 0 && span('client quiet', `on ${someOf(places, 1)}`),
    flag && span('flag', flag),
  )
  const line =
    typeof glimpse === 'string'
      ? span(kind === 'failing' ? 'sentence' : 'glimpse quiet', ...prose(glimpse))
      : html('code', { class: 'glimpse before' }, ...marked(glimpse))
  return [
    span('what', title, line),
    span(`trend ${kind}`, trend && sparkline(trend)),
    span('count', number(count), sampled && span('sampled quiet', ' sampled')),
    span('answer', span(answer.tone, answer.text)),
    time('first', firstSeen),
    time('last', lastSeen),
  ]
}

export function detail({ parts, firstSeen, lastSeen }: PageRow): Child[] {
  const seen = { title: 'Seen', blocks: [{ text: `From ${moment(firstSeen)} to ${moment(lastSeen)}` }] }
  return [...parts, seen].flatMap(({ title, blocks }) => [
    html('dt', {}, title),
    html('dd', { class: 'steps' }, ...draw(blocks)),
  ])
}
