import http from 'node:http'
import { readSize } from '../dist/text/quantities.js'
import { postelProcess } from '../test/support/postel.mjs'
import { ask, CHUNKED, FORM, framed, get, listen, post } from '../test/support/wire.mjs'
import { BODIES, BUFFER, fill, MIB, PLUS } from './bodies.mjs'
import { CROWDS, measureCrowd } from './crowds.mjs'
import {
  count,
  flags,
  median,
  peakMiB,
  printMachine,
  printTable,
  someOf,
  text,
  verdict,
  withScope,
} from './support.mjs'

const ABOUT = `The cost of large and hostile input, and of many clients at once. Each figure is from a new process.
"input" caps the heap at 256 MiB, and gives the median time of the requests and the rise in peak resident memory.
"crowds" sets limits.memory, with rescue, a script and keep on, and fails if Postel passes it or loses a request.`
const options = flags(ABOUT, {
  parts: someOf(['input', 'crowds'], 'What is measured'),
  crowds: someOf(Object.keys(CROWDS), 'The crowds'),
  memory: text('256MiB', 'limits.memory, or none'),
  times: count(1, 'How many times larger each crowd is'),
  workers: count(1, "Postel's workers"),
})

const HEADS = {
  'request line of spaces, 32 KiB': (share) => get(`/${fill('a ', share * 32_700)}a`),
  'field of control bytes, 64 KiB': (share) => get('/', `X: ${fill('a\x01', share * 65_400)}`),
  'broken fields, 200': (share) => get('/', ...Array(Math.floor(share * 199)).fill(`X Y : ${'a'.repeat(300)}`)),
}

const ENDLESS = 64 * MIB
const PAST = {
  'request line': [414, `GET /${fill('a', ENDLESS)}`],
  head: [431, `GET / HTTP/1.1\r\nX: ${fill('a', ENDLESS)}`],
  fields: [431, `GET / HTTP/1.1\r\n${fill('X:\r\n', ENDLESS)}`],
  'chunk extension': [400, framed('/', [CHUNKED], `1;${fill('a', ENDLESS)}`)],
  trailer: [431, framed('/', [CHUNKED], `0\r\n${fill('X:\r\n', ENDLESS)}`)],
  'held body, with a length': [413, post('/', fill('a', ENDLESS), FORM)],
  'held body, chunked': [413, framed('/', [CHUNKED], fill(`1000\r\n${'a'.repeat(4096)}\r\n`, ENDLESS))],
}

function measure(upstream, rules, request, status, times) {
  return withScope(async (scope) => {
    const { port, child } = await postelProcess(
      scope,
      upstream,
      { edge: true, rescue: true, rules },
      { nodeFlags: ['--max-old-space-size=256'] },
    )
    const bytes = Buffer.from(request, 'latin1')
    await ask(port, get('/'))
    const before = peakMiB(child.pid)
    const elapsed = []
    let rise
    while (elapsed.length < times) {
      const start = performance.now()
      const response = await ask(port, bytes)
      if (response?.status !== status) throw new Error(`wanted ${status}, got ${response?.status}: ${response?.body}`)
      elapsed.push(performance.now() - start)
      rise ??= peakMiB(child.pid) - before
    }
    return `${median(elapsed).toFixed(median(elapsed) < 10 ? 1 : 0)} ms, ${rise.toFixed(0)} MiB`
  })
}

async function measureInput(scope) {
  const discard = (request, response) => request.resume().on('end', () => response.end())
  const upstream = await listen(http.createServer({ maxHeaderSize: MIB, keepAliveTimeout: 0 }, discard), scope)
  const table = async (header, entries, cells) => {
    const rows = []
    for (const [name, entry] of Object.entries(entries)) {
      rows.push([name])
      for (const cell of cells(entry)) rows.at(-1).push(await measure(upstream, ...cell))
    }
    printTable(header, rows)
  }
  await table(['Rule and body', '1 MiB', '10 MiB', '16 MiB, the limit'], BODIES, ([rules, make]) =>
    [1, 10, 16].map((size) => [rules, make(size * MIB), 200, 3]),
  )
  await table(['Head', 'A tenth of the limit', 'Just below it'], HEADS, (make) =>
    [0.1, 1].map((share) => [{}, make(share), 200, 51]),
  )
  await table(['64 MiB sent as', 'Refused after'], PAST, ([status, request]) => [
    [{ ...PLUS, ...BUFFER }, request, status, 3],
  ])
}

async function measureCrowds() {
  const limit = (readSize(options.memory) ?? Number.POSITIVE_INFINITY) / MIB
  const rows = []
  for (const name of options.crowds) {
    const { title, count } = CROWDS[name]
    const { peak, outcomes, seconds, small, kernel } = await measureCrowd(CROWDS[name], options)
    const { served = 0, waiting = 0, refused = 0, ...faults } = outcomes
    const load = `${(count * options.times).toLocaleString('en')} ${title}`
    const lost = Object.entries(faults).map(([fault, times]) => `, ${times} ended with ${fault}`)
    verdict(peak < limit && lost.length === 0, `${load}: ${peak.toFixed(0)} MiB${lost.join('')}`)
    rows.push([load, peak.toFixed(0), served + waiting, refused, seconds.toFixed(1), small, kernel.toFixed(0)])
  }
  printTable(['Load', 'Peak MiB', 'Taken', 'Refused', 'CPU seconds', 'Small GETs served, median', 'Kernel MiB'], rows)
}

printMachine()
if (options.parts.includes('input')) await withScope(measureInput)
if (options.parts.includes('crowds')) await measureCrowds()
