// The totals as Prometheus metrics. They are handed to prom-client at a scrape, so a request never touches it.
import { AggregatorRegistry, type MetricValueWithName, type Registry } from 'prom-client'
import { groupBy } from '../../collections/lists.js'
import { COUNTERS, type CounterName, DURATION_BUCKETS, type Durations, type Usage } from '../record/batch.js'
import { seriesOf } from '../totals/series.js'
import type { Totals } from '../totals/totals.js'
import type { Discovered, Series } from './discovered.js'
import { version } from './status.js'

const DURATION = 'postel_request_duration_seconds'
type Sample = MetricValueWithName<string>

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
  postel_build_info: {
    labels: ['version'],
    help: 'Always 1. Its label is the version of Postel.',
    read: () => [{ labels: [version], value: 1 }],
  },
  postel_repair_last_seen_timestamp_seconds: {
    labels: COUNTERS.postel_repairs_total.labels,
    help: 'When a rule last repaired a request that did not end in 404.',
    read: ({ findings }) =>
      groupBy(findings.of('repaired'), ({ rule, route, client }) => `${rule} ${route} ${client}`)
        .map((same) => ({
          labels: [same[0].rule, same[0].route, same[0].client],
          value: Math.max(...same.map(({ needed }) => needed)) / 1000,
        }))
        .filter(({ value }) => value > 0),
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
  postel_waiting_uploads: usage('waitingUploads', 'Uploads that wait for their turn under limits.memory.'),
  postel_memory_pressure_ratio: {
    labels: [],
    help: 'How much of its room under limits.memory the fullest process has taken. 0 with no limit.',
    read: (totals) => [{ labels: [], value: Math.max(0, ...[...totals.usage.values()].map((one) => one.pressure)) }],
  },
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

/** One metric in the form of prom-client's `getMetricsAsJSON`. */
const metric = (name: string, type: string, help: string, values: Sample[]): object => ({
  name,
  type,
  help,
  values,
  aggregator: 'sum',
})

/** The counting is done by now, so the registry is built as prom-client builds one from a worker's finished counts. */
export function registryOf(totals: Totals, discovered: Discovered): Registry {
  const family = (name: string, type: string, { labels: names, help, read }: Family): object => {
    const values = read(totals, discovered).map(({ labels, value }) => ({
      labels: Object.fromEntries(names.map((label, index) => [label, labels[index]])),
      value,
    }))
    return metric(name, type, help, values)
  }
  const durations = [...totals.durations.values()].flatMap(samplesOf)
  const metrics = [
    ...Object.entries(COUNTERS).map(([name, counter]) =>
      family(name, 'counter', { ...counter, read: () => seriesOf(totals, name as CounterName) }),
    ),
    metric(DURATION, 'histogram', 'From the end of the head to the end of the answer.', durations),
    ...Object.entries(GAUGES).map(([name, gauge]) => family(name, 'gauge', gauge)),
  ]
  return AggregatorRegistry.aggregate([metrics])
}
