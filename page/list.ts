// A list of rows, filtered, sorted and folded. A row keeps its element for as long as it is listed.
import type { PageRow } from './api.js'
import { byId, html, prose, span, update } from './dom.js'
import { number } from './format.js'
import { detail, KINDS, summary } from './row.js'

/** So many rows are shown at first: of each kind where all kinds are listed one after another, and otherwise in all. */
const FIRST_ROWS = { ofKind: 4, inAll: 10 }
const MORE_ROWS = 50

type Order = (a: PageRow, b: PageRow) => number
const kindIndex = ({ kind }: PageRow): number => Object.keys(KINDS).indexOf(kind)
const ORDERS: Record<string, Order> = {
  kind: (a, b) => kindIndex(a) - kindIndex(b) || b.count - a.count,
  count: (a, b) => b.count - a.count,
  last: (a, b) => b.lastSeen.localeCompare(a.lastSeen),
  first: (a, b) => b.firstSeen.localeCompare(a.firstSeen),
}

function matches({ rules, clients, places, glimpse, answer }: PageRow, words: readonly string[]): boolean {
  const line = typeof glimpse === 'string' ? glimpse : glimpse.map(({ text }) => text).join('')
  const text = [...rules, ...clients, ...places, line, answer.text].join('\n').toLowerCase()
  return words.every((word) => text.includes(word))
}

/** Moving an element takes the focus from it, so the one that has it stays, and the others move around it. */
function arrange(parent: Element, wanted: readonly HTMLElement[]): void {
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

/** It takes the clicks in its section, and leaves the drawing to the next `show`. */
export class RowList {
  private readonly section: HTMLElement
  /** A kind of row, or empty for all. */
  private kind = ''
  /** How many rows are shown of each list that has been unfolded. */
  private readonly lengths = new Map<string, number>()
  /** The ids of the open rows. No fold hides one. */
  private readonly opened = new Set<string>()
  /** The rows and the fold buttons that are on the page. */
  private elements = new Map<string, HTMLElement>()

  constructor(
    id: string,
    private readonly rowClass: string,
  ) {
    this.section = byId(id)
    this.section.addEventListener('click', ({ target }) => {
      const { kind, list, length } = (target as Element).closest('button')?.dataset ?? {}
      if (kind !== undefined) this.kind = kind
      if (list !== undefined) this.lengths.set(list, Number(length))
    })
    const onToggle = ({ target }: Event): void => {
      const { open, dataset } = target as HTMLDetailsElement
      if (dataset.id !== undefined) this.opened[open ? 'add' : 'delete'](dataset.id)
    }
    this.section.addEventListener('toggle', onToggle, { capture: true })
  }

  /** Shows a row whatever filter or fold hid it, and takes the reader there. */
  open(id: string, show: () => void): void {
    this.kind = ''
    this.part<HTMLInputElement>('input').value = ''
    this.opened.add(id)
    show()
    const row = this.elements.get(id)
    row?.setAttribute('open', '')
    row?.querySelector('summary')?.focus({ preventScroll: true })
    row?.scrollIntoView()
  }

  show(all: readonly PageRow[], leftOut: string, now: string): void {
    const words = this.part<HTMLInputElement>('input').value.toLowerCase().split(/\s+/)
    const order = this.part<HTMLSelectElement>('select').value
    const found = all.filter((row) => matches(row, words))
    const listed = found
      .filter(({ kind }) => this.kind === '' || kind === this.kind)
      .sort((a, b) => (ORDERS[order] as Order)(a, b) || a.id.localeCompare(b.id, 'en', { numeric: true }))
    const isByKind = this.kind === '' && order === 'kind'
    const first = isByKind ? FIRST_ROWS.ofKind : FIRST_ROWS.inAll
    const isInUse = ({ id }: PageRow): boolean =>
      this.opened.has(id) || !!this.elements.get(id)?.contains(document.activeElement)
    const next = new Map<string, HTMLElement>()
    for (const list of isByKind ? Object.keys(KINDS) : ['all']) {
      const rows = listed.filter(({ kind }) => !isByKind || kind === list)
      const length = this.lengths.get(list) ?? first
      // The button would take as much room as a last row.
      const shown = rows.filter((row, index) => index < length || rows.length === length + 1 || isInUse(row))
      for (const row of shown) next.set(row.id, this.rowElement(row, now))
      const hidden = rows.length - shown.length
      if (hidden > 0 || (length > first && rows.length > first))
        next.set(list, this.foldButton(list, hidden, length, first))
    }
    this.elements = next
    arrange(this.part('.rows'), [...next.values()])
    this.showKinds(found)
    this.section.hidden = all.length === 0
    this.part('.no-match').hidden = listed.length > 0
    this.part('.left-out').hidden = leftOut === ''
    update(this.part('.left-out'), prose(leftOut))
  }

  private part<Part extends HTMLElement>(selector: string): Part {
    return this.section.querySelector(selector) as Part
  }

  private showKinds(rows: readonly PageRow[]): void {
    const buttons = Object.entries({ '': 'All', ...KINDS }).map(([kind, name]) => {
      const count = rows.filter((one) => kind === '' || one.kind === kind).length
      const attributes = { type: 'button', 'data-kind': kind, 'aria-pressed': String(kind === this.kind) }
      const isShown = count > 0 || kind === this.kind || kind === ''
      return isShown && html('button', attributes, `${name} `, span('tally', number(count)))
    })
    for (const kinds of this.section.querySelectorAll('#kinds')) update(kinds, buttons)
  }

  private rowElement(row: PageRow, now: string): HTMLElement {
    const element =
      this.elements.get(row.id) ??
      html('details', { class: `row ${this.rowClass}`, 'data-id': row.id }, html('summary', {}), html('dl', {}))
    update(element.firstChild as Node, summary(row, now))
    update(element.lastChild as Node, detail(row))
    if (this.opened.has(row.id) && !element.isConnected) element.setAttribute('open', '')
    return element
  }

  /** One button unfolds a list and folds it again, so that the focus stays on it. */
  private foldButton(list: string, hidden: number, length: number, first: number): HTMLElement {
    const button = this.elements.get(list) ?? html('button', { type: 'button', class: 'fold link', 'data-list': list })
    const noun = list in KINDS ? ` ${list}` : ''
    const part = hidden > MORE_ROWS ? `${MORE_ROWS} of ` : ''
    button.dataset.length = String(hidden > 0 ? length + MORE_ROWS : first)
    update(button, [hidden > 0 ? `Show ${part}${number(hidden)} more${noun}` : `Show fewer${noun}`])
    return button
  }
}
