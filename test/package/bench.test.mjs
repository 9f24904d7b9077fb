import { join } from 'node:path'
import t from 'tap'
import { ROOT, run } from '../support/processes.mjs'

const BENCHMARKS = [
  'discovery',
  'false-alarms',
  'keep',
  'latency',
  'limits',
  'parser',
  'proxy',
  'scan',
  'soak',
  'state',
  'stream',
]
const bench = (name, ...args) => run(process.execPath, [join(ROOT, `bench/${name}.mjs`), ...args])

/** The benchmarks share most of their modules, so in this process those are loaded only once. */
async function helpOf(t, name) {
  const file = join(ROOT, `bench/${name}.mjs`)
  const argv = t.intercept(process, 'argv', { value: [process.execPath, file, '--help'] })
  const [log, error] = ['log', 'error'].map((method) => t.capture(console, method))
  const exit = t.capture(process, 'exit', (exitCode) => {
    throw Object.assign(new Error('exit'), { exitCode })
  })
  const code = await import(file).catch((thrown) => thrown.exitCode ?? thrown)
  for (const one of [argv, log, error, exit]) one.restore()
  return { code, stdout: log.args().join('\n'), stderr: error.args().join('\n') }
}

t.test('each benchmark answers --help', async (t) => {
  for (const name of BENCHMARKS) {
    t.match(await helpOf(t, name), {
      code: 0,
      stdout: new RegExp(`^Usage: node bench/${name}.mjs`),
      stderr: /^$/,
    })
  }
})

t.test('a wrong flag or value is named, with no stack trace', async (t) => {
  const mistakes = { '--fast': /'--fast'/, '--rounds=0': /--rounds must be a whole number/, '--loads=x': /no "x"/ }
  for (const [flag, complaint] of Object.entries(mistakes)) {
    const { code, stderr } = await bench('proxy', flag)
    t.equal(code, 2)
    t.match(stderr, complaint)
    t.notMatch(stderr, /^ +at /m)
  }
})
