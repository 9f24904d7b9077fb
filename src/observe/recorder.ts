import type { Config } from '../config/resolve.js'
import { firstValue } from '../http/fields.js'
import { REFUSALS, type Refusal } from '../http/refusal.js'
import type { Request } from '../repair/request.js'
import type { Policy } from '../repair/routes/policy.js'
import { printable, shorten } from '../text/printable.js'
import {
  type Batch,
  Counts,
  DURATION_BUCKETS,
  type Durations,
  type Example,
  emptyDurations,
  HANDSHAKE_FAULTS,
  type HandshakeFault,
  OUTCOMES,
  type UpstreamFault,
  usageNow,
} from './batch.js'
import { Cap, CLIENT_LIMIT, clientOf } from './clients.js'
import { isShowableName, markTarget, plainText, shownPath } from './mask.js'
import { RateLimit } from './rate-limit.js'
import type { RequestRecord } from './record.js'

/** A level of the log, the access log, or the capture file. */
export type Channel = 'info' | 'warn' | 'error' | 'access' | 'capture'
export type LogSink = (channel: Channel, fields: Record<string, unknown>, message: string) => void

export const EXAMPLE_LIMIT = 50
const PEERS_WARNED_OF = 20

/** What every request adds to. These stay plain numbers until they are collected. */
interface RouteTally {
  readonly durations: Durations
  /** By status * 4 + the index of the outcome. */
  readonly answers: Map<number, number>
  /** By client, then by rule. */
  readonly repairs: Map<string, Map<string, number>>
}

function bump<Key>(counts: Map<Key, number>, key: Key): void {
  counts.set(key, (counts.get(key) ?? 0) + 1)
}

/** Counts and logs what one serving process does. */
export class Recorder {
  private showValues = false
  private routes = new Map<string, RouteTally>()
  private counts = new Counts()
  private examples: Example[] = []
  private readonly clients = new Cap(CLIENT_LIMIT)
  private readonly rate = new RateLimit()
  private readonly warnedOf = new Set<string>()

  constructor(private readonly log: LogSink) {}

  /** Called at the start and at each reload. */
  configure({ config }: { readonly config: Config; readonly policy: Policy }): void {
    this.showValues = config.showValues
  }

  /** Called once for each request, when it ends. */
  request({ request, refusal, status, seconds, peer }: RequestRecord): void {
    const { repairs, observed, skipped } = request.findings
    const { durations, answers } = this.tallyOf(request.route.name)
    const answer = status * 4 + (refusal === undefined ? Math.min(repairs.length, 1) : 2)
    bump(answers, answer)
    let bucket = 0
    while (bucket < DURATION_BUCKETS.length && seconds > (DURATION_BUCKETS[bucket] as number)) bucket++
    durations.buckets[bucket] = (durations.buckets[bucket] as number) + 1
    durations.sum += seconds

    if (refusal !== undefined) this.refused(request, refusal, peer)
    else {
      if (repairs.length > 0 || observed.length > 0) this.repaired(request, status, peer)
      if (skipped.length > 0) this.skipped(request)
    }
  }

  private tallyOf(route: string): RouteTally {
    let tally = this.routes.get(route)
    if (tally === undefined) {
      tally = { durations: emptyDurations(route), answers: new Map(), repairs: new Map() }
      this.routes.set(route, tally)
    }
    return tally
  }

  private repaired(request: Request, status: number, peer: string): void {
    const { repairs: rules, observed } = request.findings
    const route = request.route.name
    const client = clientOf(firstValue(request.fields, 'user-agent'))
    const label = this.clients.admit(client)
    const { repairs } = this.tallyOf(route)
    if (!repairs.has(label)) repairs.set(label, new Map())
    for (const rule of rules) bump(repairs.get(label) as Map<string, number>, rule)
    for (const rule of observed) this.counts.add('postel_observed_total', [rule, route, label])
    if (!this.rate.allows(observed.length === 0 ? rules : [...rules, ...observed])) return

    const { before, after, params: inTarget } = markTarget(request.sentTarget, request.target, this.showValues)
    const params = [...new Set([...inTarget, ...request.findings.params.filter(isShowableName).map(printable)])]
    const { method, path } = this.describe(request)
    const facts = { rules, observed, method, route, client, status, params }
    if (this.examples.push({ time: new Date().toISOString(), ...facts, before, after }) > EXAMPLE_LIMIT) {
      this.examples.shift()
    }
    const line = { ...facts, path, before: plainText(before), after: plainText(after), peer }
    this.log('info', line, rules.length > 0 ? 'repaired' : 'observed')
  }

  private skipped(request: Request): void {
    for (const { rule, reason } of request.findings.skipped) {
      this.counts.add('postel_skipped_total', [rule, request.route.name, reason])
      if (this.rate.allows([reason])) this.log('info', { rule, reason, ...this.describe(request) }, 'rule skipped')
    }
  }

  private refused(request: Request, { reason, status, message }: Refusal, peer: string): void {
    this.counts.add('postel_refusals_total', [reason])
    if (!this.rate.allows([reason])) return
    const client = clientOf(firstValue(request.fields, 'user-agent'))
    this.log('warn', { reason, status, cause: message, ...this.describe(request), client, peer }, 'refused')
  }

  private describe({ method, target, sentTarget, route }: Request): { method: string; path: string; route: string } {
    return { method: shorten(method, 32), path: shownPath(target || sentTarget, this.showValues), route: route.name }
  }

  upstreamError(request: Request, reason: UpstreamFault, cause: string): void {
    this.counts.add('postel_upstream_errors_total', [request.route.name, reason])
    if (this.rate.allows([reason])) this.log('error', { reason, cause, ...this.describe(request) }, 'upstream failed')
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
    this.log('warn', { peer }, `replaced forwarding fields from ${peer}; if it is your proxy, add it to trustedProxies`)
  }

  drainTimedOut(connections: number): void {
    this.log('warn', { connections }, 'timeouts.drain is over; closing the remaining connections')
  }

  internalError(error: unknown): void {
    const stack = error instanceof Error ? error.stack : String(error)
    if (this.rate.allows(['internal-error'])) this.log('error', { stack }, 'internal error')
  }

  tick(now: number): void {
    for (const [about, suppressed] of this.rate.tick(now)) {
      this.log('info', { about, suppressed }, `left out ${suppressed} log lines about ${about}`)
    }
  }

  /** Hands over what has been counted, and starts again from nothing. */
  collect(connections: number): Batch {
    const { counts, routes, examples } = this
    this.counts = new Counts()
    this.routes = new Map()
    this.examples = []
    for (const [route, { answers, repairs }] of routes) {
      for (const [client, byRule] of repairs) {
        for (const [rule, value] of byRule) counts.add('postel_repairs_total', [rule, route, client], value)
      }
      for (const [answer, value] of answers) {
        const outcome = OUTCOMES[answer % 4] as string
        counts.add('postel_requests_total', [route, outcome], value)
        counts.add('postel_responses_total', [route, outcome, String(answer >> 2)], value)
      }
    }
    const durations = [...routes.values()].map((tally) => tally.durations)
    return { counts: counts.all(), durations, examples, usage: usageNow(connections) }
  }
}
