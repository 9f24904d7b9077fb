// The tables of bench/proxy.mjs. Each run has `heats`, and each entrant of a heat has one sample for each round.
import { LOADS } from './loads.mjs'
import { OTHER_BUILD, SET_UP } from './peers.mjs'
import { median, printTable, withSpread } from './support.mjs'

/** For each run, one figure over another's in the same round. It is undefined if either was not measured. */
function ratios(runs, what, ...pair) {
  const find = (heat) => pair.map(([load, name]) => heat.find((one) => one.load === load && one.name === name))
  const found = runs.map(({ heats }) => heats.map(find).find(([one, other]) => one && other))
  if (found[0] === undefined) return undefined
  return found.map(([one, other]) =>
    median(one.samples.map((sample, round) => sample[what] / other.samples[round][what])),
  )
}

const samplesOf = (runs, isWanted) =>
  runs.flatMap(({ heats }) => heats.flat().filter(isWanted)).flatMap(({ samples }) => samples)

/** How many times as many requests per CPU-second Postel makes as a peer, or as itself under another load. */
const against = (runs, load, peer) => ratios(runs, 'cpu', [load, peer], [load, 'Postel'])
const beside = (runs, load) => ratios(runs, 'cpu', [LOADS[load].beside, 'Postel'], [load, 'Postel'])
const setUpCost = (runs, load) => ratios(runs, 'cpu', [load, SET_UP], [load, 'HAProxy'])
const tail = (runs) => ratios(runs, 'p99', ['clean', 'Postel'], ['clean', 'nginx'])
const idle = (runs, what) => runs[0].idle && runs.map((run) => run.idle[what])
const highest = (rounds) => Math.max(...rounds.map(({ peak }) => peak))
const peaks = (runs) => runs[0].idle && runs.map((run) => highest(samplesOf([run], ({ name }) => name === 'Postel')))

/** The last cells of a row are lists of figures. A row with none is left out. */
function printSome(header, rows) {
  const cell = (value) => (Array.isArray(value) ? withSpread(value) : (value ?? ''))
  const measured = rows.filter((cells) => cells.some(Array.isArray))
  if (measured.length > 0)
    printTable(
      header,
      measured.map((cells) => cells.map(cell)),
    )
}

export function printFigures(runs) {
  const entrants = runs[0].heats.flat()
  const namesOf = (some) => [...new Set(some.map(({ name }) => name))]
  const loads = Object.keys(LOADS).filter((load) => entrants.some((one) => one.load === load))
  const peers = namesOf(entrants).filter((name) => name !== 'Postel' && name !== SET_UP)
  printSome(
    ['Load', ...peers.map((name) => `Against ${name}`)],
    loads.map((load) => [LOADS[load].title, ...peers.map((name) => against(runs, load, name))]),
  )
  printSome(
    ['Postel under', 'Against itself under', 'Ratio'],
    loads.map((load) => [LOADS[load].title, LOADS[LOADS[load].beside]?.title, beside(runs, load)]),
  )
  printSome(
    ['config/haproxy under', "Times plain HAProxy's CPU"],
    loads.map((load) => [LOADS[load].title, setUpCost(runs, load)]),
  )
  // These are from all heats together, so they are a rougher guide than the ratios.
  const digits = { cpu: 1, system: 1, rate: 0, p50: 1, p99: 1 }
  const alone = loads.flatMap((load) =>
    namesOf(entrants.filter((one) => one.load === load && !one.atOnce)).map((name) => {
      const rounds = samplesOf(runs, (one) => one.load === load && one.name === name && !one.atOnce)
      const medians = Object.entries(digits).map(([what, places]) =>
        median(rounds.map((one) => one[what])).toFixed(places),
      )
      return [LOADS[load].title, name, ...medians, highest(rounds).toFixed(0)]
    }),
  )
  if (alone.length > 0)
    printTable(['Load', 'Proxy', 'CPU µs', 'of it kernel', 'Requests/s', 'p50 ms', 'p99 ms', 'Peak MiB'], alone)
  printSome(
    ['Postel', 'Measured'],
    [
      ["p99 of the small GET over nginx's", tail(runs)],
      ['MiB resident when idle', idle(runs, 'resident')],
      ['MiB resident at most, under any load', peaks(runs)],
      [`KiB for each of ${runs[0].idle?.connections} idle connections`, idle(runs, 'eachKiB')],
    ],
  )
}

/** What a change should not fall below. These are for contributors, and not for the manual. */
export function printTargets(runs) {
  const asFastAs = (load, peer, bound) => [
    `${LOADS[load].title}, against ${peer}`,
    against(runs, load, peer),
    'at least',
    bound,
  ]
  const targets = [
    asFastAs('clean', OTHER_BUILD, 1),
    asFastAs('fresh', 'nginx', 0.42),
    asFastAs('large', 'Caddy', 0.7),
    ...['closing', 'tls', 'handshake'].map((load) => asFastAs(load, 'Caddy', 1)),
    ['Repaired against clean', beside(runs, 'repaired'), 'at least', 0.9],
    ['GET with --rescue against without', beside(runs, 'armed'), 'at least', 0.95],
    ['POST with --rescue against without', beside(runs, 'kept'), 'at least', 0.95],
    ["config/haproxy's CPU over plain HAProxy's", setUpCost(runs, 'clean'), 'at most', 1.15],
    ['Peak MiB', peaks(runs), 'at most', 130],
    ['Idle MiB', idle(runs, 'resident'), 'at most', 85],
    ['KiB for an idle connection', idle(runs, 'eachKiB'), 'at most', 20],
  ]
  const row = ([name, values, how, bound]) => {
    const met = values && (how === 'at least' ? median(values) >= bound : median(values) <= bound)
    return [name, values, `${how} ${bound}`, met ? 'met' : 'missed']
  }
  printSome(['Target', 'Measured', 'Wanted', 'Result'], targets.map(row))
}
