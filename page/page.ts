// Fetches what the server has decided, and draws it. src/observe/page has the verdict, the rows and their wording.
import type { Banner, Page, Report, Status } from './api.js'
import { chosenModes, draw } from './blocks.js'
import { chart } from './chart.js'
import { showReport } from './client-report.js'
import { byId, html, prose, update } from './dom.js'
import { coverage, showFleet } from './fleet.js'
import { moment } from './format.js'
import { RowList } from './list.js'
import { ask } from './port.js'
import { showSetup } from './setup.js'
import { copy } from './snippet.js'

const REFRESH_MS = 2000

const lists = { findings: new RowList('findings', 'finding'), rejections: new RowList('rejections', 'rejection') }
let latest: { readonly page: Page; readonly report: Report; readonly status: Status } | undefined
let isSilent = false

function showBanner({ tone, title, blocks }: Banner): void {
  const banner = byId('verdict')
  banner.hidden = false
  banner.dataset.tone = tone
  update(banner, [html('h2', {}, title), ...draw(blocks)])
}

function show(): void {
  document.body.classList.toggle('stale', isSilent)
  if (isSilent) {
    const old = latest === undefined ? '' : ` What is below is from ${moment(latest.page.now)}.`
    const text = `It may have stopped, and then no request gets through.${old} This page keeps trying.`
    showBanner({ tone: 'bad', title: 'Postel is not answering', blocks: [{ text }] })
  }
  if (latest === undefined) return
  const { page, report, status } = latest
  update(byId('status'), [isSilent ? 'Not live' : coverage(page)])
  byId('notices').hidden = page.notices.length === 0
  update(
    byId('notices'),
    page.notices.map((text) => html('p', {}, ...prose(text))),
  )
  if (!isSilent) showBanner(page.verdict)
  const figures = page.figures.map(([name, value, note]) =>
    html('div', {}, html('dt', {}, name), html('dd', { class: 'figure' }, value), html('dd', { class: 'quiet' }, note)),
  )
  update(byId('figures'), figures)
  for (const name of ['findings', 'rejections'] as const) lists[name].show(page[name], page.leftOut[name], page.now)
  showSetup(status)
  showFleet(page)
  byId('history').hidden = report.requests.total === 0
  if (report.requests.total > 0) update(byId('chart'), [chart(report, byId('chart').clientWidth)])
}

const read = async <Body>(name: string): Promise<Body> => (await ask(name)).json()

async function refresh(): Promise<void> {
  try {
    const [page, report, status] = await Promise.all([
      read<Page>('page'),
      read<Report>('repairs'),
      read<Status>('status'),
    ])
    latest = { page, report, status }
    isSilent = false
  } catch {
    isSilent = true
  }
  setTimeout(refresh, REFRESH_MS)
  show()
}

addEventListener('click', ({ target }) => {
  const button = (target as Element).closest('button')
  if (button === null) return
  const { mode, of, report, open } = button.dataset
  // The toast lies behind an open dialog.
  if ('copy' in button.dataset) void copy(button, byId(button.closest('dialog') ? 'report-copied' : 'toast'))
  if (mode !== undefined && of !== undefined) chosenModes.set(of, mode)
  if (report !== undefined) void showReport(report)
  if (open === undefined) show()
  else lists[latest?.page.findings.some(({ id }) => id === open) ? 'findings' : 'rejections'].open(open, show)
})
addEventListener('input', show)
addEventListener('resize', show)
void refresh()
