// The body of /api/report: one client's faults as Markdown, for its developer.
import type { Failure, Finding, Findings, Illustration, Seen, Segment } from '../../../page/api.js'
import { fixFor } from '../../discover/failures/wording.js'
import { routeOf } from '../../discover/running.js'
import { pathOf } from '../../http/target.js'
import { plainText } from '../../mask/target.js'
import type { Policy } from '../../repair/routes/policy.js'
import { codeBlock, codeSpan, prose } from '../../text/markdown.js'

const MOST_FAULTS = 50
const CLIENTS_LISTED = 20

interface Section extends Seen {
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

/** An example has the method that was forwarded. If the client sent another, a change of the request line has it. */
function sentMethod({ method, changes }: Illustration): string {
  const line = changes.find(({ part, after }) => part === 'head' && plainText(after).startsWith(`${method} `))
  return (line && /^[A-Z]+(?= )/.exec(plainText(line.before))?.[0]) ?? method
}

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

/** An edit's own words are general. Its options, where the example went, say what the client has to change. */
function editFix({ rule, client, example }: Finding, policy: Policy): string | undefined {
  if (example === undefined) return undefined
  const source = { path: pathOf(plainText(example.before)), method: sentMethod(example), client, via: '' }
  const setting = routeOf(source, policy).rules[rule]
  return setting && rule.startsWith('request-') ? fixFor(rule, setting) : undefined
}

const ofFinding = (finding: Finding, policy: Policy): Section => ({
  ...finding,
  title: codeSpan(finding.rule) + (finding.route === 'default' ? '' : ` on ${codeSpan(finding.route)}`),
  fault: finding.summary ?? finding.fault,
  outcome: OUTCOMES[finding.kind] ?? `The server rejected ${finding.rejected} of them.`,
  fix: [finding.fix, editFix(finding, policy)].filter(Boolean).join(' ') || undefined,
  example: exampleLines(finding),
})

/** `findings` are those that follow in the report. */
function ofFailure(failure: Failure, findings: readonly Finding[]): Section {
  const { method, path, message, statuses, fix } = failure
  const answers = Object.entries(statuses).map(([status, count]) => `${count} with ${status}`)
  const mayBeExplained = findings.some(({ basis, paths }) => basis === 'rejected' && paths?.includes(path))
  const start = mayBeExplained
    ? 'Start with the other faults on this path, below. If requests still fail, compare'
    : 'Compare'
  return {
    ...failure,
    title: `Rejected on ${codeSpan(`${method} ${path}`)}`,
    fault: message,
    outcome: `The server answered ${answers.join(', ')}.`,
    fix: fix ?? `${start} the values in these requests with those of a client that succeeds.`,
  }
}

function written({ title, fault, count, firstSeen, lastSeen, outcome, fix, example }: Section): string[] {
  const requests = `${count} ${count === 1 ? 'request' : 'requests'}`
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
export function noReport({ findings, failures }: Findings): string {
  const rows = [...failures, ...findings.filter(({ kind }) => kind !== 'skipped')]
  const clients = [...new Set(rows.map(({ client }) => client))].slice(0, CLIENTS_LISTED)
  return `No fault of that client is known.${clients.length > 0 ? ` These have some: ${clients.join(', ')}.` : ''}\n`
}

/** Undefined if no fault of this client is known. A rule that was skipped has found none. */
export function clientReport(client: string, { findings, failures }: Findings, policy: Policy): string | undefined {
  const failing = failures.filter((one) => one.client === client)
  // A failing client's section already lists its differences, so the edits that were suggested from them are left out.
  const isRepeated = ({ kind, rule, route }: Finding): boolean =>
    kind === 'suggested' && rule.startsWith('request-') && failing.some(({ path }) => path === route)
  const all = findings.filter((one) => one.client === client && one.kind !== 'skipped')
  // Rescued requests count as repaired and make a suggestion too. That one is kept, since it names the path.
  const isOnlyRescued = ({ kind, rule, count, rescues }: Finding): boolean =>
    kind === 'repaired' &&
    count <= (rescues?.tried ?? 0) &&
    all.some((one) => one.rule === rule && one.basis === 'rescued')
  const own = all.filter((one) => !isRepeated(one) && !isOnlyRescued(one))
  const sections = [...failing.map((one) => ofFailure(one, own)), ...own.map((one) => ofFinding(one, policy))].slice(
    0,
    MOST_FAULTS,
  )
  if (sections.length === 0) return undefined
  const lead = 'Postel, a proxy before the server, saw these faults. In the examples, `***` stands for a value.'
  return `${[`# Faults in the requests of ${codeSpan(client)}`, lead, ...sections.flatMap(written)].join('\n\n')}\n`
}
