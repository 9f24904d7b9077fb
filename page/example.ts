// A masked request, with what a rule changes in it marked.
import type { Illustration, Segment } from './api.js'
import { type Child, html, span } from './dom.js'
import type { FindingRow } from './rows.js'

const marked = (segments: readonly Segment[]): Child[] =>
  segments.map(({ text, changed }) => (changed ? html('mark', {}, text) : text))

const start = ({ method }: Illustration, target: readonly Segment[]): Child[] => [`${method} `, ...marked(target)]
const isChanged = (segments: readonly Segment[]): boolean => segments.some(({ changed }) => changed)

/** The request in one line: its start, and the first change if that lies elsewhere. */
export function glimpse(example: Illustration | undefined): Child[] {
  if (example === undefined || example.method === '') return []
  // A field says more than a body, which may be compressed.
  const sent = example.changes.filter(({ before }) => before.length > 0)
  const other = isChanged(example.before) ? undefined : (sent.find(({ part }) => part === 'head') ?? sent[0])
  return [...start(example, example.before), other && span('then', ...marked(other.before))]
}

function exampleLines(example: Illustration, kind: FindingRow['kind']): HTMLElement[] {
  const result = kind === 'observed' || kind === 'suggested' ? 'would be' : 'became'
  const line = (side: string, label: string, content: Child[]): HTMLElement =>
    html('div', { class: `line ${side}` }, span('quiet', label), html('code', {}, ...content))
  const pair = (before: Child[], after: Child[], label = 'sent'): HTMLElement[] => [
    line('before', label, before.length > 0 ? before : [span('quiet', '(none)')]),
    line('after', result, after.length > 0 ? after : [span('quiet', '(dropped)')]),
  ]
  const inTarget = isChanged(example.before) || isChanged(example.after)
  const first = inTarget
    ? pair(start(example, example.before), start(example, example.after))
    : [line('', 'request', start(example, example.before))]
  const rest = example.changes.flatMap(({ part, before, after }) =>
    kind === 'refused'
      ? [line('', '', marked(before))]
      : pair(marked(before), marked(after), part === 'body' ? 'body' : 'sent'),
  )
  return [...(example.method === '' ? [] : first), ...rest]
}

export function wholeExample(example: Illustration | undefined, kind: FindingRow['kind']): Child[] {
  if (example === undefined) return []
  const lines = exampleLines(example, kind)
  const notes = [
    example.params.length > 0 && `The change is in ${example.params.join(', ')}.`,
    lines.some((line) => line.textContent?.includes('***')) && '*** stands for a value.',
  ].filter(Boolean)
  return [...lines, notes.length > 0 && html('p', { class: 'quiet' }, notes.join(' '))]
}
