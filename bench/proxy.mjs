// npm run bench -- [--rounds N] [--seconds N] [--peers Postel,nginx] [--loads clean,repaired]
// Machines drift, so every round runs each peer in turn, and ratios are taken within a round.
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { must, ROOT, scratch, which } from '../test/support/processes.mjs'
import { ask, Client, get, post, settled } from '../test/support/wire.mjs'
import { onCore, PEERS, startUpstream } from './peers.mjs'
import {
  count,
  cpuSeconds,
  flags,
  median,
  printMachine,
  printTable,
  residentMiB,
  someOf,
  withScope,
  withSpread,
} from './support.mjs'

const FIELDS = ['User-Agent: UnityPlayer/2019.4.1', 'Accept: */*', 'Accept-Encoding: gzip']
const TARGET = '/log/report?v=1.0&channel=Google%20Play'
const LOADS = {
  clean: { title: 'clean GET', request: get(TARGET, ...FIELDS) },
  repaired: { title: 'repaired GET', request: get(decodeURI(TARGET), ...FIELDS), only: 'Postel' },
  many: { title: 'clean GET, 1,000 connections', request: get(TARGET, ...FIELDS), connections: 1000 },
  post: { title: '1.5 KB POST', request: post(TARGET, 'x'.repeat(1500), ...FIELDS) },
  large: { title: '1 MiB response', request: get('/large', ...FIELDS) },
  fresh: { title: 'new connection each', request: get(TARGET, ...FIELDS, 'Connection: close') },
}
/** On one core, Node's compiler shares its time with the load, and needs this long to finish. */
const WARM_UP_SECONDS = 8
const IDLE_CONNECTIONS = 5000

const options = flags('Measures Postel beside other proxies.', {
  rounds: count(15, 'Runs of each'),
  seconds: count(2, 'The length of a run'),
  peers: someOf(Object.keys(PEERS), 'The proxies'),
  loads: someOf(Object.keys(LOADS), 'The loads'),
})
const { loads } = options

function installedPeers() {
  const missing = ['wrk', 'nginx', 'haproxy', 'caddy'].filter((name) => !which(name))
  if (missing.length > 0) console.log(`Missing: ${missing.join(', ')}. On Debian: apt-get install ${missing.join(' ')}`)
  if (missing.includes('wrk') || missing.includes('nginx') || !which('taskset') || availableParallelism() < 2) {
    console.log('The benchmark needs wrk, nginx for the upstream, taskset and two cores.')
    process.exit(1)
  }
  return options.peers.filter((name) => !missing.includes(PEERS[name].debian))
}

/** A proxy works on after its load has ended, closing connections. The next one must not share the core with that. */
function untilQuiet(pid) {
  const used = () => {
    const { user, system } = cpuSeconds(pid)
    return user + system
  }
  return settled(used, { quietMs: 100, patience: 5000 })
}

async function measure(folder, name, { child, url }, load, duration = options.seconds) {
  const { connections = 64 } = LOADS[load]
  const script = join(ROOT, 'bench/request.lua')
  const wrk = ['wrk', '-t1', `-c${connections}`, `-d${duration}`, '--timeout', '10', '-s', script, url]
  const [command, ...args] = onCore(1, wrk)
  const before = cpuSeconds(child.pid)
  const output = await must(command, args, { env: { REQUEST: join(folder, load) } })
  const after = cpuSeconds(child.pid)
  const { requests, seconds, errors, p50, p99 } = JSON.parse(output.trim().split('\n').at(-1))
  if (errors > 0 || requests === 0) throw new Error(`${name} failed under "${load}":\n${output}`)
  const [user, system] = ['user', 'system'].map((kind) => (1e6 * (after[kind] - before[kind])) / requests)
  const memory = residentMiB(child.pid)
  await untilQuiet(child.pid)
  return { cpu: user + system, system, rate: requests / seconds, p50, p99, memory }
}

/** The memory of connections that have each made one request, in a new Postel, whose heap has no slack to hide it. */
async function idleKiB(scope, upstream) {
  const postel = await PEERS.Postel.start(scope, upstream)
  await ask(postel.port, LOADS.clean.request)
  const before = residentMiB(postel.child.pid)
  const clients = []
  while (clients.length < IDLE_CONNECTIONS) {
    clients.push(new Client(postel.port))
    if ((await clients.at(-1).send(LOADS.clean.request).response())?.status !== 200) throw new Error('no answer')
  }
  const after = residentMiB(postel.child.pid)
  for (const client of clients) client.close()
  return ((after - before) * 1024) / IDLE_CONNECTIONS
}

function report(samples, idle) {
  /** How many times as many requests per CPU-second `a` makes as `b`, round by round. */
  const ratios = (a, b) => samples[a] && samples[b]?.map((sample, round) => sample.cpu / samples[a][round].cpu)
  const header = [
    'Load',
    'Proxy',
    'CPU µs',
    'of it kernel',
    'Requests/s',
    'p50 ms',
    'p99 ms',
    'MiB',
    'Postel against it',
  ]
  const rows = Object.entries(samples).map(([key, rounds]) => {
    const [load, name] = key.split(' ')
    const middle = (what, digits) => median(rounds.map((sample) => sample[what])).toFixed(digits)
    const figures = Object.entries({ cpu: 1, system: 1, rate: 0, p50: 1, p99: 1, memory: 0 }).map((one) =>
      middle(...one),
    )
    const against = name !== 'Postel' && ratios(`${load} Postel`, key)
    return [LOADS[load].title, name, ...figures, against ? withSpread(against) : '']
  })
  printTable(header, rows)

  const peak = (load) =>
    samples[`${load} Postel`] && [Math.max(...samples[`${load} Postel`].map(({ memory }) => memory))]
  const targets = [
    ['Against nginx', ratios('clean Postel', 'clean nginx'), 'at least', 0.5],
    ['Against Caddy', ratios('clean Postel', 'clean Caddy'), 'at least', 1.6],
    ['Against @fastify/http-proxy', ratios('clean Postel', 'clean fastify'), 'at least', 1.6],
    ['Repaired against clean', ratios('repaired Postel', 'clean Postel'), 'at least', 0.9],
    ['CPU at 1,000 connections against 64', ratios('clean Postel', 'many Postel'), 'at most', 1.3],
    ['Most MiB at 64 connections', peak('clean'), 'at most', 130],
    ['Most MiB at 1,000 connections', peak('many'), 'at most', 130],
    ['KiB for each of 5,000 idle connections', idle, 'at most', 20],
  ].filter(([, values]) => values)
  const row = ([name, values, how, bound]) => {
    const met = how === 'at least' ? median(values) >= bound : median(values) <= bound
    return [
      name,
      values.length > 1 ? withSpread(values) : values[0].toFixed(1),
      `${how} ${bound}`,
      met ? 'met' : 'MISSED',
    ]
  }
  printTable(['Target', 'Measured', 'Wanted', 'Result'], targets.map(row))
}

const names = installedPeers()
printMachine()
await withScope(async (scope) => {
  const folder = scratch(scope, Object.fromEntries(Object.entries(LOADS).map(([load, { request }]) => [load, request])))
  const upstream = await startUpstream(scope)
  const samples = {}
  // The loads that the targets compare run side by side. Each of the others gets fresh processes, for its memory.
  const compared = ['repaired', 'clean', 'many'].filter((load) => loads.includes(load))
  for (const group of [compared, ...loads.filter((load) => !compared.includes(load)).map((load) => [load])]) {
    await withScope(async (inner) => {
      const runs = []
      for (const load of group) {
        for (const name of names.filter((one) => one === (LOADS[load].only ?? one))) {
          runs.push({ load, name, peer: await PEERS[name].start(inner, upstream) })
          samples[`${load} ${name}`] = []
        }
      }
      for (const { load, name, peer } of runs) await measure(folder, name, peer, load, WARM_UP_SECONDS)
      // The order is fixed, so that each proxy has been idle for as long as the others when its turn comes.
      for (let round = 1; round <= options.rounds; round++) {
        console.error(`${group}: round ${round} of ${options.rounds}`)
        for (const { load, name, peer } of runs) {
          const sample = await measure(folder, name, peer, load)
          samples[`${load} ${name}`].push(sample)
        }
      }
    })
  }
  report(samples, names.includes('Postel') && [await idleKiB(scope, upstream)])
})
