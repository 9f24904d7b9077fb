import type { Example, Outcome } from '../../../page/api.js'
import { REFUSALS } from '../../http/refusal.js'
import { RULE_NAMES, RULES } from '../../repair/catalogue.js'
import {
  type Batch,
  type CounterName,
  Counts,
  type Durations,
  EXAMPLE_LIMIT,
  emptyDurations,
  HANDSHAKE_FAULTS,
  OUTCOMES,
  type Usage,
} from '../record/batch.js'
import type { ClientLabel } from '../record/client-labels.js'
import type { FindingCount } from '../record/finding-counts.js'
import { FindingTable } from './finding-table.js'
import { Health } from './health.js'
import { BoundedLabels } from './places.js'

export const STEP_MS = 10_000
const STEPS_KEPT = 360

/** The findings whose client is a metric's label. */
const BY_CLIENT: Partial<Record<FindingCount['kind'], CounterName>> = {
  repaired: 'postel_repairs_total',
  observed: 'postel_observed_total',
  tried: 'postel_rescues_total',
}

/** The requests of one step of time. */
export type Step = { readonly start: number } & Record<Outcome, number>

/** The sum of all batches since the start. Everything in it is bounded. */
export class Totals {
  readonly since = Date.now()
  readonly counts = new Counts()
  /** The series of `postel_repairs_total` with a repair that did not end in 404. Only their times are of use. */
  readonly needed = new Counts()
  redirected = 0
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
  /** What was repaired or observed. */
  readonly repairs = new FindingTable()
  /**
   * What was refused or skipped. Scanners cause most of it, so it is kept apart, where it cannot displace a real
   * client's repairs.
   */
  readonly unrepaired = new FindingTable()
  /** Lets src/state store each batch too. */
  onBatch: ((batch: Batch) => void) | undefined
  private readonly repairLabels = new BoundedLabels((label, into) => this.mergeClient(label, into))
  private readonly unrepairedLabels = new BoundedLabels((label, into) => this.unrepaired.merge(label, into))

  constructor(private readonly onSampled: (sampled: Batch['sampled']) => void) {
    // A series that starts at zero lets `increase` see its first event.
    const edgeRules = RULE_NAMES.filter((name) => RULES[name].tier === 'edge')
    for (const reason of [...Object.keys(REFUSALS), ...Object.keys(HANDSHAKE_FAULTS), ...edgeRules]) {
      this.counts.add('postel_refusals_total', [reason], 0)
    }
    for (const source of Object.keys(this.reloadFailed)) this.counts.add('postel_reload_failures_total', [source], 0)
    this.counts.add('postel_log_lines_dropped_total', [], 0)
  }

  addRoutes(routes: readonly string[]): void {
    for (const route of routes) {
      for (const outcome of OUTCOMES) this.counts.add('postel_requests_total', [route, outcome], 0)
    }
  }

  add(pid: number, batch: Batch): void {
    this.usage.set(pid, batch.usage)
    this.redirected += batch.redirected
    for (const { counter, labels, value, first, last } of batch.counts) {
      this.counts.add(counter, labels, value, first, last)
      if (counter === 'postel_requests_total') this.stepAt(last)[labels[1] as Outcome] += value
    }
    for (const durations of batch.durations) this.addDurations(durations)
    for (const client of batch.clients) for (const finding of client.findings) this.addFinding(client, finding)
    for (const tally of batch.upstreams) this.health.add(tally, Date.now())
    this.onSampled(batch.sampled)
    this.onBatch?.(batch)
    if (batch.examples.length === 0) return
    const examples = [...batch.examples.toReversed(), ...this.examples]
    this.examples = keepVaried(examples.sort((a, b) => b.time.localeCompare(a.time)))
  }

  addFinding(client: ClientLabel, finding: FindingCount): void {
    const { kind, rule, reason, route, count, first, last, needed } = finding
    const counter = BY_CLIENT[kind]
    if (counter === undefined) this.unrepaired.add(this.unrepairedLabels.admit(client, count, last), finding)
    else {
      const isTry = kind === 'tried'
      // A second try does not help its label to a series: one that worked also counts as a repair, and scanners cause
      // the rest.
      const label = this.repairLabels.admit(client, isTry ? 0 : count, last)
      if (!isTry) this.repairs.add(label, finding)
      if (kind === 'repaired' && needed > 0) this.needed.add(counter, [rule, route, label], 1, needed)
      this.counts.add(counter, isTry ? [rule, route, label, reason] : [rule, route, label], count, first, last)
    }
  }

  /**
   * Moves a label's counts to `into` when it is no longer among the busiest, so that sums over all labels do not fall.
   */
  private mergeClient(label: string, into: string): void {
    this.repairs.merge(label, into)
    const counters = Object.values(BY_CLIENT)
    for (const counts of [this.counts, this.needed]) {
      const lost = counts.remove(({ counter, labels }) => labels[2] === label && counters.includes(counter))
      for (const { counter, labels, value, first, last } of lost)
        counts.add(counter, labels.with(2, into), value, first, last)
    }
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
