import { stringify } from 'yaml'
import { ConfigError } from '../../config/problems.js'
import { limitsOf } from '../../config/resolve.js'
import type { Ended } from '../../discover/sighting.js'
import { shownOptions } from '../../mask/options.js'
import { isJson } from '../../repair/formats/json.js'
import { bodyTypeOf, essenceOf } from '../../repair/formats/media-type.js'
import { type Evidence, recognise } from '../../repair/intent/recognition/recognise.js'
import { SKIP_REASONS } from '../../repair/intent/skips.js'
import type { Request } from '../../repair/request.js'
import { RescuePlanner } from '../../repair/rescue/planner.js'
import { DEFAULT_ROUTE, Policy } from '../../repair/routes/policy.js'
import type { RuleInfo } from '../../repair/rule-info.js'
import { type AcceptedRequest, type Reading, readWhole } from '../../repair/whole-request.js'
import { surplusNote } from '../../scan/raw-request.js'
import { printable, withoutControls } from '../../text/printable.js'
import type { Arguments, Options } from '../command.js'
import { paint, print, printJson, settingsFor, table } from '../terminal.js'
import { splitHead, type TriedAnswer, tryAnswer } from './answer.js'
import { DATA_OPTIONS } from './data.js'
import { type ExplainInput, readInput } from './input.js'
import { markedHead, markedPair } from './marked.js'
import { ownRuleLines } from './own-rules.js'
import { pickedLines } from './pick.js'
import { type RescueNote, rescueLines, rescueNotes } from './rescue.js'
import { type RouteNote, routeNotes } from './route.js'

export const help = `Usage
  postel explain '/search?q=a b'                 a target or URL
  postel explain 'POST /log?c=A B HTTP/1.1'      a request line
  postel explain request.txt                     a raw request
  postel explain lost.jsonl                      the newest lost request of a capture file,
                                                 a packet capture or a HAR file
  postel explain < request.txt                   or from stdin

Shows what Postel would forward, with the changed bytes marked and each rule's
reason, or why it would refuse. It says which route matched and why the nearer
ones did not, and points at what an intent rule might fix.

  -c, --config FILE         use these rules and routes
  -H, --header 'NAME: X'    a header to go with the request; may be repeated
  -X, --method NAME         the method to go with a bare target (GET, or POST with -d)
  -d, --data BODY           a body, or @FILE, as in curl: a form unless -H gives a type.
                            --data-binary and --data-raw work as in curl too
  --answer ANSWER           try answer scripts and plugins on this body, or on a whole
                            answer as "curl -i" prints it; @FILE reads it from a file
  --file FILE               read this file; an argument that names a file means the same
  --id ID                   pick this request of the file; "postel replay" lists the ids
  --client NAME             pick the newest of this client
  --write FILE              add the overlay for what it recognises to a file for "include"
  --mode MODE               that overlay's mode: observe (the default), rescue or repair
  --json                    print JSON`

export const options: Options = {
  json: { type: 'boolean' },
  answer: { type: 'string' },
  file: { type: 'string' },
  id: { type: 'string' },
  client: { type: 'string' },
  write: { type: 'string' },
  mode: { type: 'string' },
  method: { type: 'string', short: 'X' },
  header: { type: 'string', short: 'H', multiple: true },
  ...DATA_OPTIONS,
}
export const mostPositionals = 1

type Accepted = AcceptedRequest<string>

const firstLine = (request: string): string => request.slice(0, request.indexOf('\r\nHost: '))

const typeIn = (request: string): string =>
  essenceOf(/^content-type:(.*)/im.exec(request.split(/\n\r?\n/, 1)[0] ?? '')?.[1]?.trim() ?? '')

const inOneLine = (value: object): string =>
  withoutControls(stringify(value, { collectionStyle: 'flow', lineWidth: 0 }).trim())

function section(title: string, lines: readonly string[]): void {
  if (lines.length > 0) print('', paint('bold', title), ...lines)
}

const responseLines = (response: Accepted['response']): string[] =>
  response ? table([[`${response.status}`, response.type, printable(response.body.toString('latin1', 0, 2000))]]) : []

function endOf({ picked }: ExplainInput, { result, sent, behind }: Reading): Ended {
  const refusal = result.outcome === 'refused' ? result.reason : undefined
  const body = 'body' in result ? { body: result.body, whole: true, behind } : { body: sent, whole: false }
  return { ...body, refusal, status: picked?.status }
}

/** One request's reading, as text or as JSON. */
class Explanation {
  private readonly hints: readonly Evidence[] = []
  private readonly routes: readonly RouteNote[] = []

  constructor(
    private readonly input: ExplainInput,
    private readonly reading: Reading,
    private readonly policy: Policy,
    private readonly rescue: readonly RescueNote[],
    private readonly answered: TriedAnswer | undefined,
  ) {
    const { request } = reading
    if (request === undefined || request.target === '') return
    // A request that worked with the same Content-Type shows that the server does not want another format.
    const { worked } = input.picked ?? {}
    const takesFormat = worked !== undefined && typeIn(worked.request) === typeIn(input.request)
    this.hints = recognise(request, endOf(input, reading)).filter(
      ({ strength }) => !(takesFormat && strength === 'last-resort'),
    )
    this.routes = routeNotes(request, policy)
  }

  json(): object {
    const { result } = this.reading
    const hints = this.hints.map(({ rule, options, message }) => ({ rule, options, message }))
    const recorded = this.input.picked && { ...this.input.picked, request: undefined }
    const common = { before: this.shown(this.input.request), hints, routes: this.routes, recorded }
    if (result.outcome === 'refused') return { ...result, ...common, rules: [] }
    if (result.outcome === 'incomplete') return { ...result, message: waitsFor(result.needs), ...common, rules: [] }
    const { outcome, method, target, route, rules, observed, skipped, closes } = result
    const reasons = Object.fromEntries([...rules, ...observed].map((rule) => [rule, this.reasonOf(rule)]))
    const after = this.shown(result.bytes.toString('latin1'))
    const facts = { method, target, route, rules, observed, reasons, skipped, closes, answer: this.answerRules() }
    const { response } = (this.reading.request as Request).rulings
    return {
      outcome,
      ...common,
      after,
      ...facts,
      response,
      rescue: this.rescue,
      answered: this.answered,
      notes: this.notes(result),
    }
  }

  print(): void {
    const { result } = this.reading
    if (result.outcome === 'incomplete') print(`${paint('bold', 'Incomplete')}: ${waitsFor(result.needs)}`)
    else if (result.outcome !== 'refused') this.printAccepted(result)
    else {
      const line = printable(/^[\r\n]*([^\n]{0,200})/.exec(this.input.request)?.[1]?.replace(/\r$/, '') ?? '')
      print(paint('bold', `Refused with ${result.status}: ${result.reason}`), '', `  ${line}`, '', result.message)
    }
    const { picked } = this.input
    if (picked !== undefined) section('As it was recorded', pickedLines(picked, picked.answer))
    if (picked?.worked !== undefined) section('One that worked', pickedLines(picked.worked, picked.worked.request))
    section('Routes', this.routeLines())
    section(
      'Worth a look',
      this.hints.flatMap((hint) => this.hintLines(hint)),
    )
    section('Notes', table(('bytes' in result ? this.notes(result) : this.input.notes).map((note) => [note])))
  }

  /** It leads with what is wrong. */
  private headingOf(result: Accepted): string {
    const route = result.route === DEFAULT_ROUTE ? '' : ` on route ${withoutControls(result.route)}`
    if (result.outcome !== 'clean') return `Repaired${route}`
    // A hint about a request that is valid, such as a compressed one, is no fault unless the upstream rejects it.
    const fault = this.hints.find(({ strength = 'evident' }) => strength === 'evident')?.message
    const trouble = fault ?? (result.observed[0] && `${result.observed[0]} finds a fault, and only observes.`)
    if (trouble) return `Forwarded as it is${route}, with a fault: ${withoutControls(trouble)}`
    const status = this.input.picked?.status ?? 0
    if (status >= 400) return `Answered with ${status}${route}, and no rule repairs it`
    if (result.skipped[0]) return `Forwarded as it is${route}: ${result.skipped[0].rule} could not apply`
    const { kind, codings } = bodyTypeOf(this.reading.request?.fields ?? [])
    if (kind === 'json' && codings.length === 0 && result.body.length > 0 && !isJson(result.body)) {
      return `Forwarded as it is${route}, with a fault: The body is labelled as JSON, and is not JSON.`
    }
    return `Clean${route}: nothing to repair`
  }

  private printAccepted(result: Accepted): void {
    print(paint('bold', this.headingOf(result)), '')
    const sentHead = this.input.request.slice(0, this.reading.headLength)
    const head = result.bytes.toString('latin1', 0, result.bytes.indexOf('\r\n\r\n') + 4)
    print(...(this.showsFields ? markedHead(sentHead, head) : markedPair(firstLine(sentHead), firstLine(head))))
    const [sent = '', body = ''] = [this.reading.sent, result.body].map((bytes) => bytes?.toString('latin1'))
    if (sent !== '' || body !== '') print('', ...markedPair(sent, body))
    const reasons = (rules: readonly string[]): string[] => table(rules.map((rule) => [rule, this.reasonOf(rule)]))
    section('Answered by a script, and not forwarded', responseLines(result.response))
    section('Rules', reasons(result.rules))
    section('Observed, and left as it is', reasons(result.observed))
    section('Could not apply', table(result.skipped.map(({ rule, reason }) => [rule, SKIP_REASONS[reason]])))
    const onAnswer = this.answerRules().map(({ rule, mode, options }) => [rule, inOneLine({ mode, ...options })])
    section('If the upstream rejects it', rescueLines(this.rescue, this.reading))
    section('On the answer', [...table(onAnswer), ...this.answerLines()])
  }

  private answerLines(): string[] {
    if (this.answered === undefined) {
      const canTry = this.reading.request?.route.stages?.answer.some(({ rewrite }) => rewrite !== undefined)
      return canTry ? ['  To try it, give --answer BODY or --answer @FILE.'] : []
    }
    const { before, after, notes } = this.answered
    const [sent, made] = [splitHead(before), splitHead(after)]
    return [
      '',
      ...markedHead(sent[0], made[0]),
      '',
      ...markedPair(sent[1], made[1]),
      ...table(notes.map((one) => [one])),
    ]
  }

  private routeLines(): string[] {
    const { routes } = this
    if (this.policy.routes.length + this.policy.overlays.length === 0 || !this.reading.request?.target) return []
    const lines = table(routes.map(({ index, route, why }) => [`routes[${index}]`, withoutControls(route), why]))
    if (routes.some(({ matched }) => matched)) return lines
    return [...lines, `  No route ${routes.length === 0 ? 'has this path' : 'holds'}, so the top-level rules apply.`]
  }

  private hintLines({ rule, options: ruleOptions, message, unmendable }: Evidence): string[] {
    const sentence = `  ${withoutControls(message)}`
    if (rule === undefined || unmendable) return [sentence]
    const setting = inOneLine({ mode: 'observe', ...ruleOptions })
    const { topLevelOnly, closes } = this.policy.ruleInfo(rule) as RuleInfo
    const place =
      (topLevelOnly ? 'in an overlay or at the top level' : 'on this route') + (closes ? ', with edge: true' : '')
    return [sentence, `    Try ${place}:  ${rule}: ${setting}`]
  }

  private notes(result: Accepted): string[] {
    const { input } = this
    return [
      ...input.notes,
      ...ownRuleLines((this.reading.request as Request).rulings),
      ...(result.closes
        ? ['The connection closes after the answer, and nothing queued behind this request runs.']
        : []),
      ...(input.whole ? surplusNote(result, input.request) : []),
    ]
  }

  /** The Host that was made up for a bare target is of no interest, until a rule changes the fields. */
  private get showsFields(): boolean {
    const { result } = this.reading
    if (this.input.whole || !('headers' in result)) return this.input.whole
    return result.headers.length > 1 || result.rules.includes('request-headers')
  }

  /** The rules that wait for the answer, which only the proxy has. */
  private answerRules(): { rule: string; mode: string; options: object }[] {
    const { route, rulings } = this.reading.request as Request
    return (route.stages?.answer ?? []).map(({ name }) => {
      const { mode = 'off', ...options } = rulings.rules[name] ?? {}
      return { rule: name, mode, options: shownOptions(name, options, true) }
    })
  }

  private reasonOf(rule: string): string {
    const { input, repair } = this.policy.ruleInfo(rule) as RuleInfo
    return `${input}: ${repair}`
  }

  private shown(request: string): string {
    return this.showsFields ? request : firstLine(request)
  }
}

const waitsFor = (part: string): string =>
  `The input ends inside the request's ${part}, and Postel would wait for the rest.`

export async function run(args: Arguments): Promise<number> {
  const { write, json, mode, answer } = args.flags
  if (write === '') throw new ConfigError(['--write: needs a value'])
  if (write && json) throw new ConfigError(['--write: cannot be used with --json, which only prints'])
  if (mode && !write) throw new ConfigError(['--mode: goes with --write'])
  const settings = settingsFor(args.flags)
  const policy = new Policy(settings)
  const read = ({ request }: ExplainInput): Reading =>
    readWhole(Buffer.from(request, 'latin1'), policy, limitsOf(settings))
  const given = await readInput(args, policy, limitsOf(settings))
  // A missing blank line is a slip in typing, unless the config has a rule that finishes such a request.
  const input = given.unended !== undefined && 'bytes' in read(given.unended).result ? given.unended : given
  const reading = read(input)
  const rescue = rescueNotes(reading, RescuePlanner.of(settings), limitsOf(settings).gatheredBody)
  const answered = typeof answer === 'string' && reading.request ? tryAnswer(answer, reading.request) : undefined
  const explanation = new Explanation(input, reading, policy, rescue, answered)
  if (args.flags.json) printJson(explanation.json())
  else explanation.print()
  if (!write) return 0
  print('')
  return (await import('./write.js')).writeOverlayFor(reading.request, endOf(input, reading), policy, args.flags)
}
