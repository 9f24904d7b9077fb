// What all kinds of row are made of.
import { type Child, html, span } from './dom.js'
import { ago, moment, number, someOf } from './format.js'
import { KINDS, type PageRow } from './rows.js'

interface Cells {
  readonly glimpse: HTMLElement
  readonly flag?: Child
  readonly trend?: Child
  readonly answer: HTMLElement
}

/** A row as it is while closed. */
export function summary(row: PageRow, now: string, { glimpse, flag, trend, answer }: Cells): Child[] {
  const { kind, rules, client, places, count, firstSeen, lastSeen } = row
  const time = (className: string, label: string, at: string): HTMLElement =>
    html('time', { class: className, datetime: at, title: moment(at) }, span('label', label), ago(at, now))
  const title = span(
    'title',
    span(`badge ${kind}`, KINDS[kind]),
    rules.length > 0 && html('strong', {}, rules.length > 2 ? `${rules.length} rules` : rules.join(' + ')),
    span('client', client),
    places.length > 0 && span('client quiet', `on ${someOf(places, 1)}`),
    flag,
  )
  return [
    span('what', title, glimpse),
    span(`trend ${kind}`, trend),
    span('count', number(count)),
    span('answer', answer),
    time('first', 'first ', firstSeen),
    time('last', 'last ', lastSeen),
  ]
}

/** One titled part of an open row. With no content it is left out. */
export const part = (title: string, ...content: Child[]): Child[] =>
  content.some(Boolean) ? [html('dt', {}, title), html('dd', {}, ...content)] : [false, false]

export const seenPart = ({ firstSeen, lastSeen }: PageRow): Child[] =>
  part('Seen', `From ${moment(firstSeen)} to ${moment(lastSeen)}`)
