import type { FormatRow } from '../../scan/report/coverage.js'
import type { Impact } from '../../scan/report/impacts.js'
import type { OutcomeGroup } from '../../scan/report/outcomes.js'
import type { ScanSuggestion } from '../../scan/sampler.js'
import type { ScanReport } from '../../scan/scanner.js'
import { shorten, withoutControls } from '../../text/printable.js'
import { counted, number, someOf } from '../../text/words.js'
import { paint, table } from '../terminal.js'

const commonest = (tally: Record<string, number>): [string, number][] =>
  Object.entries(tally).sort(([, a], [, b]) => b - a)

function statuses(tally: Record<string, number> = {}): string {
  const shown = commonest(tally).map(([status, count]) => `${status} (${number(count)})`)
  return [...shown.slice(0, 3), ...(shown.length > 3 ? ['...'] : [])].join(', ')
}

function groupRow(name: string, { count, causes, statuses: got }: OutcomeGroup): string[] {
  const names = commonest(causes).map(([cause]) => cause)
  return [shorten(name, 60), number(count), statuses(got), shorten(names.join(', '), 60)]
}

/** A table under a bold header, or nothing if it has no rows. `counts` are its columns of numbers. */
function block(header: string[], rows: string[][], counts = [1]): string[] {
  if (rows.length === 0) return []
  const [first = '', ...rest] = table([header, ...rows], counts)
  return ['', paint('bold', first), ...rest]
}

/** A sentence as an indented list item, in lines that fit a terminal. */
function item(text: string): string[] {
  const lines = text.match(/\S.{0,95}(?= |$)|\S+/g) ?? []
  return lines.map((line, index) => `  ${index === 0 ? '-' : ' '} ${line}`)
}

const list = (title: string, sentences: readonly string[]): string[] =>
  sentences.length === 0 ? [] : ['', paint('bold', title), ...sentences.flatMap(item)]

function formatLines({ name, lines, unit, cannotShow, unlogged, advice = '' }: FormatRow): string[] {
  const lost = commonest(unlogged).map(([status, count]) => `${counted(count, 'request')} got ${status}`)
  const notes = lost.length === 0 ? [] : [`${lost.join(', ')}, and the request line was not logged. ${advice}`.trim()]
  return list(`Format: ${name}, ${counted(lines, unit)}`, [...notes, ...cannotShow])
}

const hasLog = ({ formats, unreadable }: ScanReport): boolean =>
  unreadable > 0 || formats.length === 0 || formats.some(({ unit }) => unit === 'line')

/** What the figures leave open, whatever the format. */
function caveats(report: ScanReport): string[] {
  const { doubts, cleanWith400, leftOut, exact } = report
  const notes = doubts.map(({ count, message }) => `${counted(count, 'request')}: ${message}`)
  if (cleanWith400 > 0) {
    notes.push(
      `${counted(cleanWith400, 'request')}: counted as clean, but got 400. ${
        hasLog(report)
          ? 'The cause may be in a header or the body, which no log shows, in a part of the line that this log leaves ' +
            'out, or in the application.'
          : 'The cause may be one that only an intent rule repairs, or in the application.'
      }`,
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
  return list('Read with care', notes)
}

const FAULTS_LED = 3
/** Any log has a stray rejection or two. */
const LEAST_REJECTED = 3

/** What is wrong comes before the shares, since "clean" says only that no rule that is on would change a request. */
function troubles({ rejected, failures, suggestions }: ScanReport): string[] {
  const faults = suggestions.map(
    ({ rule, path, count, clients }) =>
      `${counted(count, 'request')} of ${shorten(someOf(clients, 1), 60)} on ${shorten(path, 60)} may be lost or misread (${rule ?? 'no rule'}).`,
  )
  const all = [...failures.map(({ message }) => message.split('. ', 1)[0]?.concat('.') as string), ...faults]
  return [
    ...all.slice(0, FAULTS_LED),
    ...(all.length > FAULTS_LED ? [`There are ${counted(all.length, 'such fault')} below.`] : []),
    ...(rejected >= LEAST_REJECTED ? [`${counted(rejected, 'request')} got 400 or more.`] : []),
  ].flatMap(item)
}

/** The totals. A TCP line stands for at least one request, so it is a part of the whole. */
function summary(report: ScanReport): string[] {
  const { requests, unlogged, unreadable, messages } = report
  const tcpLines = report.unreadableLines.find(({ reason }) => reason === 'tcp-line')?.count ?? 0
  const all = requests + unlogged + tcpLines
  // Rounding must not make all of nearly all.
  const share = (count: number): number => Math.min((100 * count) / Math.max(1, all), count < all ? 99.99 : 100)
  const outcome = (label: string, count: number): string[] => [label, number(count), `${share(count).toFixed(2)}%`]
  const outcomes = [
    outcome('clean', report.clean),
    outcome('would be repaired', report.repaired),
    outcome('would be refused', report.refused),
    ...(unlogged === 0 ? [] : [outcome('line not logged', unlogged)]),
    ...(tcpLines === 0 ? [] : [outcome('logged as TCP', tcpLines)]),
  ]
  const title = [
    counted(requests + unlogged, 'request'),
    ...(hasLog(report) ? [counted(unreadable, 'unreadable line')] : []),
    ...(messages === 0 ? [] : [counted(messages, 'other line')]),
  ]
  const notes = [
    report.formats.length + unreadable + messages === 0 &&
      'The input holds no packet, entry or line. If it came from tcpdump, check its interface and its port.',
    tcpLines > 0 &&
      'HAProxy writes one TCP line for a whole connection when its frontend is in TCP mode, even with "option ' +
        'httplog". Those requests cannot be judged. Log them in an HTTP frontend, or scan a packet capture.',
    unreadable > tcpLines && `These shares leave out ${counted(unreadable - tcpLines, 'unreadable line')}.`,
    report.blindSpots.length > 0 && 'These shares leave out what the recording does not show, which is listed below.',
  ]
  return [
    paint('bold', title.join(', ')),
    ...troubles(report),
    ...table(outcomes, [1, 2]),
    ...notes.filter((one) => one !== false).flatMap(item),
  ]
}

function changeLines(sentence: string, changes: readonly Impact[]): string[] {
  const rows = changes
    .filter(({ worked }) => worked > 0)
    .map(({ path, worked, count, effect, cause, client }) => [
      shorten(path, 60),
      number(worked),
      number(count),
      effect,
      cause,
      shorten(client, 30),
    ])
  return [
    '',
    paint('bold', sentence),
    ...block(['Path', 'Worked', 'Of', 'Would be', 'By', 'Client'], rows, [1, 2]).slice(1),
  ]
}

/** Says so also where nothing that worked would change. With --strict, that check answers the question instead. */
function impactLines({ changes, workedAndChanged, requests, formats, strict }: ScanReport): string[] {
  if (strict !== undefined || requests === 0 || formats.every(({ format }) => format === 'postel')) return []
  const subject = workedAndChanged === 0 ? 'No request' : counted(workedAndChanged, 'request')
  return changeLines(`${subject} that worked would be changed.`, changes)
}

function strictLines({ strict }: ScanReport): string[] {
  if (strict === undefined) return []
  const { worked, changed, changes } = strict
  const all = `${counted(worked, 'request')} that worked`
  if (changed > 0)
    return changeLines(`--strict fails: the config changes or refuses ${number(changed)} of ${all}.`, changes)
  if (worked === 0) return changeLines('--strict had nothing to check: no request here is known to have worked.', [])
  return changeLines(`--strict passes: the config adds no change to the ${all}.`, [])
}

const BASES: Record<ScanSuggestion['basis'], string> = {
  rescued: 'the server rejected these, and accepted them once mended',
  rejected: 'the server rejects these',
  silent: 'the server accepts these, but cannot read them as they were meant',
  unsure: 'there are two readings, or the rule would also change requests that work',
}

const failureLines = ({ failures }: ScanReport): string[] =>
  list(
    'Failing clients',
    failures.map(({ message, fix }) => [message, fix].join(' ').trim()),
  )

function suggestionLines({ suggestions, suggestedConfig }: ScanReport): string[] {
  const lines = suggestions.flatMap(({ rule, path, paths, count, clients, message, basis, loses, warning }) => {
    const where = `${shorten(path, 60)}${paths.length > 1 ? ` and ${counted(paths.length - 1, 'other path')}` : ''}`
    const sentences = [message, rule && `Basis: ${basis} (${BASES[basis]}).`, loses, warning && `Warning: ${warning}`]
    return [
      `  ${rule ?? 'no rule'} on ${where}: ${counted(count, 'request')} from ${shorten(clients.join(', '), 60)}`,
      ...sentences.flatMap((text) => (text ? item(text).map((line) => `  ${line}`) : [])),
    ]
  })
  const config = suggestedConfig.trimEnd().split('\n')
  return [
    ...(lines.length === 0 ? [] : ['', paint('bold', 'Perhaps misread'), ...lines]),
    ...(suggestedConfig === ''
      ? []
      : [
          '',
          paint('bold', '# To observe these, save the rest as a file and name it in "include" or --config.'),
          '',
          ...config,
        ]),
  ]
}

export function reportLines(report: ScanReport): string[] {
  const byCause = (tally: Record<string, number>, got = report.statuses): string[][] =>
    Object.entries(tally).map(([cause, count]) => [cause, number(count), statuses(got[cause])])
  const unreadable = report.unreadableLines.map(({ cause, count, first }) => [
    cause,
    number(count),
    `${withoutControls(first.file)} line ${first.line}`,
  ])
  return [
    ...summary(report),
    ...report.formats.flatMap(formatLines),
    ...list(
      "Not shown by the recording, and no client's fault",
      report.blindSpots.map(({ count, unit, message }) => `${counted(count, unit)}: ${message}`),
    ),
    ...caveats(report),
    ...block(['Rule', 'Requests', 'Status they got'], byCause(report.rules)),
    ...block(['Refusal', 'Requests', 'Status they got'], byCause(report.refusals)),
    ...block(['Observed rule', 'Requests', 'Status they got'], byCause(report.observed, report.observedStatuses)),
    ...block(
      ['Path', 'Requests', 'Status they got', 'Why'],
      report.paths.map((row) => groupRow(row.path, row)),
    ),
    ...block(
      ['Client', 'Requests', 'Status they got', 'Why'],
      report.clients.map((row) => groupRow(row.client, row)),
    ),
    ...block(
      ['Rejected', 'Requests', 'Of', 'Status they got', 'Client'],
      report.rejections.map(({ method, path, count, requests, statuses: got, client }) => [
        shorten(`${method} ${path || '-'}`, 60),
        number(count),
        number(requests),
        statuses(got),
        shorten(client, 30),
      ]),
      [1, 2],
    ),
    ...impactLines(report),
    ...block(['Unreadable because', 'Lines', 'First at'], unreadable),
    ...failureLines(report),
    ...strictLines(report),
    ...suggestionLines(report),
  ]
}
