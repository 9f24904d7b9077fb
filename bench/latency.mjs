import { once } from 'node:events'
import { connect } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { must } from '../test/support/processes.mjs'
import { ask, freePort, LOOPBACK } from '../test/support/wire.mjs'
import { LOADS } from './loads.mjs'
import { PEERS, startUpstream } from './peers.mjs'
import {
  count,
  flags,
  peakMiB,
  printMachine,
  printTable,
  residentMiB,
  text,
  withScope,
  withSpread,
} from './support.mjs'

const ABOUT = `Latency at a fixed light rate beside nginx: from a cold start, once warm, and after a quiet spell.
The proxy has one core, and the client and the upstream share the other. A cell is the median of the runs, with their range.`
const options = flags(ABOUT, {
  runs: count(3, 'How often each proxy is started'),
  rate: count(1000, 'Requests a second'),
  seconds: count(4, 'The length of each spell of requests'),
  quiet: count(12, 'The seconds of the quiet spell'),
  settings: text('{}', "More of Postel's settings, as JSON"),
})
const READY = `GET /readyz HTTP/1.1\r\nHost: ${LOOPBACK}\r\n\r\n`
const CONNECTIONS = 16
const REQUEST = Buffer.from(LOADS.clean.request, 'latin1')

/** Requests leave on time whether or not earlier ones were answered, so a stall counts for each request that meets it. */
async function spell(port) {
  const idle = []
  const waiting = []
  const times = []
  const send = (socket, since) => Object.assign(socket, { since }).write(REQUEST)
  const sockets = Array.from({ length: CONNECTIONS }, () => connect({ host: LOOPBACK, port, noDelay: true }))
  await Promise.all(sockets.map((socket) => once(socket, 'connect')))
  for (const socket of sockets) {
    idle.push(socket)
    socket.on('data', (answer) => {
      if (answer.toString('latin1', 9, 12) !== '200') throw new Error(`not a whole 200: ${answer}`)
      times.push(performance.now() - socket.since)
      if (waiting.length > 0) send(socket, waiting.shift())
      else idle.push(socket)
    })
  }
  const start = performance.now()
  const wanted = options.rate * options.seconds
  for (let sent = 0; sent < wanted; await sleep(1)) {
    for (; sent < Math.min(wanted, ((performance.now() - start) * options.rate) / 1000); sent++) {
      if (idle.length > 0) send(idle.shift(), performance.now())
      else waiting.push(performance.now())
    }
  }
  for (let tries = 0; times.length < wanted; await sleep(10)) if (++tries > 500) throw new Error('answers are missing')
  for (const socket of sockets) socket.destroy()
  times.sort((a, b) => a - b)
  return { p50: times[wanted >> 1], p99: times[Math.floor(0.99 * wanted)] }
}

async function measure(scope, name, upstream) {
  const adminPort = await freePort()
  const startedAt = performance.now()
  const { port, child } = await PEERS[name].start(scope, {
    upstream,
    settings: { admin: `${LOOPBACK}:${adminPort}`, ...JSON.parse(options.settings) },
  })
  // Not with fetch, whose parser this process would then compile during the first spell.
  if (name === 'Postel') while ((await ask(adminPort, READY))?.status !== 200) await sleep(5)
  const ready = (performance.now() - startedAt) / 1000
  const resident = residentMiB(child.pid)
  const cold = await spell(port)
  const warm = await spell(port)
  await sleep(1000 * options.quiet)
  const idle = residentMiB(child.pid)
  return { ready, resident, idle, cold, warm, rested: await spell(port), peak: peakMiB(child.pid) }
}

printMachine()
await must('taskset', ['-apc', '1', `${process.pid}`])
const runs = { Postel: [], nginx: [] }
await withScope(async (scope) => {
  const upstream = await startUpstream(scope)
  // This process has to be warm itself.
  await spell(upstream.port)
  for (let run = 1; run <= options.runs; run++) {
    console.error(`run ${run} of ${options.runs}`)
    for (const name of Object.keys(runs)) runs[name].push(await withScope((inner) => measure(inner, name, upstream)))
  }
})

const SPELLS = { cold: 'From the start', warm: 'The next seconds', rested: 'After a quiet spell' }
printTable(
  ['Milliseconds', 'Postel, median', 'nginx, median', 'Postel, p99', 'nginx, p99', "p99 over nginx's"],
  Object.entries(SPELLS).map(([key, title]) => [
    title,
    ...['p50', 'p99'].flatMap((what) => Object.values(runs).map((all) => withSpread(all.map((run) => run[key][what])))),
    withSpread(runs.Postel.map((run, index) => run[key].p99 / runs.nginx[index][key].p99)),
  ]),
)
const FIGURES = {
  ready: 'Seconds until ready',
  resident: 'MiB when ready',
  idle: 'MiB after the quiet spell',
  peak: 'MiB at most',
}
printTable(
  ['Postel', 'Measured'],
  Object.entries(FIGURES).map(([key, title]) => [title, withSpread(runs.Postel.map((run) => run[key]))]),
)
