// The totals as prom-client metrics. They are filled in at a scrape, so a request never touches prom-client.
import { Counter, Gauge, Histogram, type MetricObjectWithValues, type MetricValueWithName, Registry } from 'prom-client'
import { COUNTERS, type CounterName, DURATION_BUCKETS, type Durations, type Usage } from './batch.js'
import type { Totals } from './totals.js'

const DURATION = 'postel_request_duration_seconds'
type Sample = MetricValueWithName<string>

const GAUGES: Record<keyof Usage, readonly [name: string, help: string]> = {
  connections: ['postel_connections', 'Open client connections.'],
  residentBytes: ['postel_resident_memory_bytes', 'Resident memory, summed over all processes.'],
  heapBytes: ['postel_heap_used_bytes', 'JavaScript heap in use, summed over all processes.'],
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

  async getForPromString(): Promise<MetricObjectWithValues<Sample>> {
    const { name, help, type, aggregator } = this as unknown as MetricObjectWithValues<Sample>
    const values = [...this.totals.durations.values()].flatMap(samplesOf)
    return { name, help, type, aggregator, values, collect: () => {} }
  }
}

function counterOf(name: CounterName, totals: Totals): Counter {
  const { labels: labelNames, help } = COUNTERS[name]
  return new Counter({
    name,
    help,
    labelNames,
    registers: [],
    collect(): void {
      this.reset()
      for (const { labels, value } of totals.counts.of(name)) {
        this.inc(Object.fromEntries(labelNames.map((label, index) => [label, labels[index]])), value)
      }
    },
  })
}

function gaugeOf(key: keyof Usage, totals: Totals): Gauge {
  const [name, help] = GAUGES[key]
  return new Gauge({
    name,
    help,
    registers: [],
    collect(): void {
      this.set([...totals.usage.values()].reduce((sum, usage) => sum + usage[key], 0))
    },
  })
}

export function createRegistry(totals: Totals): Registry {
  const registry = new Registry()
  for (const name of Object.keys(COUNTERS)) registry.registerMetric(counterOf(name as CounterName, totals))
  registry.registerMetric(new DurationHistogram(totals))
  for (const key of Object.keys(GAUGES)) registry.registerMetric(gaugeOf(key as keyof Usage, totals))
  return registry
}
