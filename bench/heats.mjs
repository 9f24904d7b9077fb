// Who takes turns with whom. The speed of a shared machine changes from second to second, so only entrants of one heat
// are compared. An entrant is a proxy's `name` under a `load`.
import { LOADS } from './loads.mjs'
import { OTHER_BUILD, PEERS, SET_UP } from './peers.mjs'

/** Node drops compiled code after a longer wait, and the next turn would measure the compiler. */
const LONGEST_WAIT = 4

export const lengthOf = (load) => LOADS[load].length ?? 1

/** `first` with as many of the `others` at a time as it can wait for. */
function divided(first, others, seconds) {
  const heats = []
  let wait = Number.POSITIVE_INFINITY
  for (const other of others) {
    wait += seconds * lengthOf(other.load)
    if (wait > LONGEST_WAIT) {
      heats.push([first])
      wait = seconds * lengthOf(other.load)
    }
    heats.at(-1).push(other)
  }
  return heats
}

function heatsUnder(load, loads, names, seconds) {
  const entrant = (name, its = load) =>
    names.includes(name) && (PEERS[name].loads ?? loads).includes(its) ? [{ load: its, name }] : []
  const postel = entrant('Postel')
  if (LOADS[load].beside !== undefined) return postel.length === 0 || loads.includes(LOADS[load].beside) ? [] : [postel]

  const peers = names.filter((name) => !['Postel', SET_UP, OTHER_BUILD].includes(name)).flatMap((name) => entrant(name))
  const inTurns = postel.length > 0 ? divided(postel[0], peers, seconds) : [peers]
  // These may differ by only a few percent, which turns cannot show. Under load at once, both meet the same noise.
  const atOnce = [
    [...postel, ...entrant(OTHER_BUILD)],
    [...entrant('HAProxy'), ...entrant(SET_UP)],
    ...loads.filter((other) => LOADS[other].beside === load).map((other) => [...postel, ...entrant('Postel', other)]),
  ]
    .filter((pair) => pair.length === 2)
    .map((pair) => pair.map((one) => ({ ...one, atOnce: true })))
  const heats = [...inTurns, ...atOnce]
  return (heats.length === 0 ? [postel] : heats).filter((heat) => heat.length > 0)
}

export const heatsFor = (loads, names, seconds) => loads.flatMap((load) => heatsUnder(load, loads, names, seconds))
