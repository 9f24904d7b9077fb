import type { Example } from '../../../page/api.js'
import type { Config } from '../../config/resolve.js'
import { Watcher } from '../../discover/watcher.js'
import { firstValue } from '../../http/fields.js'
import { REFUSALS, type Refusal } from '../../http/refusal.js'
import { wasAccepted } from '../../http/response.js'
import { type Request, upstreamOf } from '../../repair/request.js'
import { Labeller } from '../../repair/routes/labeller.js'
import type { Policy } from '../../repair/routes/policy.js'
import {
  type Batch,
  Counts,
  DURATION_BUCKETS,
  type Durations,
  EXAMPLE_LIMIT,
  emptyDurations,
  HANDSHAKE_FAULTS,
  type HandshakeFault,
  OUTCOMES,
  usageNow,
} from './batch.js'
import type { ClientLabel } from './client-labels.js'
import { exampleOf } from './example.js'
import { FindingCounts, type Subject } from './finding-counts.js'
import type { LogSink } from './log-sink.js'
import { OnceAMinute, RateLimit } from './rate-limit.js'
import type { RequestRecord } from './record.js'
import { CLIENT_LEFT, rulesTried, type UpstreamFault } from './record.js'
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
  readonly answers: Map<number, number>
}

/**
 * The User-Agent as the client sent it. A refused request may have only raw lines, and an edit may have replaced it.
 */
function userAgentOf({ fields, sentHead, rulings }: Request): string | undefined {
  if (fields.length > 0 && !rulings.repairs.includes('request-headers')) return firstValue(fields, 'user-agent')
  return sentHead.lines
    .find((line) => /^user-agent:/i.test(line))
    ?.slice('user-agent:'.length)
    .trim()
}

/** Counts and logs what one serving process does. */
export class Recorder {
  private config: Config | undefined
  private routes = new Map<string, RouteTally>()
  private upstreams = new UpstreamTallies()
  private counts = new Counts()
  private findings = new FindingCounts()
  private examples: Example[] = []
  private redirected = 0
  private clients = new Labeller()
  private readonly lines: RequestLog
  private readonly watcher = new Watcher(
    (request) => this.clients.of(userAgentOf(request)).label,
    (error) => this.internalError(error),
  )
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
    const { request, refusal, status, seconds } = record
    const { repairs, observed, skipped } = request.rulings
    const { durations, answers } = this.tallyOf(request.route.name)
    const outcome = refusal === undefined ? Math.min(repairs.length, 1) : 2
    const answer = status * 4 + outcome
    answers.set(answer, (answers.get(answer) ?? 0) + 1)
    let bucket = 0
    while (bucket < DURATION_BUCKETS.length && seconds > (DURATION_BUCKETS[bucket] as number)) bucket++
    durations.buckets[bucket] = (durations.buckets[bucket] as number) + 1
    durations.sum += seconds
    if (refusal === undefined && record.relayed !== false && status !== CLIENT_LEFT) {
      this.upstreams.answered(upstreamOf(request), status)
    }
    if (outcome === 1 && status < 400 && !wasAccepted(request.method, status)) this.redirected++
    if (this.config?.discover) this.watcher.see(record)

    const accessLog = this.config?.accessLog
    if (outcome === 0 && observed.length === 0 && skipped.length === 0 && !accessLog && !record.rescue) return
    const client = this.clients.of(userAgentOf(request))
    if (refusal !== undefined) this.refused(record, refusal, client)
    else {
      if (repairs.length > 0 || observed.length > 0) this.repaired(record, client)
      if (skipped.length > 0) this.skipped(record, client)
    }
    if (record.rescue !== undefined) this.tried(record, client)
    if (accessLog) this.lines.access(record, client.label, OUTCOMES[outcome] as string)
  }

  private tallyOf(route: string): RouteTally {
    let tally = this.routes.get(route)
    if (tally === undefined) {
      tally = { durations: emptyDurations(route), answers: new Map() }
      this.routes.set(route, tally)
    }
    return tally
  }

  /** Counts a request for a finding. Making an example is slow, so each finding gets a new one once a minute. */
  private countFinding(
    record: RequestRecord,
    client: ClientLabel,
    kind: Subject['kind'],
    rule: string,
    reason = '',
  ): void {
    const route = record.request.route.name
    const finding = this.findings.add(client, { kind, rule, reason, route }, record)
    if (finding.count > 1) return
    const key = [kind, rule, reason, route, client.label].join('\n')
    const cost = 1 + record.request.sentTarget.length / BYTES_AS_AN_EXAMPLE
    if (this.illustrated.allows(key, cost)) finding.example = this.exampleOf(record, client)
  }

  private exampleOf(record: RequestRecord, { label }: ClientLabel): Example {
    return exampleOf(record, label, this.config?.showValues ?? false)
  }

  private repaired(record: RequestRecord, client: ClientLabel): void {
    const { request } = record
    const { repairs, observed } = request.rulings
    for (const rule of repairs) this.countFinding(record, client, 'repaired', rule)
    for (const rule of observed) this.countFinding(record, client, 'observed', rule)
    if (repairs.includes('target-non-ascii') && escapedOtherCharset(request)) {
      if (this.charsetWarnings.allows(`${request.route.name}\n${client.label}`))
        this.lines.otherCharset(record, client.label)
    }
    if (!this.rate.allows(observed.length === 0 ? repairs : [...repairs, ...observed])) return
    const example = this.exampleOf(record, client)
    if (this.examples.push(example) > EXAMPLE_LIMIT) this.examples.shift()
    this.lines.repaired(record, example)
  }

  private tried(record: RequestRecord, client: ClientLabel): void {
    const [route, reason] = [record.request.route.name, record.rescue?.accepted ? 'accepted' : 'rejected']
    for (const rule of rulesTried(record)) this.findings.add(client, { kind: 'tried', rule, reason, route }, record)
  }

  private skipped(record: RequestRecord, client: ClientLabel): void {
    const { request } = record
    for (const { rule, reason } of request.rulings.skipped) {
      this.counts.add('postel_skipped_total', [rule, request.route.name, reason])
      this.countFinding(record, client, 'skipped', rule, reason)
      if (this.rate.allows([reason])) this.lines.skipped(request, rule, reason)
    }
  }

  private refused(record: RequestRecord, refusal: Refusal, client: ClientLabel): void {
    this.counts.add('postel_refusals_total', [refusal.reason])
    this.countFinding(record, client, 'refused', refusal.reason)
    const { observed, skipped } = record.request.rulings
    for (const rule of this.unblocking) if (observed.includes(rule)) this.countFinding(record, client, 'observed', rule)
    if (skipped.some(({ rule }) => this.unblocking.includes(rule))) this.skipped(record, client)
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
    this.counts.add('postel_refusals_total', [reason])
    const cause = detail ?? (reason === 'too-many-connections' ? REFUSALS[reason][1] : HANDSHAKE_FAULTS[reason])
    if (this.rate.allows([reason])) this.log('warn', { reason, cause, peer }, 'connection closed')
  }

  /** A request's trailer fields could not be forwarded. */
  trailersDropped(request: Request): void {
    this.counts.add('postel_trailers_dropped_total', [request.route.name])
  }

  /** A connection was closed to make room at a limit, because its address held the most. */
  shed(limit: 'connections' | 'bufferedTotal', peer: string): void {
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

  /** Resolves when discovery has looked at the requests that have ended, or sooner if that would take long. */
  caughtUp(): Promise<void> {
    return this.watcher.caughtUp()
  }

  /** Hands over what has been counted, and starts again from nothing. */
  collect(connections: number): Batch {
    const { counts, routes, upstreams, findings, examples, redirected } = this
    this.redirected = 0
    this.upstreams = new UpstreamTallies()
    this.findings = new FindingCounts()
    this.counts = new Counts()
    this.routes = new Map()
    this.examples = []
    for (const [route, { answers }] of routes) {
      for (const [answer, value] of answers) {
        const outcome = OUTCOMES[answer % 4] as string
        counts.add('postel_requests_total', [route, outcome], value)
        counts.add('postel_responses_total', [route, outcome, String(answer >> 2)], value)
      }
    }
    // What is too little for a batch is ready by the next time.
    this.watcher.begin()
    const durations = [...routes.values()].map((tally) => tally.durations)
    return {
      counts: counts.all(),
      durations,
      clients: findings.all(),
      upstreams: upstreams.all(),
      examples,
      redirected,
      sampled: this.watcher.collect(),
      usage: usageNow(connections),
    }
  }
}
