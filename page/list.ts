// The findings, filtered and sorted. A row keeps its element for as long as it is listed.
import type { Finding, Report } from './api.js'
import { byId, html, span, update } from './dom.js'
import { detailOf, KINDS, summaryOf } from './finding.js'
import { number } from './format.js'
import type { Mode } from './snippet.js'

export const ROWS_AT_ONCE = 50
const LEAST_MINUTES = 15

/** What the reader has chosen. */
export interface View {
  /** A kind of finding, or empty for all. */
  kind: string
  search: string
  order: string
  rows: number
  mode: Mode
}

type Order = (a: Finding, b: Finding) => number
const kindIndex = ({ kind }: Finding): number => Object.keys(KINDS).indexOf(kind)
const ORDERS: Record<string, Order> = {
  kind: (a, b) => kindIndex(a) - kindIndex(b) || b.count - a.count,
  count: (a, b) => b.count - a.count,
  last: (a, b) => b.lastSeen.localeCompare(a.lastSeen),
  first: (a, b) => b.firstSeen.localeCompare(a.firstSeen),
}

function matches({ rule, route, client, example }: Finding, search: string): boolean {
  const target = example?.before.map(({ text }) => text).join('')
  const text = [rule, route, client, target].join('\n').toLowerCase()
  return search
    .toLowerCase()
    .split(/\s+/)
    .every((word) => text.includes(word))
}

function showKinds(findings: readonly Finding[], chosen: string): void {
  const buttons = Object.entries({ '': 'All', ...KINDS }).map(([kind, name]) => {
    const count = findings.filter((one) => kind === '' || one.kind === kind).length
    const attributes = { type: 'button', 'data-kind': kind, 'aria-pressed': String(kind === chosen) }
    return (
      (count > 0 || kind === chosen || kind === '') && html('button', attributes, name, span('tally', number(count)))
    )
  })
  update(byId('kinds'), buttons)
}

let rows = new Map<string, HTMLDetailsElement>()

const newRow = (): HTMLDetailsElement =>
  html('details', { class: 'finding' }, html('summary', {}), html('dl', {})) as HTMLDetailsElement

export function showFindings(all: readonly Finding[], { since, now }: Report, view: View): void {
  const found = all.filter((one) => matches(one, view.search))
  const listed = found.filter(({ kind }) => view.kind === '' || kind === view.kind)
  const order = ORDERS[view.order] as Order
  const shown = listed.sort((a, b) => order(a, b) || a.id.localeCompare(b.id)).slice(0, view.rows)
  const minutes = Math.max(LEAST_MINUTES, Math.ceil((Date.parse(now) - Date.parse(since)) / 60_000) + 1)
  const list = byId('rows')
  const old = rows
  rows = new Map(shown.map(({ id }) => [id, old.get(id) ?? newRow()]))
  for (const [id, row] of old) if (!rows.has(id)) row.remove()
  for (const [index, finding] of shown.entries()) {
    const row = rows.get(finding.id) as HTMLDetailsElement
    update(row.firstChild as Node, summaryOf(finding, now, minutes))
    update(row.lastChild as Node, detailOf(finding, view.mode))
    if (list.children[index] !== row) list.insertBefore(row, list.children[index] ?? null)
  }
  showKinds(found, view.kind)
  byId('findings').hidden = all.length === 0
  byId('no-match').hidden = listed.length > 0
  byId('more').hidden = listed.length === shown.length
  byId('more').textContent = `Show more (${number(listed.length - shown.length)} left)`
}
