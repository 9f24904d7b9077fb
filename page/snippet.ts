// Text to paste, with its copy button.
import type { ModeTexts } from './api.js'
import { type Child, html } from './dom.js'

export type Mode = keyof ModeTexts

const COPIED_MS = 1500
const MODE_NOTES: Record<Mode, string> = {
  observe: 'Counts what the rule would repair, and changes no request.',
  rescue: 'Repairs a request only after the upstream has rejected it.',
  repair: 'Repairs these requests.',
}

export const snippet = (text: string, ...tools: Child[]): HTMLElement =>
  html(
    'div',
    { class: 'snippet' },
    html('div', { class: 'tools' }, ...tools, html('button', { type: 'button', 'data-copy': '' }, 'Copy')),
    html('pre', {}, text.trimEnd()),
  )

export function configSnippet(texts: ModeTexts, mode: Mode): HTMLElement[] {
  const choices = Object.keys(MODE_NOTES).map((one) =>
    html('button', { type: 'button', 'data-mode': one, 'aria-pressed': String(one === mode) }, one),
  )
  return [
    snippet(texts[mode], html('span', { class: 'switch', role: 'group', 'aria-label': 'Mode' }, ...choices)),
    html(
      'p',
      { class: 'quiet' },
      `${MODE_NOTES[mode]} Add it to the file that --config names, then send SIGHUP or restart.`,
    ),
  ]
}

export async function copy(button: HTMLElement, announcer: HTMLElement): Promise<void> {
  const text = button.closest('.snippet')?.querySelector('pre') as HTMLElement
  let copied = true
  try {
    await navigator.clipboard.writeText(`${text.textContent}\n`)
  } catch {
    // Over plain HTTP to another machine there is no clipboard object.
    getSelection()?.selectAllChildren(text)
    copied = document.execCommand('copy')
  }
  announcer.textContent = copied ? 'Copied' : 'Selected. Copy it with the keyboard.'
  setTimeout(() => announcer.replaceChildren(), COPIED_MS)
}
