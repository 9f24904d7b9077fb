import type { FormatRow } from '../scan/coverage.js'
import type { Group } from '../scan/outcomes.js'
import type { ScanReport } from '../scan/scanner.js'
import { shorten, withoutControls } from '../text/printable.js'
import { paint, table } from './terminal.js'

const number = (value: number): string => value.toLocaleString('en-US')
const counted = (count: number, noun: string): string => `${number(count)} ${noun}${count === 1 ? '' : 's'}`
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

/** A sentence as an indented list item, in lines that fit a terminal. */
function item(text: string): string[] {
  const lines = text.match(/\S.{0,95}(?= |$)|\S+/g) ?? []
  return lines.map((line, index) => `  ${index === 0 ? '-' : ' '} ${line}`)
}

function formatLines({ name, lines, cannotShow, unlogged, advice = '' }: FormatRow): string[] {
  const lost = commonest(unlogged).map(([status, count]) => `${counted(count, 'request')} got ${status}`)
  const notes = lost.length === 0 ? [] : [`${lost.join(', ')}, and the request line was not logged. ${advice}`.trim()]
  return ['', paint('bold', `Format: ${name}, ${counted(lines, 'line')}`), ...[...notes, ...cannotShow].flatMap(item)]
}

/** What the figures leave open, whatever the format. */
function caveats({ doubts, cleanWith400, leftOut, exact }: ScanReport): string[] {
  const notes = doubts.map(({ count, message }) => `${counted(count, 'request')}: ${message}`)
  if (cleanWith400 > 0) {
    notes.push(
      `${counted(cleanWith400, 'request')}: counted as clean, but got 400. The cause may be in a field or the body, ` +
        'which no log shows, in a part of the line that this log leaves out, or in the application.',
    )
  }
  if (Object.keys(leftOut).length > 0) {
    const lines = commonest(leftOut).map(([cause, count]) => `${cause} (${number(count)})`)
    notes.push(
      `Postel left out lines: ${lines.join(', ')}. They count under their rule where the lines before tell what ` +
        'it did. Totals, paths and clients are lower bounds. Its metrics and its accessLog leave out nothing.',
    )
  }
  if (!exact)
    notes.push(
      'There was too much to keep or to look at, so the counts of paths, clients or suggestions are lower bounds.',
    )
  return notes.length === 0 ? [] : ['', paint('bold', 'Read with care'), ...notes.flatMap(item)]
}

export function reportLines(report: ScanReport): string[] {
  const all = report.requests + report.unlogged
  const share = (count: number): string => `${((100 * count) / Math.max(1, all)).toFixed(2)}%`
  const outcome = (label: string, count: number): string[] => [label, number(count), share(count)]
  const byCause = (tally: Record<string, number>): string[][] =>
    Object.entries(tally).map(([cause, count]) => [cause, number(count), statuses(report.statuses[cause])])
  const outcomes = [
    outcome('clean', report.clean),
    outcome('would be repaired', report.repaired),
    outcome('would be refused', report.refused),
    ...(report.unlogged === 0 ? [] : [outcome('line not logged', report.unlogged)]),
  ]
  const unreadable = report.unreadableLines.map(({ cause, count, first }) => [
    cause,
    number(count),
    `${withoutControls(first.file)} line ${first.line}`,
  ])
  const suggestions = report.suggestions.map(({ path, count, rule, clients, message }) => [
    shorten(path, 60),
    number(count),
    rule ?? '-',
    shorten(clients.join(', '), 30),
    message,
  ])
  const others = report.messages === 0 ? '' : `, ${counted(report.messages, 'other line')}`
  const config = report.suggestedConfig.trimEnd().split('\n')
  return [
    paint('bold', `${counted(all, 'request')}, ${counted(report.unreadable, 'unreadable line')}${others}`),
    ...table(outcomes, [1, 2]),
    ...report.formats.flatMap(formatLines),
    ...caveats(report),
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
    ...block(['Unreadable because', 'Lines', 'First at'], unreadable),
    ...block(['Perhaps misread', 'Requests', 'Rule', 'Clients', 'Why'], suggestions),
    ...(report.suggestedConfig === '' ? [] : ['', paint('bold', 'A config that observes these:'), '', ...config]),
  ]
}
