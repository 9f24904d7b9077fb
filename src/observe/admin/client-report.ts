// The body of /api/report: one client's faults as Markdown, for its developer.
import type { Failure, Finding, Seen, Segment } from '../../../page/api.js'
import { plainText } from '../../mask/target.js'
import { codeBlock, codeSpan, prose } from '../../text/markdown.js'
import { counted, distinct, someOf } from '../../text/words.js'
import type { Picture } from '../page/picture.js'
import { answersOf, endpointText } from '../page/rejected.js'
import { sentMethod } from '../page/wording.js'
import { isLosing, keyOf, type RejectionCount } from '../totals/rejection-table.js'
import { findingsOf } from './findings.js'
import { seenOf } from './report.js'

const MOST_FAULTS = 50
const CLIENTS_LISTED = 20

interface Section extends Seen {
  readonly sampled?: boolean
  readonly title: string
  readonly fault: string
  readonly outcome: string
  readonly fix: string | undefined
  readonly example: readonly string[]
}

const OUTCOMES: Record<string, string> = {
  repaired: 'A proxy repairs these requests for now.',
  refused: 'A proxy refuses these requests, so the server never gets them.',
}

const minute = (time: string): string => `${time.slice(0, 16).replace('T', ' ')} UTC`

function exampleLines({ example }: Finding): string[] {
  if (example === undefined) return []
  const pair = (start: string, before: readonly Segment[], after: readonly Segment[]): string[] => {
    const [sent, right] = [plainText(before), plainText(after)]
    const lines = [sent && `sent:     ${start}${sent}`, right && right !== sent && `repaired: ${start}${right}`]
    return lines.filter((line) => typeof line === 'string' && line !== '') as string[]
  }
  return [
    ...pair(`${sentMethod(example)} `, example.before, example.after),
    ...example.changes.flatMap(({ before, after }) => pair('', before, after)),
  ]
}

const ofFinding = (finding: Finding): Section => ({
  ...finding,
  title: codeSpan(finding.rule) + (finding.route === 'default' ? '' : ` on ${codeSpan(finding.route)}`),
  fault: finding.summary ?? finding.fault,
  outcome: OUTCOMES[finding.kind] ?? `The server rejected ${finding.rejected} of them.`,
  fix: finding.fix,
  example: exampleLines(finding),
})

/** `findings` are those that follow in the report. */
function ofFailure(failure: Failure, findings: readonly Finding[]): Section {
  const { method, path, message, statuses, fix } = failure
  const mayBeExplained = findings.some(({ basis, paths }) => basis === 'rejected' && paths?.includes(path))
  const start = mayBeExplained
    ? 'Start with the other faults on this path, below. If requests still fail, compare'
    : 'Compare'
  return {
    ...failure,
    title: `Rejected on ${codeSpan(`${method} ${path}`)}`,
    fault: message,
    outcome: `The server answered ${answersOf(statuses)}.`,
    fix: fix ?? `${start} the values in these requests with those of a client that succeeds.`,
  }
}

const ofRejection = (row: RejectionCount): Section => ({
  ...seenOf(row),
  title: `Rejected on ${codeSpan(endpointText(row))}`,
  fault: `${row.count} of its ${row.requests} requests there were rejected.`,
  outcome: `They were answered ${answersOf(row.statuses)}.`,
  fix: undefined,
  example: [],
})

function written({ title, fault, count, sampled, firstSeen, lastSeen, outcome, fix, example }: Section): string[] {
  const requests = `${counted(count, 'request')}${sampled ? ', by a sample,' : ''}`
  return [
    `## ${title}`,
    [
      `- **Fault:** ${prose(fault)}`,
      `- **How often:** ${requests} from ${minute(firstSeen)} to ${minute(lastSeen)}. ${outcome}`,
      ...(fix === undefined ? [] : [`- **Fix:** ${prose(fix)}`]),
    ].join('\n'),
    ...(example.length > 0 ? [codeBlock(example)] : []),
  ]
}

/** What to say in place of a report, with the labels that do have one. */
export function noReport(picture: Picture): string {
  const faults = findingsOf(picture).findings.filter(({ kind }) => kind !== 'skipped')
  const rows = [...picture.failures, ...faults, ...picture.totals.rejections.busiest().filter(isLosing)]
  const clients = distinct(rows.map(({ client }) => client))
  return `No fault of that client is known.${clients.length > 0 ? ` These have some: ${someOf(clients, CLIENTS_LISTED)}.` : ''}\n`
}

/** Undefined if no fault of this client is known. A rule that was skipped has found none. */
export function clientReport(client: string, picture: Picture): string | undefined {
  const failing = picture.failures.filter((one) => one.client === client)
  const all = findingsOf(picture).findings.filter((one) => one.client === client && one.kind !== 'skipped')
  // A failing client's section already lists its differences, so the edits that were suggested from them are left out.
  // Rescued requests count as repaired and make a suggestion too. That one is kept, since it names the path.
  const isRepeated = ({ kind, rule, route, onlyRescued }: Finding): boolean =>
    onlyRescued
      ? all.some((one) => one.rule === rule && one.basis === 'rescued')
      : kind === 'suggested' && rule.startsWith('request-') && failing.some(({ path }) => path === route)
  const own = all.filter((one) => !isRepeated(one))
  const lost = picture.totals.rejections
    .busiest()
    .filter((row) => row.client === client && isLosing(row) && !failing.some((one) => keyOf(one) === keyOf(row)))
  const sections = [...failing.map((one) => ofFailure(one, own)), ...lost.map(ofRejection), ...own.map(ofFinding)]
  if (sections.length === 0) return undefined
  const rest =
    sections.length > MOST_FAULTS ? [`This leaves out ${counted(sections.length - MOST_FAULTS, 'rarer fault')}.`] : []
  const lead = 'Postel, a proxy before the server, saw these faults. In the examples, `***` stands for a value.'
  return `${[`# Faults in the requests of ${codeSpan(client)}`, lead, ...sections.slice(0, MOST_FAULTS).flatMap(written), ...rest].join('\n\n')}\n`
}
