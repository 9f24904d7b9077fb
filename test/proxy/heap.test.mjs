import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import t from 'tap'
import { must, ROOT } from '../support/processes.mjs'

/** Keeps objects alive across collections, as requests in flight do, and prints the most that V8 took for young ones. */
const CHURN = `
  import { setImmediate as turn } from 'node:timers/promises'
  import { getHeapSpaceStatistics } from 'node:v8'
  import { tuneHeap } from '${pathToFileURL(join(ROOT, 'dist/service/heap.js'))}'
  tuneHeap()
  const alive = Array(50_000)
  let most = 0
  for (let made = 0; made < 6e6; await turn()) {
    for (const end = made + 5000; made < end; made++) alive[made % alive.length] = [made, made, made, made, made, made]
    most = Math.max(most, getHeapSpaceStatistics().find((space) => space.space_name === 'new_space').space_size)
  }
  console.log(most / 2 ** 20)`

t.test('under load the young generation grows to two halves of 8 MiB, and no further', async (t) => {
  const most = Number(await must(process.execPath, ['--input-type=module', '--eval', CHURN]))
  t.ok(most > 8 && most < 18, `${most} MiB`)
})
