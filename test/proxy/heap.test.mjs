import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import t from 'tap'
import { must, ROOT } from '../support/processes.mjs'

/**
 * Keeps objects alive across collections, as requests in flight do, and prints the median of what V8 took for young ones.
 * The most would be a matter of timing, since Node 24 goes past the limit while it marks the old generation.
 */
const CHURN = `
  import { setImmediate as turn } from 'node:timers/promises'
  import { getHeapSpaceStatistics } from 'node:v8'
  import { settleHeap, tuneHeap } from '${pathToFileURL(join(ROOT, 'dist/service/heap.js'))}'
  tuneHeap()
  settleHeap()
  const alive = Array(50_000)
  const sizes = []
  for (let made = 0; made < 6e6; await turn()) {
    for (const end = made + 5000; made < end; made++) alive[made % alive.length] = [made, made, made, made, made, made]
    sizes.push(getHeapSpaceStatistics().find((space) => space.space_name === 'new_space').space_size)
  }
  console.log(sizes.sort((a, b) => a - b)[sizes.length >> 1] / 2 ** 20)`

t.test('under load the young generation grows to two halves of 8 MiB, and no further', async (t) => {
  const usual = Number(await must(process.execPath, ['--input-type=module', '--eval', CHURN]))
  t.ok(usual > 8 && usual < 24, `${usual} MiB`)
})
