// What a serving process reports: plain data, and only what is new since its last report. So the totals live in one
// place, add up over workers, and cannot fall when a worker dies.
import { getHeapStatistics } from 'node:v8'
import type { Example, OutcomeKind } from '../../../page/api.js'
import type { Sighting } from '../../discover/sighting.js'
import type { DroppedRows, RejectionCount } from '../totals/rejection-table.js'
import type { ClientCounts } from './finding-counts.js'
import type { UpstreamTally } from './upstream-tallies.js'

export const EXAMPLE_LIMIT = 50

/** Why a connection was closed before any HTTP. They are counted with the refusals. */
export const HANDSHAKE_FAULTS = {
  'proxy-header-missing': 'The connection did not begin with a PROXY header.',
  'proxy-header-invalid': 'The PROXY header is broken or incomplete.',
  'proxy-header-untrusted': 'The peer is not in trustedProxies, so its PROXY header cannot be believed.',
  'tls-handshake': 'The TLS handshake failed or timed out.',
} as const
export type HandshakeFault = keyof typeof HANDSHAKE_FAULTS | 'too-many-connections'

/** Each counter with its labels, in the order that a `Count` lists their values. */
export const COUNTERS = {
  postel_requests_total: { labels: ['route', 'outcome'], help: 'Requests, by what Postel did with them.' },
  postel_responses_total: { labels: ['route', 'outcome', 'code'], help: 'Requests, by the status of their answer.' },
  postel_rejections_total: { labels: ['route', 'client', 'code'], help: 'Requests answered with 400 or more.' },
  postel_repairs_total: { labels: ['rule', 'route', 'client'], help: 'Requests that a rule repaired.' },
  postel_observed_total: { labels: ['rule', 'route', 'client'], help: 'Requests that an observing rule would repair.' },
  postel_rescues_total: { labels: ['rule', 'route', 'client', 'result'], help: 'Second tries, accepted or rejected.' },
  postel_skipped_total: { labels: ['rule', 'route', 'reason'], help: 'Requests to which a rule could not apply.' },
  postel_refusals_total: { labels: ['reason'], help: 'Refused requests and connections.' },
  postel_upstream_errors_total: { labels: ['route', 'reason'], help: 'Requests that the upstream failed.' },
  postel_kept_total: {
    labels: ['route', 'kind'],
    help: 'Requests that keep wrote to the capture file: lost, or worked.',
  },
  postel_keep_missed_total: {
    labels: ['route', 'reason'],
    help: 'Lost requests and their retries that keep left out, or cut.',
  },
  postel_trailers_dropped_total: { labels: ['route'], help: 'Requests whose trailer fields were not forwarded.' },
  postel_connections_shed_total: { labels: ['limit'], help: 'Connections closed to make room at a limit.' },
  postel_reload_failures_total: { labels: ['source'], help: 'Configs and renewed certificates that were refused.' },
  postel_state_errors_total: {
    labels: ['reason'],
    help: 'Failed reads and writes of the state, and unusable records.',
  },
  postel_log_lines_dropped_total: { labels: [], help: 'Log lines dropped because stdout was not being read.' },
} as const
export type CounterName = keyof typeof COUNTERS

export interface Count {
  readonly counter: CounterName
  readonly labels: readonly string[]
  value: number
  /** When it first and last rose, in milliseconds since 1970. */
  first: number
  last: number
}

/** The requests of one route with one outcome and status. */
export interface ResponseCount extends Pick<Count, 'first' | 'last'> {
  readonly route: string
  readonly outcome: OutcomeKind
  readonly status: string
  count: number
  /** How many of them did what they were sent for. A POST that got 301 did not. */
  worked: number
}

/** Upper bounds in seconds. */
export const DURATION_BUCKETS = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60]

export interface Durations {
  readonly route: string
  /** One count for each bucket alone. The last is for durations above every bound. */
  readonly buckets: number[]
  sum: number
}

export const emptyDurations = (route: string): Durations => ({
  route,
  buckets: new Array(DURATION_BUCKETS.length + 1).fill(0),
  sum: 0,
})

/** What a process is serving now. */
export interface Load {
  readonly connections: number
  readonly waitingUploads: number
  /** How much of its room under `limits.memory` is taken, from 0 to about 1. */
  readonly pressure: number
}

/** A process as it is now. These are not added to what came before. */
export interface Usage extends Load {
  readonly residentBytes: number
  readonly heapBytes: number
}

export interface Batch {
  readonly counts: readonly Count[]
  readonly responses: readonly ResponseCount[]
  readonly rejections: readonly RejectionCount[]
  readonly leftOut: DroppedRows
  readonly durations: readonly Durations[]
  readonly clients: readonly ClientCounts[]
  readonly upstreams: readonly UpstreamTally[]
  readonly examples: readonly Example[]
  /** What discovery saw in its sample. */
  readonly sampled: readonly Sighting[]
  readonly usage: Usage
}

let residentBytes = 0

export function usageNow(load: Load = { connections: 0, waitingUploads: 0, pressure: 0 }): Usage {
  try {
    residentBytes = process.memoryUsage.rss()
  } catch {
    // Reading it takes a file descriptor. When there is none to spare, the last figure stands.
  }
  return { ...load, residentBytes, heapBytes: getHeapStatistics().used_heap_size }
}

/** A set of counts that adds up by counter and labels. */
export class Counts {
  private readonly byKey = new Map<string, Count>()

  add(counter: CounterName, labels: readonly string[], value = 1, first = Date.now(), last = first): void {
    const key = `${counter}\n${labels.join('\n')}`
    const count = this.byKey.get(key)
    if (count === undefined) this.byKey.set(key, { counter, labels, value, first, last })
    else {
      count.first = count.value === 0 ? first : Math.min(count.first, first)
      count.last = Math.max(count.last, last)
      count.value += value
    }
  }

  all(): Count[] {
    return [...this.byKey.values()]
  }

  of(counter: CounterName): Count[] {
    return this.all().filter((count) => count.counter === counter)
  }
}
