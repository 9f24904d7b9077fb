import fc from 'fast-check'
import t from 'tap'

/**
 * Gives `holds(name, ...arbitraries, property)`, which tries a property on this many seeded inputs. The property
 * returns true when it reached its assertion, so that one which never does fails.
 */
export const checking =
  (numRuns) =>
  (name, ...args) => {
    const predicate = args.pop()
    t.test(name, async (t) => {
      let reached = 0
      const counting = (...values) => {
        reached += Number(predicate(...values))
      }
      fc.assert(fc.property(...args, counting), { seed: 1981, numRuns })
      t.ok(reached > numRuns / 10, `checked on ${reached} inputs`)
    })
  }
