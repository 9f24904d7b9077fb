// Runs the test files whose path holds one of the arguments, or all of them, and prints a line for each, with what
// failed or was skipped. The `tap` command would install module loaders in each file's process, which takes longer
// than most of the files do.
import { readdirSync, readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { ROOT, run, SERVERS_FROM } from './support/processes.mjs'

const SECONDS = 180
const PASSING_LINE = /^ *(?:ok (?!.*# SKIP)|TAP version|# (?:Subtest|time=|\{ total)|1\.\.\d+$|$)/
const filters = process.argv.slice(2)
const files = readdirSync(join(ROOT, 'test'), { recursive: true })
  .filter((name) => name.endsWith('.test.mjs'))
  .map((name) => join('test', name))
  .sort()
const unmatched = filters.filter((filter) => !files.some((file) => file.includes(filter)))
if (unmatched.length > 0) {
  console.error(`No test file has ${unmatched.map((filter) => `"${filter}"`).join(' or ')} in its path.`)
  process.exit(2)
}
// Other versions of Go, Django and gunicorn can make a difference only to the files that start one of them.
const startsServer = (file) => /APPLICATIONS|WITNESSES|buildGo|gunicorn\(/.test(readFileSync(join(ROOT, file), 'utf8'))
const byDefault = (file) => !SERVERS_FROM || startsServer(file)
const waiting = files.filter(filters.length > 0 ? (file) => filters.some((part) => file.includes(part)) : byDefault)
const totals = { pass: 0, fail: 0, skip: 0 }
const env = {
  TAP_TIMEOUT: `${SECONDS}`,
  // No test leaves loopback, and with this set each Node would spend a tenth of a second on the system's CAs.
  NODE_EXTRA_CA_CERTS: undefined,
  // From Node 22 on, the processes share the code that they have compiled.
  NODE_COMPILE_CACHE: join(ROOT, 'node_modules/.cache/node'),
}

async function runFile(file) {
  const startedAt = performance.now()
  const options = { cwd: ROOT, env, timeout: 2 * SECONDS * 1000, killSignal: 'SIGKILL' }
  const { code, stdout, stderr } = await run(process.execPath, [file], options)
  const summary = /^# \{ total.*/m.exec(stdout)?.[0]
  const count = (kind) => Number(new RegExp(`${kind}: (\\d+)`).exec(summary)?.[1] ?? 0)
  const passed = code === 0 && summary !== undefined && count('fail') === 0
  totals.pass += count('pass')
  totals.skip += count('skip')
  if (!passed) totals.fail += Math.max(1, count('fail'))
  const details = stdout.split('\n').filter((line) => !PASSING_LINE.test(line))
  const seconds = ((performance.now() - startedAt) / 1000).toFixed(1)
  console.log([`${passed ? 'ok' : 'not ok'} ${file} (${seconds} s)`, ...details, stderr].join('\n').trimEnd())
}

async function runSome() {
  while (waiting.length > 0) await runFile(waiting.pop())
}

// One more than there are cores, since many tests wait for a timeout or a server.
await Promise.all(Array.from({ length: availableParallelism() + 1 }, runSome))
console.log(`${totals.pass} passed, ${totals.fail} failed, ${totals.skip} skipped`)
process.exitCode = totals.fail > 0 || totals.pass === 0 ? 1 : 0
