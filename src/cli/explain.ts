import { stringify } from 'yaml'
import { limitsOf } from '../config/resolve.js'
import { bodyReader } from '../http/body-reader.js'
import { field } from '../http/fields.js'
import { type HeadLimits, HeadReader } from '../http/head-reader.js'
import { RULES, type RuleName, SKIP_REASONS } from '../repair/catalogue.js'
import { repairHead } from '../repair/head.js'
import { bodyHints, type Hint, targetHints } from '../repair/intent/hints.js'
import { DEFAULT_ROUTE, Policy } from '../repair/routes/policy.js'
import { type AcceptedRequest, repairWhole } from '../repair/whole-request.js'
import { printable, withoutControls } from '../text/printable.js'
import type { Arguments, Options } from './command.js'
import { type Input, readInput } from './explain-input.js'
import { markedHead, markedPair } from './marked.js'
import { paint, print, printJson, settingsFor, table } from './terminal.js'

export const help = `Usage
  postel explain '/search?q=a b'                 a target or URL
  postel explain 'POST /log?c=A B HTTP/1.1'      a request line
  postel explain request.txt                     a raw request from a file
  postel explain < request.txt                   or from stdin

Shows what Postel would forward, with the changed bytes marked and each rule's
reason, or why it would refuse. It also points at what an intent rule might fix.

  -c, --config FILE   use these rules and routes
  --method NAME       the method to go with a bare target (GET)
  --file FILE         read this file; an argument that names a file means the same
  --json              print JSON`

export const options: Options = { json: { type: 'boolean' }, file: { type: 'string' }, method: { type: 'string' } }
export const mostPositionals = 1

interface Parts {
  readonly head: string
  readonly body: string
}

const reasonOf = (rule: RuleName): string => `${RULES[rule].input}: ${RULES[rule].repair}`
const firstLine = (request: string): string => request.slice(0, request.indexOf('\r\nHost: '))

/** Cuts an accepted request into its head and its content, with the readers that accepted it. */
function split(request: Buffer, policy: Policy, limits: HeadLimits): Parts {
  const reader = new HeadReader(limits)
  reader.read(request, 0)
  const { framing } = repairHead(reader.head, policy, limits).request
  const body = bodyReader(framing, limits.head).read(request, reader.offset) as Buffer
  return { head: request.toString('latin1', 0, reader.offset), body: body.toString('latin1') }
}

function hintsFor(result: AcceptedRequest): Hint[] {
  const fields = result.headers.map(([name, value]) => field(name, value))
  const hints = [...targetHints(result.target, result.rules), ...bodyHints(fields, result.body)]
  return hints.filter(({ rule }) => rule === undefined || !result.observed.includes(rule))
}

function hintLines({ rule, options: ruleOptions, message }: Hint): string[] {
  if (rule === undefined) return [`  ${message}`]
  const setting = stringify({ mode: 'observe', ...ruleOptions }, { collectionStyle: 'flow', lineWidth: 0 }).trim()
  const place = RULES[rule].topLevelOnly ? 'at the top level' : 'on this route'
  return [`  ${message}`, `    Try ${place}:  ${rule}: ${withoutControls(setting)}`]
}

function section(title: string, lines: readonly string[]): void {
  if (lines.length > 0) print('', paint('bold', title), ...lines)
}

function printAccepted(result: AcceptedRequest, input: Input, sent: Parts, forwarded: Parts): void {
  const route = result.route === DEFAULT_ROUTE ? '' : ` on route ${withoutControls(result.route)}`
  print(paint('bold', result.outcome === 'clean' ? `Clean${route}: nothing to repair` : `Repaired${route}`), '')
  if (input.whole) print(...markedHead(sent.head, forwarded.head))
  else print(...markedPair(firstLine(sent.head), firstLine(forwarded.head)))
  if (sent.body !== '') print('', ...markedPair(sent.body, forwarded.body))
  const reasons = (rules: readonly RuleName[]): string[] => table(rules.map((rule) => [rule, reasonOf(rule)]))
  section('Rules', reasons(result.rules))
  section('Observed, and left as it is', reasons(result.observed))
  section('Could not apply', table(result.skipped.map(({ rule, reason }) => [rule, SKIP_REASONS[reason]])))
  section('Worth a look', hintsFor(result).flatMap(hintLines))
}

function notesFor(result: AcceptedRequest, input: Input): string[] {
  const surplus = input.request.length - result.consumed
  return [
    ...input.notes,
    ...(result.closes ? ['The connection closes after the answer, and nothing queued behind this request runs.'] : []),
    ...(input.whole && surplus > 0 ? [`${surplus} more bytes follow, which are no part of this request.`] : []),
  ]
}

export async function run(args: Arguments): Promise<number> {
  const settings = settingsFor(args.flags)
  const policy = new Policy(settings)
  const limits = limitsOf(settings)
  const input = await readInput(args)
  const bytes = Buffer.from(input.request, 'latin1')
  const result = repairWhole(bytes, policy, limits)
  const shown = (request: string): string => (input.whole ? request : firstLine(request))

  if (result.outcome === 'incomplete') {
    const message = `The input ends inside the request's ${result.needs}, and Postel would wait for the rest.`
    if (args.flags.json) printJson({ ...result, message, before: shown(input.request), rules: [] })
    else print(`${paint('bold', 'Incomplete')}: ${message}`)
  } else if (result.outcome === 'refused') {
    if (args.flags.json) printJson({ ...result, before: shown(input.request), rules: [] })
    else {
      const line = printable(/^[\r\n]*([^\n]{0,200})/.exec(input.request)?.[1]?.replace(/\r$/, '') ?? '')
      print(paint('bold', `Refused with ${result.status}: ${result.reason}`), '', `  ${line}`, '', result.message)
    }
  } else if (args.flags.json) {
    const { outcome, method, target, route, rules, observed, skipped, closes } = result
    const reasons = Object.fromEntries([...rules, ...observed].map((rule) => [rule, reasonOf(rule)]))
    const texts = { before: shown(input.request), after: shown(result.bytes.toString('latin1')) }
    const advice = { hints: hintsFor(result), notes: notesFor(result, input) }
    printJson({ outcome, ...texts, method, target, route, rules, observed, reasons, skipped, closes, ...advice })
  } else {
    const head = result.bytes.toString('latin1', 0, result.bytes.indexOf('\r\n\r\n') + 4)
    printAccepted(result, input, split(bytes, policy, limits), { head, body: result.body.toString('latin1') })
    section('Notes', table(notesFor(result, input).map((note) => [note])))
  }
  return 0
}
