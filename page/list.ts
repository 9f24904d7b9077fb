// The rows, filtered, sorted and folded. A row keeps its element for as long as it is listed.
import type { Modes } from './advice.js'
import { byId, html, span, update } from './dom.js'
import { failureDetail, failureSummary } from './failure.js'
import { findingDetail, findingSummary } from './finding.js'
import { number } from './format.js'
import { KINDS, type PageRow } from './rows.js'

/** So many rows are shown at first: of each kind where all kinds are listed one after another, and otherwise in all. */
const FIRST_ROWS = { ofKind: 4, inAll: 20 }
const MORE_ROWS = 50
const LEAST_MINUTES = 15

/** What the reader has chosen. */
export interface View {
  /** A kind of row, or empty for all. */
  kind: string
  search: string
  order: string
  /** How many rows are shown of each list that has been unfolded. */
  readonly lengths: Map<string, number>
  /** The ids of the open rows. No fold hides one. */
  readonly opened: Set<string>
}

type Order = (a: PageRow, b: PageRow) => number
const kindIndex = ({ kind }: PageRow): number => Object.keys(KINDS).indexOf(kind)
const ORDERS: Record<string, Order> = {
  kind: (a, b) => kindIndex(a) - kindIndex(b) || b.count - a.count,
  count: (a, b) => b.count - a.count,
  last: (a, b) => b.lastSeen.localeCompare(a.lastSeen),
  first: (a, b) => b.firstSeen.localeCompare(a.firstSeen),
}

function matches(row: PageRow, search: string): boolean {
  const more =
    row.kind === 'failing'
      ? [row.failure.message]
      : row.findings.flatMap(({ route, example }) => [route, example?.before.map(({ text }) => text).join('')])
  const text = [...row.rules, ...row.places, row.client, ...more].join('\n').toLowerCase()
  return search
    .toLowerCase()
    .split(/\s+/)
    .every((word) => text.includes(word))
}

function showKinds(rows: readonly PageRow[], chosen: string): void {
  const buttons = Object.entries({ '': 'All', ...KINDS }).map(([kind, name]) => {
    const count = rows.filter((one) => kind === '' || one.kind === kind).length
    const attributes = { type: 'button', 'data-kind': kind, 'aria-pressed': String(kind === chosen) }
    return (
      (count > 0 || kind === chosen || kind === '') &&
      html('button', attributes, `${name} `, span('tally', number(count)))
    )
  })
  update(byId('kinds'), buttons)
}

/** The rows and the fold buttons that are on the page. */
let elements = new Map<string, HTMLElement>()

export const elementOf = (id: string): HTMLElement | undefined => elements.get(id)

/** The time that the findings cover. */
export interface Period {
  readonly since: string
  readonly now: string
}

function rowElement(row: PageRow, { since, now }: Period, { opened }: View, modes: Modes): HTMLElement {
  const element =
    elements.get(row.id) ??
    html('details', { class: 'finding', 'data-id': row.id }, html('summary', {}), html('dl', {}))
  const minutes = Math.max(LEAST_MINUTES, Math.ceil((Date.parse(now) - Date.parse(since)) / 60_000) + 1)
  const isFailure = row.kind === 'failing'
  update(element.firstChild as Node, isFailure ? failureSummary(row, now) : findingSummary(row, now, minutes))
  update(element.lastChild as Node, isFailure ? failureDetail(row) : findingDetail(row, modes))
  if (opened.has(row.id) && !element.isConnected) element.setAttribute('open', '')
  return element
}

/** One button unfolds a list and folds it again, so that the focus stays on it. */
function foldButton(list: string, hidden: number, length: number, first: number): HTMLElement {
  const button = elements.get(list) ?? html('button', { type: 'button', class: 'fold link', 'data-list': list })
  const noun = list in KINDS ? ` ${list}` : ''
  const part = hidden > MORE_ROWS ? `${MORE_ROWS} of ` : ''
  button.dataset.length = String(hidden > 0 ? length + MORE_ROWS : first)
  update(button, [hidden > 0 ? `Show ${part}${number(hidden)} more${noun}` : `Show fewer${noun}`])
  return button
}

/** Moving an element takes the focus from it, so the one that has it stays, and the others move around it. */
function arrange(parent: HTMLElement, wanted: readonly HTMLElement[]): void {
  for (const old of [...parent.children]) if (!wanted.includes(old as HTMLElement)) old.remove()
  let next: Element | null = null
  for (const element of wanted.toReversed()) {
    const isInPlace = element.isConnected && element.nextElementSibling === next
    if (element.contains(document.activeElement)) {
      while (element.nextElementSibling !== next) parent.insertBefore(element.nextElementSibling as Element, element)
    } else if (!isInPlace) parent.insertBefore(element, next)
    next = element
  }
}

export function showRows(period: Period, view: View, modes: Modes): void {
  const found = modes.rows.filter((one) => matches(one, view.search))
  const order = ORDERS[view.order] as Order
  const listed = found
    .filter(({ kind }) => view.kind === '' || kind === view.kind)
    .sort((a, b) => order(a, b) || a.id.localeCompare(b.id, 'en', { numeric: true }))
  const isByKind = view.kind === '' && view.order === 'kind'
  const first = isByKind ? FIRST_ROWS.ofKind : FIRST_ROWS.inAll
  const isInUse = ({ id }: PageRow): boolean =>
    view.opened.has(id) || !!elements.get(id)?.contains(document.activeElement)
  const next = new Map<string, HTMLElement>()
  for (const list of isByKind ? Object.keys(KINDS) : ['all']) {
    const rows = listed.filter(({ kind }) => !isByKind || kind === list)
    const length = view.lengths.get(list) ?? first
    // The button would take as much room as a last row.
    const shown = rows.filter((row, index) => index < length || rows.length === length + 1 || isInUse(row))
    for (const row of shown) next.set(row.id, rowElement(row, period, view, modes))
    const hidden = rows.length - shown.length
    if (hidden > 0 || (length > first && rows.length > first)) next.set(list, foldButton(list, hidden, length, first))
  }
  elements = next
  arrange(byId('rows'), [...elements.values()])
  showKinds(found, view.kind)
  byId('findings').hidden = modes.rows.length === 0
  byId('no-match').hidden = listed.length > 0
}
