import { type HeadLimits, HeadReader } from '../http/head-reader.js'
import { Refusal, refusal } from '../http/refusal.js'
import { pathOf } from '../http/target.js'
import { clientOf } from '../observe/clients.js'
import { shownPath } from '../observe/mask.js'
import { blankRequest, type HeadResult, repairHead } from '../repair/head.js'
import { type Hint, targetHints } from '../repair/intent/hints.js'
import type { Request } from '../repair/request.js'
import type { Policy } from '../repair/routes/policy.js'
import { type Entry, readEntry, UNREADABLE, type Unreadable } from './entry.js'
import { type Line, TOO_LONG } from './lines.js'
import { Ranking } from './ranking.js'
import { type Suggestion, suggestedConfig } from './suggestions.js'

type Tally = Record<string, number>

/** The requests of one path or client that would be repaired or refused. */
export interface Group {
  count: number
  /** By rule, or by the reason of the refusal. */
  readonly causes: Tally
  /** By the status that the log shows. */
  readonly statuses: Tally
}

export interface ScanReport {
  readonly requests: number
  readonly clean: number
  readonly repaired: number
  readonly refused: number
  readonly unreadable: number
  readonly rules: Tally
  readonly observed: Tally
  readonly refusals: Tally
  /** For each rule and each reason of refusal, the statuses that its requests got. */
  readonly statuses: Record<string, Tally>
  readonly paths: readonly (Group & { readonly path: string })[]
  readonly clients: readonly (Group & { readonly client: string })[]
  /** False when there were too many paths or clients to keep, which makes their counts lower bounds. */
  readonly exact: boolean
  readonly unreadableLines: readonly UnreadableLines[]
  readonly suggestions: readonly Suggestion[]
  readonly suggestedConfig: string
}

interface UnreadableLines {
  readonly reason: Unreadable
  readonly cause: string
  count: number
  readonly first: { readonly file: string; readonly line: number }
}

/** A group while it is counted. An object with the key 400 would take the room of an array that long. */
interface OpenGroup extends Omit<Group, 'statuses'> {
  readonly statuses: Map<string, number>
}

/** Byte-order marks also stand in the middle of files that were joined. */
const PADDING = /^(?:\xef\xbb\xbf|[ \0])+/
const LATER_VERSION = / HTTP\/[23](?:\.0)?$/

const emptyGroup = (): OpenGroup => ({ count: 0, causes: {}, statuses: new Map() })
const finished = (group: OpenGroup): Group => ({ ...group, statuses: Object.fromEntries(group.statuses) })
const sorted = (tally: Tally): Tally => Object.fromEntries(Object.entries(tally).sort(([, a], [, b]) => b - a))

function bump(tally: Tally, key: string): void {
  tally[key] = (tally[key] ?? 0) + 1
}

/** Runs the request lines of access logs through the proxy's own reader and rules, in constant memory. */
export class Scanner {
  private readonly outcomes = { clean: 0, repaired: 0, refused: 0 }
  private readonly rules: Tally = {}
  private readonly observed: Tally = {}
  private readonly refusals: Tally = {}
  private readonly statuses: Record<string, Tally> = {}
  private readonly paths = new Ranking<OpenGroup>()
  private readonly clients = new Ranking<OpenGroup>()
  private readonly hints = new Ranking<Suggestion>()
  private readonly unreadable = new Map<Unreadable, UnreadableLines>()

  constructor(
    private readonly policy: Policy,
    private readonly limits: HeadLimits,
  ) {}

  add(line: Line, file: string, number: number): void {
    const text = line === TOO_LONG ? line : line.replace(PADDING, '')
    if (text !== TOO_LONG && text.trim() === '') return
    const entry = text === TOO_LONG ? 'too-long' : readEntry(text)
    if (typeof entry !== 'string') this.count(entry)
    else {
      const first = { file, line: number }
      const lines = this.unreadable.get(entry) ?? { reason: entry, cause: UNREADABLE[entry], count: 0, first }
      lines.count++
      this.unreadable.set(entry, lines)
    }
  }

  /** A log has only the request line, so the rest of the head is taken to be well formed. */
  private judge(requestLine: string): HeadResult {
    // A server logs HTTP/2 and HTTP/3 with a request line. Before Postel those clients would speak HTTP/1.1.
    const line = requestLine.startsWith('PRI *') ? requestLine : requestLine.replace(LATER_VERSION, ' HTTP/1.1')
    const head = Buffer.from(`${line.replace(/\r?\n$/, '')}\r\nHost: a\r\n\r\n`, 'latin1')
    const raw = new HeadReader(this.limits).read(head, 0) ?? refusal('incomplete-request')
    if (raw instanceof Refusal) return { request: blankRequest(this.policy), refusal: raw }
    return repairHead(raw, this.policy, this.limits)
  }

  private count({ requestLine, status = 'unknown', userAgent }: Entry): void {
    const { request, refusal: refused } = this.judge(requestLine)
    const causes = refused === undefined ? request.findings.repairs : [refused.reason]
    this.outcomes[refused !== undefined ? 'refused' : causes.length > 0 ? 'repaired' : 'clean']++
    if (refused === undefined) {
      for (const rule of request.findings.observed) bump(this.observed, rule)
      for (const hint of targetHints(request.target, request.findings.repairs)) this.suggest(hint, request)
    }
    if (causes.length === 0) return
    const path = shownPath(request.target || request.sentTarget, false) || '-'
    const client = clientOf(userAgent === '-' ? undefined : userAgent)
    const groups = [this.paths.add(path, emptyGroup), this.clients.add(client, emptyGroup)]
    for (const { statuses } of groups) statuses.set(status, (statuses.get(status) ?? 0) + 1)
    for (const cause of causes) {
      bump(refused === undefined ? this.rules : this.refusals, cause)
      this.statuses[cause] ??= {}
      bump(this.statuses[cause], status)
      for (const group of groups) bump(group.causes, cause)
    }
  }

  private suggest(hint: Hint, { target, findings }: Request): void {
    const params = hint.options?.params?.[0] ?? ''
    if (hint.rule !== undefined && params === '' && findings.isOn(hint.rule)) return
    // A name that is long or holds control characters is noise, and must not reach a terminal.
    if (params.length > 64 || /\p{C}/u.test(params)) return
    // A route is a plain prefix, so it stops before the first segment that may hold a value.
    const path = /^(?:\/[^/=&*]{0,100}(?=\/|$)){0,16}/.exec(pathOf(target))?.[0] || '/'
    this.hints.add(`${path} ${hint.message}`, () => structuredClone({ path, ...hint, count: 0 }))
  }

  report(top: number): ScanReport {
    const { clean, repaired, refused } = this.outcomes
    const unreadableLines = [...this.unreadable.values()]
    const suggestions = this.hints.top(top).map(([, row]) => row)
    return {
      requests: clean + repaired + refused,
      ...this.outcomes,
      unreadable: unreadableLines.reduce((sum, { count }) => sum + count, 0),
      rules: sorted(this.rules),
      observed: sorted(this.observed),
      refusals: sorted(this.refusals),
      statuses: this.statuses,
      paths: this.paths.top(top).map(([path, group]) => ({ path, ...finished(group) })),
      clients: this.clients.top(top).map(([client, group]) => ({ client, ...finished(group) })),
      exact: this.paths.exact && this.clients.exact && this.hints.exact,
      unreadableLines,
      suggestions,
      suggestedConfig: suggestedConfig(suggestions),
    }
  }
}
