// Who takes turns with whom. The speed of a shared machine changes from second to second, so only entrants of one heat
// are compared. An entrant is a proxy's `name` under a `load`.
import { LOADS } from './loads.mjs'
import { PEERS, SET_UP } from './peers.mjs'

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

export function heatsFor(loads, names, seconds) {
  const entrant = (load, name) =>
    names.includes(name) && (PEERS[name].loads ?? loads).includes(load) ? [{ load, name }] : []
  return loads
    .filter((load) => LOADS[load].postel === undefined || !loads.includes(LOADS[load].beside))
    .flatMap((load) => {
      const rivals =
        LOADS[load].postel === undefined ? names.filter((name) => name !== 'Postel' && name !== SET_UP) : []
      const peers = rivals.flatMap((name) => entrant(load, name))
      const variants = loads
        .filter((other) => LOADS[other].beside === load)
        .flatMap((other) => entrant(other, 'Postel'))
      const [postel] = entrant(load, 'Postel')
      const heats = postel ? [...divided(postel, peers, seconds), ...divided(postel, variants, seconds)] : [peers]
      if (heats.length === 0) heats.push([postel])
      const setUp = [...entrant(load, 'HAProxy'), ...entrant(load, SET_UP)]
      return setUp.length === 2 ? [...heats, setUp] : heats
    })
    .filter((heat) => heat.length > 0)
}
