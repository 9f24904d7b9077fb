import type { Example } from '../../../page/api.js'
import type { Config } from '../../config/resolve.js'
import { Watcher } from '../../discover/watcher.js'
import { REFUSALS, type Refusal } from '../../http/refusal.js'
import { type Request, upstreamOf, userAgentOf } from '../../repair/request.js'
import { Labeller } from '../../repair/routes/labeller.js'
import { DEFAULT_ROUTE, type Policy } from '../../repair/routes/policy.js'
import { printable, shorten } from '../../text/printable.js'
import type { RejectionKey } from '../totals/rejection-table.js'
import {
  type Batch,
  Counts,
  DURATION_BUCKETS,
  type Durations,
  EXAMPLE_LIMIT,
  emptyDurations,
  HANDSHAKE_FAULTS,
  type HandshakeFault,
  type Load,
  type ResponseCount,
  usageNow,
} from './batch.js'
import type { ClientLabel } from './client-labels.js'
import { exampleOf } from './example.js'
import { FindingCounts, type Subject } from './finding-counts.js'
import type { LogSink } from './log-sink.js'
import { CLIENT_LEFT, OUTCOME_KINDS, type Outcome, outcomeOf } from './outcome.js'
import { OnceAMinute, RateLimit } from './rate-limit.js'
import type { RequestRecord } from './record.js'
import { rulesTried, type UpstreamFault } from './record.js'
import { endpointOf, RejectionCounter } from './rejection-counter.js'
import { escapedOtherCharset, RequestLog } from './request-log.js'
import { UpstreamTallies } from './upstream-tallies.js'

const PEERS_WARNED_OF = 20
const NEW_EXAMPLES_A_SECOND = 50
/** Masking a long target is slow, so each stretch of this many bytes is charged as one more example. */
const BYTES_AS_AN_EXAMPLE = 200

/** What every request adds to. These stay plain numbers until they are collected. */
interface RouteTally {
  readonly durations: Durations
  /** By status * 4 + the index of the outcome. */
  readonly responses: Map<number, ResponseCount>
}

/** A request that is more than a count, with what is known of it. */
interface Noted {
  readonly record: RequestRecord
  readonly outcome: Outcome
  readonly client: ClientLabel
}

const isUpstreams = ({ refusal, relayed, status }: RequestRecord): boolean =>
  refusal === undefined && relayed !== false && status !== CLIENT_LEFT

/** Counts and logs what one serving process does. */
export class Recorder {
  private config: Config | undefined
  private routes = new Map<string, RouteTally>()
  private upstreams = new UpstreamTallies()
  private counts = new Counts()
  private findings = new FindingCounts()
  private examples: Example[] = []
  private clients = new Labeller()
  private readonly lines: RequestLog
  private readonly labelOf = (request: Request): string => this.clients.of(userAgentOf(request)).label
  private readonly watcher = new Watcher(this.labelOf, (error) => this.internalError(error))
  private readonly rejections = new RejectionCounter(this.labelOf, (request) => request)
  private readonly rate = new RateLimit()
  private readonly illustrated = new OnceAMinute(NEW_EXAMPLES_A_SECOND)
  private readonly charsetWarnings = new OnceAMinute(5)
  /** The rules without which a request cannot be forwarded. In the mode `observe`, such a request is still refused. */
  private unblocking: readonly string[] = []
  private readonly warnedOf = new Set<string>()

  constructor(private readonly log: LogSink) {
    this.lines = new RequestLog(log)
  }

  /** Called at the start and at each reload. */
  configure({ config, policy }: { readonly config: Config; readonly policy: Policy }): void {
    this.config = config
    this.clients = policy.labeller
    this.unblocking = [...policy.anywhere.bytes, ...policy.anywhere.silence].map(({ name }) => name)
    this.lines.configure(config)
  }

  /** Called once for each request, when it ends. */
  request(record: RequestRecord): void {
    const { request, refusal, status } = record
    const { observed, skipped } = request.rulings
    const outcome = outcomeOf(request.method, request.rulings, refusal?.reason, status)
    this.countResponse(record, outcome)
    if (outcome.rejected) this.rejections.rejected(request, outcome, outcome.refusal)
    else this.notRejected(request, outcome)
    if (isUpstreams(record)) this.upstreams.answered(upstreamOf(request), status)
    if (this.config?.discover && !record.passedUp) this.watcher.see(record)

    const accessLog = this.config?.accessLog
    const isPlain = outcome.kind === 'clean' && !outcome.rejected && observed.length === 0 && skipped.length === 0
    if (isPlain && !accessLog && !record.rescue) return
    const noted = { record, outcome, client: this.clients.of(userAgentOf(request)) }
    if (outcome.rejected) {
      this.findings.add(noted.client, { kind: 'rejected', rule: '', reason: `${status}`, route: request.route.name })
    }
    if (refusal !== undefined) this.refused(noted, refusal)
    else {
      if (outcome.kind === 'repaired' || observed.length > 0) this.repaired(noted)
      if (skipped.length > 0) this.skipped(noted)
    }
    if (record.rescue !== undefined) this.tried(noted)
    if (accessLog) this.lines.access(record, noted.client.label, outcome.kind)
  }

  private countResponse({ request, status, seconds }: RequestRecord, { kind, worked }: Outcome): void {
    const route = request.route.name
    let tally = this.routes.get(route)
    if (tally === undefined) {
      tally = { durations: emptyDurations(route), responses: new Map() }
      this.routes.set(route, tally)
    }
    const { durations, responses } = tally
    const key = status * 4 + OUTCOME_KINDS.indexOf(kind)
    let response = responses.get(key)
    if (response === undefined) {
      response = { route, outcome: kind, status: `${status}`, count: 0, worked: 0, first: Date.now(), last: 0 }
      responses.set(key, response)
    }
    response.count++
    if (worked) response.worked++
    let bucket = 0
    while (bucket < DURATION_BUCKETS.length && seconds > (DURATION_BUCKETS[bucket] as number)) bucket++
    durations.buckets[bucket] = (durations.buckets[bucket] as number) + 1
    durations.sum += seconds
  }

  private notRejected(request: Request, outcome: Outcome): void {
    const { method, target, sentTarget, sentHead } = request
    if (this.rejections.notRejected(method, target, request, outcome) || outcome.kind === 'clean') return
    // A client may have been rejected under the method or the path that a rule now changes for it.
    const [line = ''] = sentHead.lines
    this.rejections.notRejected(line.slice(0, line.indexOf(' ')), sentTarget, request, outcome)
  }

  /** Counts a request for a finding. Making an example is slow, so each finding gets a new one once a minute. */
  private countFinding(noted: Noted, kind: Subject['kind'], rule: string, more?: Partial<Subject>): void {
    const { record, outcome, client } = noted
    const subject = { kind, rule, reason: '', route: record.request.route.name, ...more }
    const finding = this.findings.add(client, subject)
    if (outcome.status !== 404) finding.needed = finding.last
    // A script may answer in the upstream's place.
    if (isUpstreams(record) || record.request.rulings.response) finding[outcome.worked ? 'accepted' : 'rejected']++
    if (finding.count > 1) return
    const key = [...Object.values(subject), client.label].join('\n')
    const cost = 1 + record.request.sentTarget.length / BYTES_AS_AN_EXAMPLE
    if (this.illustrated.allows(key, cost)) finding.example = this.exampleOf(noted)
  }

  private exampleOf({ record, client }: Noted): Example {
    return exampleOf(record, client.label, this.config?.showValues ?? false)
  }

  private repaired(noted: Noted): void {
    const { record, client } = noted
    const { request } = record
    const { repairs, observed } = noted.outcome
    const tried = record.rescue && rulesTried(record)
    for (const rule of repairs) {
      this.countFinding(noted, 'repaired', rule, tried?.includes(rule) ? { together: tried.join(' ') } : undefined)
    }
    for (const rule of observed) this.countFinding(noted, 'observed', rule)
    if (repairs.includes('target-non-ascii') && escapedOtherCharset(request)) {
      if (this.charsetWarnings.allows(`${request.route.name}\n${client.label}`))
        this.lines.otherCharset(record, client.label)
    }
    if (!this.rate.allows(observed.length === 0 ? repairs : [...repairs, ...observed])) return
    const example = this.exampleOf(noted)
    if (this.examples.push(example) > EXAMPLE_LIMIT) this.examples.shift()
    this.lines.repaired(record, example)
  }

  private tried(noted: Noted): void {
    const { request, rescue } = noted.record
    const rules = rulesTried(noted.record)
    const { method, path } = endpointOf(rescue?.request ?? request)
    const reason = rescue?.accepted ? 'accepted' : 'rejected'
    const more = { reason, together: rules.join(' '), endpoint: `${method} ${path}` }
    for (const rule of rules) this.countFinding(noted, 'tried', rule, more)
  }

  private skipped(noted: Noted): void {
    const { request } = noted.record
    for (const { rule, reason } of request.rulings.skipped) {
      this.countFinding(noted, 'skipped', rule, { reason })
      if (this.rate.allows([reason])) this.lines.skipped(request, rule, reason)
    }
  }

  private refused(noted: Noted, refusal: Refusal): void {
    const { record, client } = noted
    this.countFinding(noted, 'refused', refusal.reason)
    const { observed, skipped } = record.request.rulings
    for (const rule of this.unblocking) if (observed.includes(rule)) this.countFinding(noted, 'observed', rule)
    if (skipped.some(({ rule }) => this.unblocking.includes(rule))) this.skipped(noted)
    this.lines.capture(record, refusal, client.label)
    if (this.rate.allows([refusal.reason])) this.lines.refused(record, refusal, client.label)
  }

  upstreamError(request: Request, reason: UpstreamFault, cause: string): void {
    this.counts.add('postel_upstream_errors_total', [request.route.name, reason])
    this.upstreams.unanswered(upstreamOf(request), reason)
    if (this.rate.allows([reason]))
      this.log('error', { reason, cause, ...this.lines.describe(request) }, 'upstream failed')
  }

  handshakeFailure(reason: HandshakeFault, peer: string | undefined, detail?: string): void {
    const subject = { rule: reason, reason: printable(shorten(detail ?? '', 100)), route: DEFAULT_ROUTE }
    this.findings.add(this.clients.of(undefined), { kind: 'refused', ...subject })
    const cause = detail ?? (reason === 'too-many-connections' ? REFUSALS[reason][1] : HANDSHAKE_FAULTS[reason])
    if (this.rate.allows([reason])) this.log('warn', { reason, cause, peer }, 'connection closed')
  }

  /** Bytes followed a request that has been counted already, on a connection that was closing. */
  dropped(record: RequestRecord): void {
    const { request, refusal, status } = record
    const outcome = outcomeOf(request.method, request.rulings, refusal?.reason, status)
    const [rule, reason] = ['length-mismatch', 'bytes-dropped']
    this.countFinding({ record, outcome, client: this.clients.of(userAgentOf(request)) }, 'skipped', rule, { reason })
    if (this.rate.allows([reason])) this.lines.skipped(request, rule, reason)
  }

  /** A request's trailer fields could not be forwarded. */
  trailersDropped(request: Request): void {
    this.counts.add('postel_trailers_dropped_total', [request.route.name])
  }

  /** A connection was closed to make room at a limit, because its address held the most. */
  shed(limit: 'connections' | 'bufferedTotal' | 'memory', peer: string): void {
    this.counts.add('postel_connections_shed_total', [limit])
    if (this.rate.allows([limit]))
      this.log('warn', { limit, peer }, `closed a connection to stay within limits.${limit}`)
  }

  untrustedForwarding(peer: string): void {
    if (this.warnedOf.has(peer) || this.warnedOf.size >= PEERS_WARNED_OF) return
    this.warnedOf.add(peer)
    const advice =
      'if it is an HTTP proxy of yours, add it to trustedProxies. A TCP balancer needs proxyProtocol as well'
    this.log('warn', { peer }, `replaced forwarding fields from ${peer}; ${advice}`)
  }

  drainTimedOut(connections: number): void {
    this.log('warn', { connections }, 'timeouts.drain is over; closing the remaining connections')
  }

  internalError(error: unknown): void {
    const stack = error instanceof Error ? error.stack : String(error)
    if (this.rate.allows(['internal-error'])) this.log('error', { stack }, 'internal error')
  }

  tick(now: number): void {
    this.lines.tick(now)
    this.illustrated.tick(now)
    this.charsetWarnings.tick(now)
    for (const [about, suppressed] of this.rate.tick(now)) {
      this.log('info', { about, suppressed }, `left out ${suppressed} log lines about ${about}`)
    }
  }

  /** What discovery holds of the requests that it has yet to look at. */
  get footprint(): number {
    return this.watcher.bytesWaiting
  }

  /** Resolves when discovery has looked at the requests that have ended, or sooner if that would take long. */
  caughtUp(): Promise<void> {
    return this.watcher.caughtUp()
  }

  /** Takes the rows that the table of rejections has now, so that their other requests are counted here too. */
  follow(callers: readonly RejectionKey[]): void {
    this.rejections.follow(callers)
  }

  /** Hands over what has been counted, and starts again from nothing. */
  collect(load: Load): Batch {
    const { counts, routes, upstreams, findings, examples } = this
    const rejections = this.rejections.take()
    this.upstreams = new UpstreamTallies()
    this.findings = new FindingCounts()
    this.counts = new Counts()
    this.routes = new Map()
    this.examples = []
    // What is too little for a batch is ready by the next time.
    this.watcher.begin()
    const tallies = [...routes.values()]
    const last = Date.now()
    return {
      counts: counts.all(),
      responses: tallies.flatMap(({ responses }) => Array.from(responses.values(), (one) => ({ ...one, last }))),
      rejections: rejections.all(),
      leftOut: rejections.leftOut,
      durations: tallies.map(({ durations }) => durations),
      clients: findings.all(),
      upstreams: upstreams.all(),
      examples,
      sampled: this.watcher.collect(),
      usage: usageNow(load),
    }
  }
}
