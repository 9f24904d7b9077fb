import type { Example, OutcomeKind } from '../../../page/api.js'
import { REFUSALS } from '../../http/refusal.js'
import { RULE_NAMES, RULES } from '../../repair/catalogue.js'
import {
  type Batch,
  Counts,
  type Durations,
  EXAMPLE_LIMIT,
  emptyDurations,
  HANDSHAKE_FAULTS,
  type Usage,
} from '../record/batch.js'
import { OUTCOME_KINDS } from '../record/outcome.js'
import { Health } from './health.js'
import { Tables } from './tables.js'

export const STEP_MS = 10_000
const STEPS_KEPT = 360

/** The requests of one step of time. */
export type Step = { readonly start: number } & Record<OutcomeKind, number>

/** The sum of all batches since the start. Everything in it is bounded. */
export class Totals extends Tables {
  readonly since = Date.now()
  /** The counters that are no view of a table, and the zeros with which series start. */
  readonly counts = new Counts()
  readonly durations = new Map<string, Durations>()
  /** The newest first. */
  examples: Example[] = []
  /** The last hour, the oldest first. A step with no request is absent. */
  readonly history: Step[] = []
  /** By process id. */
  readonly usage = new Map<number, Usage>()
  /** When each served certificate expires, in seconds since 1970, by its file. */
  readonly certificates = new Map<string, number>()
  /** Whether what is on disk was refused at the last try, so that an older one is being served. */
  readonly reloadFailed = { config: false, certificate: false }
  readonly health = new Health()
  /** Lets src/state store each batch too. */
  onBatch: ((batch: Batch) => void) | undefined

  constructor(private readonly onSampled: (sampled: Batch['sampled']) => void) {
    super()
    // A series that starts at zero lets `increase` see its first event.
    const edgeRules = RULE_NAMES.filter((name) => RULES[name].tier === 'edge')
    for (const reason of [...Object.keys(REFUSALS), ...Object.keys(HANDSHAKE_FAULTS), ...edgeRules]) {
      this.counts.add('postel_refusals_total', [reason], 0)
    }
    for (const source of Object.keys(this.reloadFailed)) this.counts.add('postel_reload_failures_total', [source], 0)
    this.counts.add('postel_connections_shed_total', ['memory'], 0)
    this.counts.add('postel_log_lines_dropped_total', [], 0)
  }

  addRoutes(routes: readonly string[]): void {
    for (const route of routes) {
      for (const outcome of OUTCOME_KINDS) this.counts.add('postel_requests_total', [route, outcome], 0)
    }
  }

  add(pid: number, batch: Batch): void {
    this.usage.set(pid, batch.usage)
    this.count(batch)
    for (const { counter, labels, value, first, last } of batch.counts)
      this.counts.add(counter, labels, value, first, last)
    for (const { outcome, count, last } of batch.responses) this.stepAt(last)[outcome] += count
    for (const durations of batch.durations) this.addDurations(durations)
    for (const tally of batch.upstreams) this.health.add(tally, Date.now())
    this.onSampled(batch.sampled)
    this.onBatch?.(batch)
    if (batch.examples.length === 0) return
    const examples = [...batch.examples.toReversed(), ...this.examples]
    this.examples = keepVaried(examples.sort((a, b) => b.time.localeCompare(a.time)))
  }

  private addDurations({ route, buckets, sum }: Durations): void {
    const total = this.durations.get(route) ?? emptyDurations(route)
    this.durations.set(route, total)
    total.sum += sum
    for (const [index, count] of buckets.entries()) total.buckets[index] = (total.buckets[index] as number) + count
  }

  private stepAt(time: number): Step {
    const start = time - (time % STEP_MS)
    const last = this.history.at(-1)
    if (last !== undefined && last.start >= start) return last
    const step = { start, clean: 0, repaired: 0, refused: 0 }
    if (this.history.push(step) > STEPS_KEPT) this.history.shift()
    return step
  }
}

const EXAMPLES_OF_A_KIND = 5

/** Keeps a few of each kind, so that a common repair does not push out a rare one. */
function keepVaried(examples: readonly Example[]): Example[] {
  const seen = new Map<string, number>()
  const varied = examples.filter(({ rules, observed, route }) => {
    const kind = [rules, observed, route].join(' ')
    seen.set(kind, (seen.get(kind) ?? 0) + 1)
    return (seen.get(kind) as number) <= EXAMPLES_OF_A_KIND
  })
  return varied.slice(0, EXAMPLE_LIMIT)
}
