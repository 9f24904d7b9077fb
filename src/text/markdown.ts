// Text in Markdown that stays text: it makes no link, image, tag or heading, whoever wrote it.
import { withoutControls } from './printable.js'

/** A `_` inside a word has no meaning. The last two are where a renderer would make a link of bare text. */
const ACTIVE = /[\\`*[\]<>&~|#@$]|(?<![a-z\d])_|_(?![a-z\d])|(?<=www)\.|:(?=\/\/)/gi

/** More backticks than any run of them in the text. */
const ticksFor = (text: string, least: number): string =>
  '`'.repeat(Math.max(least, ...(text.match(/`+/g) ?? []).map(({ length }) => length + 1)))

export function codeSpan(text: string): string {
  const ticks = ticksFor(text, 1)
  const pad = text.includes('`') ? ' ' : ''
  return ticks + pad + withoutControls(text) + pad + ticks
}

export function codeBlock(lines: readonly string[]): string {
  const ticks = ticksFor(lines.join('\n'), 3)
  return [ticks, ...lines.map(withoutControls), ticks].join('\n')
}

/** Sentences, in which what stands between two backticks is code. They must not start a line. */
export const prose = (text: string): string =>
  text
    .split(/`([^`]+)`(?!`)/)
    .map((part, index) => (index % 2 === 1 ? codeSpan(part) : withoutControls(part).replace(ACTIVE, '\\$&')))
    .join('')
