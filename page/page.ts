import type { Findings, Report, Status } from './api.js'
import { chart } from './chart.js'
import { showReport } from './client-report.js'
import { byId, html, update } from './dom.js'
import { coverage, showFleet } from './fleet.js'
import { number, percent } from './format.js'
import { elementOf, showRows, type View } from './list.js'
import { ask } from './port.js'
import { rowsOf } from './rows.js'
import { showSetup } from './setup.js'
import { copy } from './snippet.js'
import { type Figures, showVerdict } from './verdict.js'

const REFRESH_MS = 2000

const view: View = { kind: '', search: '', order: 'kind', lengths: new Map(), opened: new Set() }
const chosenModes = new Map<string, string>()
const search = byId('search') as HTMLInputElement
let latest: Figures | undefined

function showTotals({ report: { requests, accepted }, fleet }: Figures): void {
  const figure = (name: string, value: string, note: string): HTMLElement =>
    html('div', {}, html('dt', {}, name), html('dd', { class: 'figure' }, value), html('dd', { class: 'quiet' }, note))
  const share = (count: number): string =>
    requests.total === 0 ? '' : `${percent(count / requests.total)} of requests`
  update(byId('figures'), [
    figure(
      'Requests',
      number(requests.total),
      fleet === undefined ? 'since the start' : 'of this instance, since its start',
    ),
    figure('Repaired', number(requests.repaired), share(requests.repaired)),
    figure('Accepted upstream', accepted.share === null ? '-' : percent(accepted.share), 'of repaired requests'),
    figure('Refused', number(requests.refused), share(requests.refused)),
  ])
}

function show(): void {
  if (latest === undefined) return
  const { report, fleet, status } = latest
  const modes = { chosen: chosenModes, rows: rowsOf(latest) }
  view.search = search.value
  view.order = (byId('order') as HTMLSelectElement).value
  showVerdict(latest, modes)
  showTotals(latest)
  showRows({ since: fleet?.since ?? report.since, now: report.now }, view, modes)
  showSetup(status)
  showFleet(fleet, report.now)
  byId('history').hidden = report.requests.total === 0
  if (report.requests.total > 0) update(byId('chart'), [chart(report, byId('chart').clientWidth)])
}

const read = async <Body>(name: string): Promise<Body> => (await ask(name)).json()

async function refresh(): Promise<void> {
  const live = byId('status')
  try {
    const [report, findings, status] = await Promise.all([
      read<Report>('repairs'),
      read<Findings>('findings'),
      read<Status>('status'),
    ])
    latest = { ...findings, report, status }
    update(live, [coverage(findings.fleet, report.since)])
    live.className = 'quiet'
  } catch {
    update(live, ['Postel is not answering. These figures are old. Trying again.'])
    live.className = 'bad'
  }
  setTimeout(refresh, REFRESH_MS)
  show()
}

/** Shows a row whatever filter or fold hid it, and takes the reader there. */
function openRow(id: string): void {
  view.kind = ''
  search.value = ''
  view.opened.add(id)
  show()
  const row = elementOf(id)
  row?.setAttribute('open', '')
  row?.querySelector('summary')?.focus({ preventScroll: true })
  row?.scrollIntoView()
}

addEventListener('click', ({ target }) => {
  const button = (target as Element).closest('button')
  if (button === null) return
  const { kind, mode, of, list, length, report, open } = button.dataset
  // The toast lies behind an open dialog.
  if ('copy' in button.dataset) void copy(button, byId(button.closest('dialog') ? 'report-copied' : 'toast'))
  if (kind !== undefined) view.kind = kind
  if (mode !== undefined && of !== undefined) chosenModes.set(of, mode)
  if (list !== undefined) view.lengths.set(list, Number(length))
  if (report !== undefined) void showReport(report)
  if (open !== undefined) openRow(open)
  else show()
})
byId('rows').addEventListener(
  'toggle',
  ({ target }) => {
    const { open, dataset } = target as HTMLDetailsElement
    if (dataset.id !== undefined) view.opened[open ? 'add' : 'delete'](dataset.id)
  },
  { capture: true },
)
addEventListener('input', show)
addEventListener('resize', show)
void refresh()
