import { join } from 'node:path'
import t from 'tap'
import { ROOT, run } from '../support/processes.mjs'

const BENCHMARKS = [
  'discovery',
  'false-alarms',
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

t.test('each benchmark answers --help', async (t) => {
  for (const name of BENCHMARKS) {
    t.match(await bench(name, '--help'), {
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
