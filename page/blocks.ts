// Draws the pieces that the server has worded.
import type { Block, Segment } from './api.js'
import { reportButton } from './client-report.js'
import { type Child, folded, html, prose, span } from './dom.js'
import { adminFlag } from './port.js'
import { snippet } from './snippet.js'

/** The mode that the reader has picked for each choice. */
export const chosenModes = new Map<string, string>()

export const marked = (segments: readonly Segment[]): Child[] =>
  segments.map(({ text, changed }) => (changed ? html('mark', {}, text) : text))

function choice({ choice: id, shown, modes }: Extract<Block, { choice: string }>): HTMLElement {
  const picked = Object.keys(modes).find((mode) => mode === chosenModes.get(id)) ?? shown
  const buttons = Object.keys(modes).map((mode) =>
    html('button', { type: 'button', 'data-mode': mode, 'data-of': id, 'aria-pressed': String(mode === picked) }, mode),
  )
  const content = html('div', { class: 'steps' }, ...draw(modes[picked] ?? []))
  content
    .querySelector('.tools')
    ?.prepend(html('span', { class: 'switch', role: 'group', 'aria-label': 'Mode' }, ...buttons))
  return content
}

function drawOne(block: Block): HTMLElement {
  if ('list' in block) return folded(block.list.map((name) => html('li', {}, html('code', {}, name))))
  if ('code' in block) return html('pre', {}, block.code)
  if ('snippet' in block) return snippet(block.snippet + (block.asksAdmin ? adminFlag() : ''), block.name)
  if ('choice' in block) return choice(block)
  if ('fold' in block)
    return html('details', { class: 'steps' }, html('summary', {}, block.fold), ...draw(block.blocks))
  if ('report' in block) return reportButton(block.report)
  if ('lines' in block) {
    const lines = block.lines.map(({ side, label, text }) =>
      html('div', { class: `line ${side}` }, span('quiet', label), html('code', {}, ...marked(text))),
    )
    return html('div', {}, ...lines)
  }
  const { text, tone = '', row } = block
  const link = row !== undefined && html('button', { type: 'button', class: 'link', 'data-open': row }, 'Open its row')
  return html('p', { class: tone }, tone === 'next' && html('strong', {}, 'Next: '), ...prose(text), link && ' ', link)
}

export const draw = (blocks: readonly Block[]): HTMLElement[] => blocks.map(drawOne)
