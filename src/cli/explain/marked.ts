// Before and after on a terminal, with carets under the changed bytes.
import { diffArrays } from 'diff'
import { compare, type Stretch } from '../../text/changes.js'
import { printable } from '../../text/printable.js'
import { paint } from '../terminal.js'

const GUTTER = 10
/** Of a long unchanged stretch this much is shown at each end, and of a long line, this many rows. */
const CONTEXT = 200
const MOST_ROWS = 20
const MOST_EDITS = 2000

const elide = (text: string): string =>
  text.length > 3 * CONTEXT
    ? `${text.slice(0, CONTEXT)} ... ${text.length - 2 * CONTEXT} bytes ... ${text.slice(-CONTEXT)}`
    : text

function side(name: 'before' | 'after', stretches: readonly Stretch[]): string[] {
  let text = ''
  let carets = ''
  for (const stretch of stretches) {
    const shown = printable(elide(stretch[name]))
    text += shown
    carets += (stretch.before === stretch.after ? ' ' : '^').repeat(shown.length)
  }
  const width = Math.max(40, process.stdout.columns ?? 4096) - GUTTER
  const rows: string[] = []
  for (let at = 0; at < text.length && at < MOST_ROWS * width; at += width) {
    const marks = carets.slice(at, at + width).trimEnd()
    rows.push(`  ${at === 0 ? name : ''}`.padEnd(GUTTER) + text.slice(at, at + width))
    if (marks !== '') rows.push(' '.repeat(GUTTER) + paint(name === 'before' ? 'red' : 'green', marks))
  }
  if (text.length > MOST_ROWS * width) rows.push(`${' '.repeat(GUTTER)}... and more; --json has it all`)
  return rows
}

export function markedPair(before: string, after: string): string[] {
  if (before === after) return [' '.repeat(GUTTER) + printable(elide(before))]
  const stretches = compare(before, after, MOST_EDITS)
  return [...side('before', stretches), ...side('after', stretches)]
}

const nameOf = (line: string): string | undefined => /^([\w-]+): .*\r\n$/.exec(line)?.[1]?.toLowerCase()

/** Each changed line beside what became of it. Where an edit added or removed fields, their names tell that. */
function paired(before: readonly string[], after: readonly string[]): [string, string][] {
  if (before.length === after.length) return before.map((line, index) => [line, after[index] as string])
  if (![...before, ...after].every(nameOf)) return [[before.join(''), after.join('')]]
  const added = [...after]
  const pairs = before.map((line): [string, string] => {
    const index = added.findIndex((one) => nameOf(one) === nameOf(line))
    return [line, index === -1 ? '' : added.splice(index, 1).join()]
  })
  return [...pairs, ...added.map((line): [string, string] => ['', line])]
}

/** Lines up two heads. A line end is shown only where it is not the usual CRLF. */
export function markedHead(before: string, after: string): string[] {
  const lines = (head: string): string[] => head.split(/(?<=\n)/)
  const plain = (text: string): string => text.replace(/\r\n$/, '')
  const rows: string[] = []
  const changed = { before: [] as string[], after: [] as string[] }
  const flush = (): void => {
    for (const [a, b] of paired(changed.before, changed.after)) {
      const usual = [a, b].every((text) => text === '' || /[^\n]\r\n$/.test(text))
      rows.push(...(usual ? markedPair(plain(a), plain(b)) : markedPair(a, b)))
    }
    changed.before = []
    changed.after = []
  }
  for (const { value, added, removed } of diffArrays(lines(before), lines(after))) {
    if (added || removed) changed[added ? 'after' : 'before'] = value
    else {
      flush()
      for (const line of value.map(plain).filter(Boolean)) rows.push(...markedPair(line, line))
    }
  }
  flush()
  return rows
}
