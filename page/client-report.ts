// The Markdown report for a client's developer, in a dialog.
import { byId, html, update } from './dom.js'
import { ask } from './port.js'
import { snippet } from './snippet.js'

export const reportButton = (client: string): HTMLElement =>
  html('button', { type: 'button', class: 'action', 'data-report': client }, 'Report for its developer')

export async function showReport(client: string): Promise<void> {
  const address = `report?${new URLSearchParams({ client })}`
  const download = html('a', { href: `api/${address}`, download: `${client.replace(/[^\w.]+/g, '-')}.md` }, 'Download')
  const content = await ask(address)
    .then(async (response) => snippet(await response.text(), 'report', download))
    .catch((error: Error) => html('p', { class: 'bad' }, `The report could not be made: ${error.message}`))
  update(byId('report-title'), [`Report on ${client}`])
  byId('report-text').replaceChildren(content)
  const dialog = byId('report') as HTMLDialogElement
  if (!dialog.open) dialog.showModal()
}
