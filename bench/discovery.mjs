import { gzipSync } from 'node:zlib'
import { Discoveries } from '../dist/discover/discoveries.js'
import { look, sightingOf } from '../dist/discover/sighting.js'
import { pictureOf } from '../dist/observe/page/picture.js'
import { Totals } from '../dist/observe/totals/totals.js'
import { readWhole } from '../dist/repair/whole-request.js'
import { setUp } from '../test/support/read.mjs'
import { FORM, get, post } from '../test/support/wire.mjs'
import { BODIES, fill } from './bodies.mjs'
import { count, flags } from './support.mjs'

const { sources } = flags(
  'The longest time for which discovery holds the event loop: looking at hostile requests, and advising on a full table.',
  { sources: count(3000, 'Combinations of path and client in the table') },
)
const { policy, limits } = setUp()
const read = (sent) => readWhole(Buffer.from(sent, 'latin1'), policy, limits)

/** The least of five runs, which leaves out compiling and collecting. */
function time(name, start) {
  const runs = Array.from({ length: 5 }, () => {
    const steps = start()
    const times = []
    for (let done = false; !done; ) {
      const [before, cpuBefore] = [performance.now(), process.cpuUsage()]
      done = steps.next().done
      // The clock also runs while other processes do, and the CPU time includes other threads'.
      const { user, system } = process.cpuUsage(cpuBefore)
      times.push(Math.min(performance.now() - before, (user + system) / 1000))
    }
    return [times.reduce((most, one) => Math.max(most, one)), times.reduce((sum, one) => sum + one)]
  })
  const [step, all] = [0, 1].map((index) => Math.min(...runs.map((run) => run[index])).toFixed(1))
  console.log(`${name.padEnd(60)}${step.padStart(8)}${all.padStart(10)}`)
}

const FAULTS = Array.from({ length: 8 }, (_, n) => `p${n}=+15551234567&d${n}=a%2520b`).join('&')
const gzipped = (text) => post('/', gzipSync(text).toString('latin1'), FORM, 'Content-Encoding: gzip')
const HOSTILE = {
  ...Object.fromEntries(Object.entries(BODIES).map(([name, [, make]]) => [name, make(64 * 1024)])),
  'gzip of 250,000 semicolons': gzipped(`${FAULTS}&a=${';'.repeat(250_000)}`),
  'gzip of 90,000 separators': gzipped(`${FAULTS}&a=1${';'.repeat(90_000)}b=2`),
  'a query of 32 kB, only faults': get(`/?${fill(`${FAULTS};a?b=%E9&amp;`, 32_000)}`),
}

console.log(`${'Milliseconds'.padEnd(60)}${'A step'.padStart(8)}${'In all'.padStart(10)}`)
for (const [name, sent] of Object.entries(HOSTILE)) {
  const { request, sent: body } = read(sent)
  for (const status of [200, 400])
    time(`${name}, ${status}`, () => look(request, { body, whole: true, status }, 'A/1', 1, Date.now()))
}

const word = (n) => n.toString(26).replace(/\d/g, (digit) => 'qrstuvwxyz'[digit])
for (const [name, sourceOf] of Object.entries({
  'one path, many clients': (n) => ['/a', `App${word(n)}/1`],
  'many paths, one client': (n) => [`/${word(n)}/7`, 'App/1'],
  'many of both': (n) => [`/${word(n % 60)}/7`, `App${word(Math.floor(n / 60))}${word(n % 60)}/1`],
})) {
  const discoveries = new Discoveries()
  for (let n = 0; n < 3 * sources; n++) {
    const [path, client] = sourceOf(n % sources)
    discoveries.add(sightingOf(read(get(`${path}?a=+15551234567&amp;b=1;c=2`)).request, { status: 400 }, client))
  }
  const source = { policy, discoveries, totals: new Totals(() => {}) }
  time(`the page's suggestions: ${name}`, () => pictureOf(source, source))
}
