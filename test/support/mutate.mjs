// Seeded mutation, fast enough for millions of inputs.
import { CASES } from '../cases/index.mjs'
import { FRAGMENTS } from './fragments.mjs'

export const SEEDS = CASES.map(({ sent }) => sent).filter(({ length }) => length < 400)

/** Marsaglia's xorshift32. The same seed gives the same inputs everywhere. */
export function randomness(seed) {
  let state = Math.imul(seed, 0x9e3779b1) || 1
  const below = (bound) => {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return Math.floor(((state >>> 0) / 2 ** 32) * bound)
  }
  const pick = (items) => items[below(items.length)]
  const some = (most, make) => Array.from({ length: 1 + below(most) }, make)
  return { below, pick, some }
}

/** Up to three edits, half of them at the start of a line, where the structure is. */
export function mutate(random, seed, fragments = FRAGMENTS) {
  const { below, pick } = random
  let text = seed
  for (let edits = below(4); edits > 0; edits--) {
    const anywhere = below(text.length + 1)
    const at = below(2) ? anywhere : text.indexOf('\n', anywhere) + 1
    const from = below(text.length + 1)
    const insert = pick([
      () => '',
      () => pick(fragments),
      () => pick(fragments),
      () => String.fromCharCode(below(256)),
      () => text.slice(from, from + below(24)),
    ])()
    text = text.slice(0, at) + insert + text.slice(at + pick([0, 0, 1, 1, 2, 8]))
  }
  return text
}
