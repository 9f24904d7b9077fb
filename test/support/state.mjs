// Instances of a fleet with no sockets, whose writes and tidying a test or a benchmark sets off itself.
import { Discoveries } from '../../dist/discover/discoveries.js'
import { Totals } from '../../dist/observe/totals/totals.js'
import { SharedState } from '../../dist/state/shared-state.js'
import { scratch, which } from './processes.mjs'
import { serve } from './servers.mjs'

export const DAY_MS = 86_400_000
export const REDIS = which('redis-server')

export const redis = (t, more = [], port = undefined) =>
  serve(
    t,
    (address) => [
      REDIS,
      '--bind',
      '127.0.0.1',
      '--port',
      address.split(':')[1],
      '--dir',
      scratch(t),
      '--save',
      '',
      ...more,
    ],
    port,
  )

export function memoryStore(records = new Map()) {
  return {
    kind: 'folder',
    records,
    now: async () => Date.now(),
    list: async () => [...records.keys()],
    read: async (name) => records.get(name),
    create: async (name, text) => !records.has(name) && Boolean(records.set(name, text)),
    remove: async (name) => void records.delete(name),
    hangUp() {},
  }
}

/** The same store, with each call passed through `around(method, call, ...args)`. */
export function wrapped(store, around) {
  const methods = ['now', 'list', 'read', 'create', 'remove'].map((method) => [
    method,
    async (...args) => around(method, () => store[method](...args), ...args),
  ])
  return { kind: store.kind, hangUp: () => store.hangUp(), ...Object.fromEntries(methods) }
}

/** The same store, with its clock `ahead()` milliseconds before this machine's. */
export const withClock = (store, ahead) =>
  wrapped(store, (method, call) => (method === 'now' ? Date.now() + ahead() : call()))

export const EMPTY_BATCH = {
  ...{ counts: [], durations: [], clients: [], upstreams: [], examples: [], sampled: [] },
  ...{ responses: [], rejections: [], leftOut: { rows: 0, count: 0 } },
  usage: { connections: 0, residentBytes: 0, heapBytes: 0 },
}

export function repairsOf(label, count, now = Date.now()) {
  const subject = { kind: 'repaired', rule: 'target-space', reason: '', route: 'default' }
  const tally = { count, accepted: count, rejected: 0, first: now, last: now, needed: now, example: undefined }
  return { label, named: false, findings: [{ ...subject, ...tally }] }
}

const PATIENT = { call: 120_000, survey: 120_000, firstSurvey: 120_000, stop: 120_000 }

export function instance(store, patience = {}) {
  const discoveries = new Discoveries()
  const totals = new Totals((sampled) => {
    for (const sighting of sampled) discoveries.add(sighting)
  })
  const logs = []
  const line = (...parts) => logs.push(parts.at(-1))
  const log = { info: line, warn: line, error: line }
  const config = { stateKey: 'default', routes: [] }
  const source = { totals, discoveries, log, config, capture: {}, service: { listeners: [], refresh: async () => {} } }
  const state = new SharedState(store, source, { ...PATIENT, ...patience })
  const add = (batch) => totals.add(0, { ...EMPTY_BATCH, ...batch })
  return {
    state,
    source,
    logs,
    add,
    repair: (count = 1, label = 'App/1.0') => add({ clients: [repairsOf(label, count)] }),
    repaired: async () =>
      (await state.coverage()).totals.findings.of('repaired').reduce((sum, { count }) => sum + count, 0),
    warnings: async () => (await state.coverage()).fleet.warnings.join('\n'),
    errors: (reason) => totals.counts.of('postel_state_errors_total').find(({ labels }) => labels[0] === reason).value,
  }
}
