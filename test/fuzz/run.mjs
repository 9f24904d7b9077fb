// npm run fuzz -- [--seconds N] [--seed N] [--inputs N] [--only TARGET]
// It stops at the time or at the count, whichever comes first. A failure prints the input.
import { setImmediate as turn } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext, Script } from 'node:vm'
import { randomness } from '../support/mutate.mjs'
import { TARGETS } from './targets.mjs'

const BATCH = 500
/** A batch takes some milliseconds, so one that takes this long hangs. */
const HANG_MS = 20_000
const GROWTH_LIMIT_MIB = 32

const text = { type: 'string' }
const { values } = parseArgs({ options: { seconds: text, seed: text, inputs: text, only: text } })
const seed = Number(values.seed ?? Date.now() % 1e6)
const inputs = Number(values.inputs ?? Number.POSITIVE_INFINITY)
const seconds = Number(values.seconds ?? (values.inputs ? 3600 : 30))
const names = Object.keys(TARGETS).filter((name) => name === (values.only ?? name))
if (![seed, inputs, seconds].every((value) => value >= 0) || names.length === 0) {
  console.error(`--seconds, --seed and --inputs take numbers; --only takes one of ${Object.keys(TARGETS).join(', ')}`)
  process.exit(2)
}

setFlagsFromString('--expose-gc')
const collectGarbage = runInNewContext('gc')
function heldMiB() {
  collectGarbage()
  collectGarbage()
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return (heapUsed + arrayBuffers) / 2 ** 20
}

const random = randomness(seed)
const counts = Object.fromEntries(names.map((name) => [name, 0]))
let current

globalThis.runBatch = (name) => {
  for (let index = 0; index < BATCH; index++) {
    current = { target: name, input: TARGETS[name].make(random) }
    TARGETS[name].check(current.input, random)
  }
  counts[name] += BATCH
}
// Only a script can be interrupted in the middle of a loop.
const batches = names.map((name) => new Script(`runBatch('${name}')`))

const start = performance.now()
let total = 0
let baseline
try {
  for (; total < inputs && performance.now() - start < seconds * 1000; total += BATCH * names.length) {
    for (const batch of batches) batch.runInThisContext({ timeout: HANG_MS })
    // zlib lets go of a stream that has failed only in the next turn.
    await turn()
    baseline ??= heldMiB()
  }
} catch (error) {
  console.error(`FAILED with seed ${seed}: ${JSON.stringify(current)}\n${error.stack}`)
  process.exit(1)
}
const growth = heldMiB() - baseline
console.log(counts)
const elapsed = Math.round((performance.now() - start) / 1000)
console.log(`${total} inputs, seed ${seed}, ${elapsed} s; memory held grew by ${growth.toFixed(1)} MiB`)
process.exitCode = growth > GROWTH_LIMIT_MIB ? 1 : 0
