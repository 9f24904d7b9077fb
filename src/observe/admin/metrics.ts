// The totals as prom-client metrics. They are filled in at a scrape, so a request never touches prom-client.
import { createRequire } from 'node:module'
import type * as Prom from 'prom-client'
import { COUNTERS, type CounterName, DURATION_BUCKETS, type Durations, type Usage } from '../record/batch.js'
import type { Totals } from '../totals/totals.js'
import type { Discovered, Series } from './discovered.js'

// prom-client's index also loads its default metrics, its cluster support and OpenTelemetry.
const part = (name: string): unknown => createRequire(import.meta.url)(`prom-client/lib/${name}.js`)
const Counter = part('counter') as typeof Prom.Counter
const Gauge = part('gauge') as typeof Prom.Gauge
const Histogram = part('histogram') as typeof Prom.Histogram
const Registry = part('registry') as typeof Prom.Registry

const DURATION = 'postel_request_duration_seconds'
type Sample = Prom.MetricValueWithName<string>

interface Family {
  readonly labels: readonly string[]
  readonly help: string
  read(totals: Totals, discovered: Discovered): readonly Series[]
}

const usage = (key: keyof Usage, help: string): Family => ({
  labels: [],
  help,
  read: (totals) => [{ labels: [], value: [...totals.usage.values()].reduce((sum, one) => sum + one[key], 0) }],
})

const GAUGES: Record<string, Family> = {
  postel_repair_last_seen_timestamp_seconds: {
    labels: COUNTERS.postel_repairs_total.labels,
    help: 'When a rule last repaired a request that did not end in 404.',
    read: ({ needed }) => needed.all().map(({ labels, last }) => ({ labels, value: last / 1000 })),
  },
  postel_failing_client_requests: {
    labels: ['client', 'method', 'path'],
    help: 'Rejected requests of a client that fails where others succeed.',
    read: (_, { failing }) => failing,
  },
  postel_suggestion_requests: {
    labels: ['rule', 'basis', 'client'],
    help: 'Sampled requests for which discovery suggests a rule.',
    read: (_, { suggested }) => suggested,
  },
  postel_connections: usage('connections', 'Open client connections.'),
  postel_resident_memory_bytes: usage('residentBytes', 'Resident memory, summed over all processes.'),
  postel_heap_used_bytes: usage('heapBytes', 'JavaScript heap in use, summed over all processes.'),
  postel_certificate_expiry_timestamp_seconds: {
    labels: ['file'],
    help: 'When a served certificate expires.',
    read: ({ certificates }) => Array.from(certificates, ([file, value]) => ({ labels: [file], value })),
  },
  postel_last_reload_successful: {
    labels: ['source'],
    help: '0 while a refused config or certificate leaves the old one in use.',
    read: ({ reloadFailed }) =>
      Object.entries(reloadFailed).map(([source, failed]) => ({ labels: [source], value: failed ? 0 : 1 })),
  },
}

function samplesOf({ route, buckets, sum }: Durations): Sample[] {
  let count = 0
  const cumulative = buckets.map((value, index): Sample => {
    count += value
    return { metricName: `${DURATION}_bucket`, labels: { route, le: DURATION_BUCKETS[index] ?? '+Inf' }, value: count }
  })
  return [
    ...cumulative,
    { metricName: `${DURATION}_sum`, labels: { route }, value: sum },
    { metricName: `${DURATION}_count`, labels: { route }, value: count },
  ]
}

/** prom-client's histogram takes only single observations, so this one gives its own samples. */
class DurationHistogram extends Histogram {
  constructor(private readonly totals: Totals) {
    super({ name: DURATION, help: 'From the end of the head to the end of the answer.', registers: [] })
  }

  async getForPromString(): Promise<Prom.MetricObjectWithValues<Sample>> {
    const { name, help, type, aggregator } = this as unknown as Prom.MetricObjectWithValues<Sample>
    const values = [...this.totals.durations.values()].flatMap(samplesOf)
    return { name, help, type, aggregator, values, collect: () => {} }
  }
}

export function createRegistry(totals: Totals, discovered: () => Discovered): Prom.Registry {
  const registry = new Registry()
  const add = (
    Metric: typeof Counter | typeof Gauge,
    name: string,
    { labels: labelNames, help, read }: Family,
  ): void => {
    const collect = (): void => {
      metric.reset()
      for (const { labels, value } of read(totals, discovered())) {
        metric.inc(Object.fromEntries(labelNames.map((label, index) => [label, labels[index]])), value)
      }
    }
    const metric = new Metric({ name, help, labelNames, registers: [registry], collect })
  }
  for (const [name, counter] of Object.entries(COUNTERS)) {
    add(Counter, name, { ...counter, read: ({ counts }) => counts.of(name as CounterName) })
  }
  registry.registerMetric(new DurationHistogram(totals))
  for (const [name, gauge] of Object.entries(GAUGES)) add(Gauge, name, gauge)
  return registry
}
