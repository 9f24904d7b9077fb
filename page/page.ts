import type { Findings, Report, Status } from './api.js'
import { chart } from './chart.js'
import { byId, html, update } from './dom.js'
import { moment, number, percent } from './format.js'
import { ROWS_AT_ONCE, showFindings, type View } from './list.js'
import { showSetup } from './setup.js'
import { copy, type Mode } from './snippet.js'
import { type Figures, showVerdict } from './verdict.js'

const REFRESH_MS = 2000
const PATIENCE_MS = 5000

const view: View = { kind: '', search: '', order: 'kind', rows: ROWS_AT_ONCE, mode: 'observe' }
let latest: Figures | undefined

function showTotals({ requests, accepted }: Report): void {
  const figure = (name: string, value: string, note: string): HTMLElement =>
    html('div', {}, html('dt', {}, name), html('dd', { class: 'figure' }, value), html('dd', { class: 'quiet' }, note))
  const share = (count: number): string =>
    requests.total === 0 ? '' : `${percent(count / requests.total)} of requests`
  update(byId('figures'), [
    figure('Requests', number(requests.total), 'since the start'),
    figure('Repaired', number(requests.repaired), share(requests.repaired)),
    figure('Accepted upstream', accepted.share === null ? '-' : percent(accepted.share), 'of repaired requests'),
    figure('Refused', number(requests.refused), share(requests.refused)),
  ])
}

function show(): void {
  if (latest === undefined) return
  const { report, findings, status } = latest
  view.search = (byId('search') as HTMLInputElement).value
  view.order = (byId('order') as HTMLSelectElement).value
  showVerdict(latest, view.mode)
  showTotals(report)
  showFindings(findings, report, view)
  showSetup(status)
  byId('history').hidden = report.requests.total === 0
  if (report.requests.total > 0) update(byId('chart'), [chart(report, byId('chart').clientWidth)])
}

async function read<Body>(name: string): Promise<Body> {
  const response = await fetch(`api/${name}`, { signal: AbortSignal.timeout(PATIENCE_MS) })
  if (!response.ok) throw new Error(`status ${response.status}`)
  return response.json()
}

async function refresh(): Promise<void> {
  const live = byId('status')
  try {
    const [report, findings, status] = await Promise.all([
      read<Report>('repairs'),
      read<Findings>('findings'),
      read<Status>('status'),
    ])
    latest = { ...findings, report, status }
    update(live, [`Live, counting since ${moment(report.since)}`])
    live.className = 'quiet'
  } catch {
    update(live, ['Postel is not answering. These figures are old. Trying again.'])
    live.className = 'bad'
  }
  setTimeout(refresh, REFRESH_MS)
  show()
}

addEventListener('click', ({ target }) => {
  const button = (target as Element).closest('button')
  if (button === null) return
  const { kind, mode } = button.dataset
  if ('copy' in button.dataset) void copy(button, byId('toast'))
  if (kind !== undefined) view.kind = kind
  if (mode !== undefined) view.mode = mode as Mode
  if (button.id === 'more') view.rows += ROWS_AT_ONCE
  show()
})
addEventListener('input', show)
addEventListener('resize', show)
void refresh()
