// Text to paste, with its copy button.
import { type Child, html } from './dom.js'

const COPIED_MS = 1500

/** `name` tells one copy button from the next, for those who hear the page. */
export const snippet = (text: string, name: string, ...tools: Child[]): HTMLElement =>
  html(
    'div',
    { class: 'snippet', 'data-name': name },
    html(
      'div',
      { class: 'tools' },
      ...tools,
      html('button', { type: 'button', 'data-copy': '', 'aria-label': `Copy the ${name}` }, 'Copy'),
    ),
    html('pre', {}, text.trimEnd()),
  )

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
