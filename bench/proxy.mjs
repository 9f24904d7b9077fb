import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { must, ROOT, scratch, which } from '../test/support/processes.mjs'
import { ask, Client, settled } from '../test/support/wire.mjs'
import { heatsFor, lengthOf } from './heats.mjs'
import { LOADS } from './loads.mjs'
import { makeCertificate, OTHER_BUILD, onCore, otherBuild, PEERS, startUpstream } from './peers.mjs'
import { printFigures, printTargets } from './report.mjs'
import {
  count,
  cpuSeconds,
  flags,
  peakMiB,
  printMachine,
  residentMiB,
  someOf,
  text,
  toggle,
  withScope,
} from './support.mjs'

const ABOUT = `Measures Postel beside other proxies, under the Node that runs this script. A run takes a quarter of an hour.
A few proxies at a time take turns, and two set-ups of one proxy are loaded at once. A ratio is of requests per CPU-second
within one round. A run's figure is the median of its rounds, and a cell is the median of the runs, with their range.
Tables go to stdout, and progress to stderr. --loads clean,undiscovered compares discovery on and off.`
const options = flags(ABOUT, {
  runs: count(3, 'How often all is measured anew, with new processes'),
  rounds: count(5, 'How often each proxy runs each load in a run'),
  seconds: count(1, 'The length of one turn'),
  // On one core, Node's compiler shares its time with the load.
  'warm-up': count(6, 'The seconds of load that a Node process gets first'),
  peers: someOf(Object.keys(PEERS), 'The proxies'),
  loads: someOf(Object.keys(LOADS), 'The loads'),
  beside: text('', 'The folder of another build of Postel, to compare with this one'),
  targets: toggle("Also compare the figures with the project's targets"),
})
if (options.beside !== '') {
  PEERS[OTHER_BUILD] = { ...otherBuild(options.beside), loads: ['clean', 'post', 'fresh'] }
  options.peers = [...new Set([...options.peers, 'Postel', OTHER_BUILD])]
}
const IDLE_CONNECTIONS = 5000

function installedPeers() {
  const missing = ['wrk', 'nginx', 'openssl', 'haproxy', 'caddy'].filter((name) => !which(name))
  if (missing.length > 0)
    console.error(`Missing: ${missing.join(', ')}. On Debian: apt-get install ${missing.join(' ')}`)
  if (!['wrk', 'nginx', 'openssl', 'taskset'].every(which) || availableParallelism() < 2) {
    console.error('The benchmark needs wrk, nginx for the upstream, openssl, taskset and two cores.')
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

function clientCommand({ connections = 64, secure, handshakes }, { url, port }, seconds) {
  if (handshakes) {
    const settings = Object.entries({ port, connections, seconds }).map(([name, value]) => `--${name}=${value}`)
    return [process.execPath, join(ROOT, 'bench/handshakes.mjs'), ...settings]
  }
  const script = join(ROOT, 'bench/request.lua')
  return [
    'wrk',
    '-t1',
    `-c${connections}`,
    `-d${seconds}`,
    '--timeout',
    '10',
    '-s',
    script,
    secure ? url.replace('http', 'https') : url,
  ]
}

async function measure({ load, name, peer, file }, duration) {
  const { pid } = peer.child
  const [command, ...args] = onCore(1, clientCommand(LOADS[load], peer, duration))
  const before = cpuSeconds(pid)
  const output = await must(command, args, { env: { REQUEST: file } })
  const after = cpuSeconds(pid)
  const { requests, seconds, errors, p50, p99 } = JSON.parse(output.trim().split('\n').at(-1))
  if (errors > 0 || requests === 0) throw new Error(`${name} failed under "${load}":\n${output}`)
  const [user, system] = ['user', 'system'].map((kind) => (1e6 * (after[kind] - before[kind])) / requests)
  await untilQuiet(pid)
  return { cpu: user + system, system, rate: requests / seconds, p50, p99, peak: peakMiB(pid) }
}

/** Each heat gets processes of its own, so that their memory is that load's. */
async function measureHeat(scope, heat, { upstream, certificate }) {
  console.error(heat.map(({ load, name }) => `${name} (${load})`).join(', '))
  const entrants = []
  for (const { load, name, atOnce } of heat) {
    const { request, postel, secure } = LOADS[load]
    const file = join(scratch(scope, { request }), 'request')
    const peer = await PEERS[name].start(scope, { upstream, tls: secure ? certificate : undefined, settings: postel })
    entrants.push({ load, name, atOnce, peer, file, samples: [] })
  }
  const [{ load, atOnce }] = heat
  // The order is fixed, so that each proxy has been idle for as long as the others when its turn comes.
  const round = async (some, seconds) => {
    const turn = (entrant) => measure(entrant, seconds * lengthOf(entrant.load))
    if (atOnce) return Promise.all(some.map(turn))
    const samples = []
    for (const entrant of some) samples.push(await turn(entrant))
    return samples
  }
  await round(entrants, 1)
  // The warm-up goes in turns as well, or the first would be cold again when the last is warm.
  const onNode = entrants.filter(({ name }) => !PEERS[name].debian)
  const warmUp = options['warm-up'] * (LOADS[load].warmUp ?? 1) * (atOnce ? heat.length : 1)
  for (let spent = lengthOf(load); spent < warmUp; spent += lengthOf(load)) await round(onNode, 1)
  for (let done = 0; done < options.rounds; done++) {
    for (const [index, sample] of (await round(entrants, options.seconds)).entries())
      entrants[index].samples.push(sample)
  }
  return entrants
}

/** A new Postel, whose heap has no slack to hide anything: after one request, then with connections that made one each. */
async function measureIdle(scope, upstream) {
  const { port, child } = await PEERS.Postel.start(scope, { upstream })
  await ask(port, LOADS.clean.request)
  await sleep(2000)
  const resident = residentMiB(child.pid)
  const clients = []
  while (clients.length < IDLE_CONNECTIONS) {
    clients.push(new Client(port))
    if ((await clients.at(-1).send(LOADS.clean.request).response())?.status !== 200) throw new Error('no answer')
  }
  const eachKiB = ((residentMiB(child.pid) - resident) * 1024) / IDLE_CONNECTIONS
  for (const client of clients) client.close()
  return { resident, connections: IDLE_CONNECTIONS, eachKiB }
}

const names = installedPeers()
const planned = heatsFor(options.loads, names, options.seconds)
if (planned.length === 0) {
  console.error('None of these proxies runs any of these loads.')
  process.exit(2)
}
printMachine()
await withScope(async (scope) => {
  const setting = { upstream: await startUpstream(scope), certificate: await makeCertificate(scope) }
  const runs = []
  while (runs.length < options.runs) {
    const heats = []
    for (const heat of planned) {
      heats.push(await withScope((inner) => measureHeat(inner, heat, setting)))
    }
    const idle = names.includes('Postel') ? await withScope((inner) => measureIdle(inner, setting.upstream)) : undefined
    console.error(`run ${runs.push({ heats, idle })} of ${options.runs} is done`)
  }
  printFigures(runs)
  if (options.targets) printTargets(runs)
})
