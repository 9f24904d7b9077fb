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
  const pair = (one, other) => [[...entrant(one), ...entrant(other)]].filter((heat) => heat.length === 2)
  const [postel] = entrant('Postel')
  if (LOADS[load].postel !== undefined) return postel && !loads.includes(LOADS[load].beside) ? [[postel]] : []

  const peers = names.filter((name) => !['Postel', SET_UP, OTHER_BUILD].includes(name)).flatMap((name) => entrant(name))
  const variants = loads.filter((other) => LOADS[other].beside === load).flatMap((other) => entrant('Postel', other))
  const heats = [
    ...(postel ? [...divided(postel, peers, seconds), ...divided(postel, variants, seconds)] : [peers]),
    // These differ by a few percent, which turns cannot show. Under load at once, both meet the same noise.
    ...[...pair('Postel', OTHER_BUILD), ...pair('HAProxy', SET_UP)].map((heat) =>
      heat.map((one) => ({ ...one, atOnce: true })),
    ),
  ]
  return heats.length === 0 ? [[postel]] : heats.filter((heat) => heat.length > 0)
}

export const heatsFor = (loads, names, seconds) => loads.flatMap((load) => heatsUnder(load, loads, names, seconds))
