// The tables of bench/proxy.mjs. `samples[load][peer]` has one sample for each round.
import { LOADS } from './loads.mjs'
import { SET_UP } from './peers.mjs'
import { median, printTable, withSpread } from './support.mjs'

const column = (rounds, what) => rounds.map((sample) => sample[what])
/** One figure over another's in the same round, or undefined if either was not run. */
const ratios = (what, over, under) => under && over?.map((sample, round) => sample[what] / under[round][what])
/** How many times as many requests per CPU-second `one` makes as `other`. */
const speed = (one, other) => ratios('cpu', other, one)
const setUpCost = (runs) => ratios('cpu', runs?.[SET_UP], runs?.HAProxy)
const highest = (rounds) => Math.max(...column(rounds, 'peak'))
const printSome = (header, rows) => rows.length > 0 && printTable(header, rows)

export function printFigures(samples, idle) {
  const loads = Object.entries(samples)
  const peers = [...new Set(loads.flatMap(([, runs]) => Object.keys(runs)))].filter(
    (name) => name !== 'Postel' && name !== SET_UP,
  )
  const cell = (values) => (values ? withSpread(values) : '')
  printSome(
    ['Load', ...peers.map((name) => `Against ${name}`)],
    loads
      .filter(([, runs]) => runs.Postel && Object.keys(runs).length > 1)
      .map(([load, runs]) => [LOADS[load].title, ...peers.map((name) => cell(speed(runs.Postel, runs[name])))]),
  )
  printSome(
    ['Postel under', 'Against itself under', 'Ratio'],
    loads.flatMap(([load, runs]) => {
      const { title, beside } = LOADS[load]
      const values = speed(runs.Postel, samples[beside]?.Postel)
      return values ? [[title, LOADS[beside].title, cell(values)]] : []
    }),
  )
  printSome(
    ['config/haproxy under', "Times plain HAProxy's CPU"],
    loads.filter(([, runs]) => setUpCost(runs)).map(([load, runs]) => [LOADS[load].title, cell(setUpCost(runs))]),
  )
  const digits = { cpu: 1, system: 1, rate: 0, p50: 1, p99: 1 }
  printSome(
    ['Load', 'Proxy', 'CPU µs', 'of it kernel', 'Requests/s', 'p50 ms', 'p99 ms', 'Peak MiB'],
    loads.flatMap(([load, runs]) =>
      Object.entries(runs).map(([name, rounds]) => [
        LOADS[load].title,
        name,
        ...Object.entries(digits).map(([what, places]) => median(column(rounds, what)).toFixed(places)),
        highest(rounds).toFixed(0),
      ]),
    ),
  )
  if (idle === undefined) return
  const tail = ratios('p99', samples.clean?.Postel, samples.clean?.nginx)
  printTable(
    ['Postel', 'Measured'],
    [
      ...(tail ? [["p99 of the small GET over nginx's", cell(tail)]] : []),
      ['Resident when idle', `${idle.resident.toFixed(0)} MiB`],
      ['Peak resident under any load', `${highest(loads.flatMap(([, runs]) => runs.Postel ?? [])).toFixed(0)} MiB`],
      [`Each of ${idle.connections.toLocaleString('en-US')} idle connections`, `${idle.eachKiB.toFixed(1)} KiB`],
    ],
  )
}

/** What a change should not fall below. These are for contributors, and not for the manual. */
export function printTargets(samples, idle) {
  const against = (load, peer, bound) => [
    `${LOADS[load].title}, against ${peer}`,
    speed(samples[load]?.Postel, samples[load]?.[peer]),
    'at least',
    bound,
  ]
  const targets = [
    against('clean', 'nginx', 0.65),
    against('fresh', 'nginx', 0.42),
    against('large', 'Caddy', 0.7),
    ...['closing', 'tls', 'handshake'].map((load) => against(load, 'Caddy', 1)),
    ['Repaired against clean', speed(samples.repaired?.Postel, samples.clean?.Postel), 'at least', 0.9],
    ['GET with --rescue against without', speed(samples.armed?.Postel, samples.clean?.Postel), 'at least', 0.95],
    ['POST with --rescue against without', speed(samples.kept?.Postel, samples.post?.Postel), 'at least', 0.95],
    ["p99 over nginx's", ratios('p99', samples.clean?.Postel, samples.clean?.nginx), 'at most', 2],
    ["config/haproxy's CPU over plain HAProxy's", setUpCost(samples.clean), 'at most', 1.15],
    ['Peak MiB', idle && [highest(Object.values(samples).flatMap((runs) => runs.Postel ?? []))], 'at most', 130],
    ['Idle MiB', idle && [idle.resident], 'at most', 75],
    ['KiB for an idle connection', idle && [idle.eachKiB], 'at most', 20],
  ]
  const row = ([name, values, how, bound]) => {
    const value = median(values)
    const met = how === 'at least' ? value >= bound : value <= bound
    return [name, value.toFixed(2), `${how} ${bound}`, met ? 'met' : 'missed']
  }
  printSome(['Target', 'Measured', 'Wanted', 'Result'], targets.filter(([, values]) => values).map(row))
}
