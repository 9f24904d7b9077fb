import { join } from 'node:path'
import t from 'tap'
import { ROOT, run } from '../support/processes.mjs'

const result = await run(process.execPath, [join(ROOT, 'test/fuzz/run.mjs'), '--seed', '1', '--inputs', '26000'])
t.match(result, { code: 0, stdout: /^[23]\d{4} inputs/m, stderr: /^$/ }, 'a short seeded pass of every fuzz target')
