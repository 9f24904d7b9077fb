import { createReadStream } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { postelProcess } from '../test/support/postel.mjs'
import { must, ROOT, scratch } from '../test/support/processes.mjs'
import { Client, get, JSON_TYPE, post } from '../test/support/wire.mjs'
import { onCore, startUpstream } from './peers.mjs'
import {
  count,
  cpuSeconds,
  flags,
  peakMiB,
  printMachine,
  printTable,
  verdict,
  withScope,
  withSpread,
} from './support.mjs'

const options = flags(
  `Measures keep: whether it leaves out any of a steady stream of lost requests, and what it costs those that work.
For the cost, a Postel with keep and one without are loaded at once on one core. It needs wrk, nginx and taskset.`,
  {
    rate: count(1000, 'Lost requests a second'),
    seconds: count(10, 'How long they are sent'),
    rounds: count(7, 'Rounds of two seconds for each load that works'),
  },
)

const AGENT = 'User-Agent: Station/1.6 okhttp/4.12.0'
const reportOf = (target, size) => post(target, JSON.stringify({ log: 'x'.repeat(size) }), JSON_TYPE, AGENT)
const WORKING = {
  GET: get('/weather/now?units=metric', AGENT),
  'POST of 2 KB': reportOf('/log/report', 2000),
  'POST of 256 KB': reportOf('/log/report', 256_000),
}
const CONNECTIONS = 20

function keepIn(scope) {
  return { keep: true, capture: { file: join(scratch(scope), 'lost.jsonl'), maxSize: '1GiB' } }
}

async function loseSteadily(scope, upstream, workers) {
  const settings = { ...keepIn(scope), workers }
  const proxy = await postelProcess(scope, upstream, settings)
  const request = reportOf('/strict/report', 2000)
  const total = options.rate * options.seconds
  const start = performance.now()
  let sent = 0
  const send = async (client) => {
    while (sent < total) {
      const early = start + (1000 * sent++) / options.rate - performance.now()
      if (early > 0) await sleep(early)
      await client.send(request).response()
    }
    client.close()
  }
  await Promise.all(Array.from({ length: CONNECTIONS }, () => send(new Client(proxy.port))))
  const rate = Math.round((1000 * total) / (performance.now() - start))
  const peak = Math.round(peakMiB(proxy.child.pid))
  proxy.child.kill('SIGTERM')
  await proxy.exited
  let kept = 0
  for await (const line of createInterface(createReadStream(settings.capture.file))) {
    if (JSON.parse(line).request === request) kept++
  }
  verdict(
    kept === total,
    `workers: ${workers} kept ${kept} of ${total}, at ${rate} a second; the writer peaked at ${peak} MiB`,
  )
}

/** Microseconds of CPU for each request. */
async function cpuEach({ port, child }, file) {
  const used = () => Object.values(cpuSeconds(child.pid)).reduce((a, b) => a + b)
  const before = used()
  const wrk = [
    'wrk',
    '-t1',
    '-c32',
    '-d2',
    '--timeout=10',
    '-s',
    join(ROOT, 'bench/request.lua'),
    `http://127.0.0.1:${port}`,
  ]
  const [command, ...args] = onCore(1, wrk)
  const { requests, errors } = JSON.parse(
    (await must(command, args, { env: { REQUEST: file } })).trim().split('\n').at(-1),
  )
  if (errors > 0) throw new Error(`${errors} requests failed`)
  return (1e6 * (used() - before)) / requests
}

async function costOf(scope, upstream, request) {
  const file = join(scratch(scope, { request }), 'request')
  const start = (settings) => postelProcess(scope, upstream, settings, { wrap: onCore(0, []) })
  const pair = [await start({}), await start(keepIn(scope))]
  const rounds = []
  // The first rounds are for the compiler.
  for (let round = -4; round < options.rounds; round++) {
    const both = await Promise.all(pair.map((proxy) => cpuEach(proxy, file)))
    if (round >= 0) rounds.push(both)
  }
  return [withSpread(rounds.map(([without]) => without)), withSpread(rounds.map(([without, kept]) => kept / without))]
}

printMachine()
await withScope(async (outer) => {
  const upstream = await startUpstream(outer)
  for (const workers of [1, 2]) await withScope((scope) => loseSteadily(scope, upstream, workers))
  const rows = []
  for (const [name, request] of Object.entries(WORKING)) {
    rows.push([name, ...(await withScope((scope) => costOf(scope, upstream, request)))])
  }
  printTable(['A request that works', 'CPU µs without keep', 'With keep, as a ratio'], rows)
})
