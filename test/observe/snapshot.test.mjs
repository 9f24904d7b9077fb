// Programs read these keys and series, so a later release may add to them and must lose none.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { BIN } from '../support/postel.mjs'
import { ROOT } from '../support/processes.mjs'
import { snapshotOf } from './snapshot.mjs'

// Release 0.1.0 wrote this file. Never make it anew.
const RELEASED = JSON.parse(readFileSync(join(ROOT, 'test/fixtures/outputs-0.1.0.jsonl'), 'utf8'))

t.test('every released key, series and count is still there', async (t) => {
  const now = await snapshotOf(t, BIN)
  for (const [name, released] of Object.entries(RELEASED)) t.hasStrict(now[name], released, name)
})
