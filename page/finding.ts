// One row of the list, closed and open.
import type { Finding, FindingKind, Segment } from './api.js'
import { sparkline } from './chart.js'
import { type Child, html, span } from './dom.js'
import { ago, moment, number, percent } from './format.js'
import { configSnippet, type Mode } from './snippet.js'

/** In the order of the list: what asks for a decision comes first. */
export const KINDS: Record<FindingKind, string> = {
  suggested: 'Suggested',
  repaired: 'Repaired',
  refused: 'Refused',
  observed: 'Observed',
  skipped: 'Skipped',
}

type Example = NonNullable<Finding['example']>

const marked = (segments: readonly Segment[]): Child[] =>
  segments.map(({ text, changed }) => (changed ? html('mark', {}, text) : text))

const start = ({ method }: Example, target: readonly Segment[]): Child[] => [`${method} `, ...marked(target)]
const isChanged = (segments: readonly Segment[]): boolean => segments.some(({ changed }) => changed)

/** The request in one line: its start, and the first change if that lies elsewhere. */
function glimpse(example: Example | undefined): Child[] {
  if (example === undefined || example.method === '') return []
  const other = isChanged(example.before) ? undefined : example.changes.find(({ before }) => before.length > 0)
  return [...start(example, example.before), other && span('then', ...marked(other.before))]
}

function exampleLines(example: Example, kind: FindingKind): HTMLElement[] {
  const line = (side: string, label: string, content: Child[]): HTMLElement =>
    html('div', { class: `line ${side}` }, span('quiet', label), html('code', {}, ...content))
  const pair = (before: Child[], after: Child[], label = 'sent'): HTMLElement[] => [
    line('before', label, before.length > 0 ? before : [span('quiet', '(none)')]),
    line('after', kind === 'observed' ? 'would be' : 'became', after.length > 0 ? after : [span('quiet', '(dropped)')]),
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

function acceptance({ kind, count, accepted, rejected }: Finding): HTMLElement {
  if (kind === 'refused') return span('quiet', 'not sent')
  if (accepted + rejected === 0) return span('bad', 'no answer')
  if (accepted === 0) return span('bad', 'rejected')
  // A 200 for a request that was not repaired may hide data that was misread.
  const tone = kind === 'repaired' ? 'good' : 'quiet'
  if (accepted === count) return span(tone, 'accepted')
  return span(accepted / count < 0.9 ? 'warn' : tone, `${percent(accepted / count)} accepted`)
}

export function summaryOf(finding: Finding, now: string, minutes: number): Child[] {
  const { kind, rule, route, client, count, firstSeen, lastSeen } = finding
  const time = (className: string, label: string, at: string): HTMLElement =>
    html('time', { class: className, datetime: at, title: moment(at) }, span('label', label), ago(at, now))
  return [
    span(
      'what',
      span(
        'title',
        span(`badge ${kind}`, KINDS[kind]),
        html('strong', {}, rule),
        span('client', client),
        route !== 'default' && span('quiet', `on ${route}`),
      ),
      kind === 'suggested'
        ? span('glimpse quiet', finding.fault)
        : html('code', { class: 'glimpse before' }, ...glimpse(finding.example)),
    ),
    span(`trend ${kind}`, sparkline(finding.trend.slice(-minutes))),
    span('count', number(count)),
    span('answer', acceptance(finding)),
    time('first', 'first ', firstSeen),
    time('last', 'last ', lastSeen),
  ]
}

function answers({ kind, count, accepted, rejected }: Finding): string | undefined {
  if (kind === 'refused') return undefined
  const unanswered = count - accepted - rejected
  const parts = [
    accepted > 0 && `${number(accepted)} answered below 400`,
    rejected > 0 && `${number(rejected)} answered with 400 or more`,
    unanswered > 0 && `${number(unanswered)} not answered, because the upstream failed or the client left`,
  ]
  return `${parts.filter(Boolean).join('; ')}.`
}

export function detailOf(finding: Finding, mode: Mode): Child[] {
  const { example, config, kind } = finding
  const part = (title: string, ...content: Child[]): Child[] =>
    content.some(Boolean) ? [html('dt', {}, title), html('dd', {}, ...content)] : []
  const lines = example === undefined ? [] : exampleLines(example, kind)
  const notes = [
    example?.params.length ? `The change is in ${example.params.join(', ')}.` : '',
    lines.some((line) => line.textContent?.includes('***')) ? '*** stands for a value.' : '',
  ].filter(Boolean)
  return [
    ...part('The fault', finding.fault),
    ...part('Postel', finding.action),
    ...part('Fix the client', finding.fix),
    ...part('Config', ...(config === undefined ? [] : configSnippet(config, mode))),
    ...part('Example', ...lines, notes.length > 0 && html('p', { class: 'quiet' }, notes.join(' '))),
    ...part('Upstream', answers(finding)),
    ...part('Seen', `From ${moment(finding.firstSeen)} to ${moment(finding.lastSeen)}`),
  ]
}
