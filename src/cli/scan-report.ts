import type { Group, ScanReport } from '../scan/scanner.js'
import { shorten, withoutControls } from '../text/printable.js'
import { paint, table } from './terminal.js'

const number = (value: number): string => value.toLocaleString('en-US')
const commonest = (tally: Record<string, number>): [string, number][] =>
  Object.entries(tally).sort(([, a], [, b]) => b - a)

function statuses(tally: Record<string, number> = {}): string {
  const shown = commonest(tally).map(([status, count]) => `${status} (${number(count)})`)
  return [...shown.slice(0, 3), ...(shown.length > 3 ? ['...'] : [])].join(', ')
}

function groupRow(name: string, { count, causes, statuses: got }: Group): string[] {
  const names = commonest(causes).map(([cause]) => cause)
  return [shorten(name, 60), number(count), statuses(got), shorten(names.join(', '), 60)]
}

/** A table under a bold header, or nothing if it has no rows. Its second column is a count. */
function block(header: string[], rows: string[][]): string[] {
  if (rows.length === 0) return []
  const [first = '', ...rest] = table([header, ...rows], [1])
  return ['', paint('bold', first), ...rest]
}

export function reportLines(report: ScanReport): string[] {
  const share = (count: number): string => `${((100 * count) / Math.max(1, report.requests)).toFixed(2)}%`
  const outcome = (label: string, count: number): string[] => [label, number(count), share(count)]
  const byCause = (tally: Record<string, number>): string[][] =>
    Object.entries(tally).map(([cause, count]) => [cause, number(count), statuses(report.statuses[cause])])
  const outcomes = [
    outcome('clean', report.clean),
    outcome('would be repaired', report.repaired),
    outcome('would be refused', report.refused),
  ]
  const unreadable = report.unreadableLines.map(({ cause, count, first }) => [
    cause,
    number(count),
    `${withoutControls(first.file)} line ${first.line}`,
  ])
  const suggestions = report.suggestions.map(({ path, count, rule, message }) => [
    shorten(path, 60),
    number(count),
    rule ?? '-',
    message,
  ])
  const config = report.suggestedConfig.trimEnd().split('\n')
  return [
    paint('bold', `${number(report.requests)} requests, ${number(report.unreadable)} unreadable lines`),
    ...table(outcomes, [1, 2]),
    ...block(['Rule', 'Requests', 'Status they got'], byCause(report.rules)),
    ...block(['Refusal', 'Requests', 'Status they got'], byCause(report.refusals)),
    ...block(['Observed rule', 'Requests', ''], byCause(report.observed)),
    ...block(
      ['Path', 'Requests', 'Status they got', 'Why'],
      report.paths.map((row) => groupRow(row.path, row)),
    ),
    ...block(
      ['Client', 'Requests', 'Status they got', 'Why'],
      report.clients.map((row) => groupRow(row.client, row)),
    ),
    ...(report.exact ? [] : ['', '  There were too many paths or clients to keep, so their counts are lower bounds.']),
    ...block(['Unreadable because', 'Lines', 'First at'], unreadable),
    ...block(['Perhaps misread', 'Requests', 'Rule', 'Why'], suggestions),
    ...(report.suggestedConfig === '' ? [] : ['', paint('bold', 'A config that observes these:'), '', ...config]),
  ]
}
