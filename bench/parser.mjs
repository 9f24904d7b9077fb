import { HeadReader } from '../dist/http/head-reader.js'
import { repairHead } from '../dist/repair/head.js'
import { pieces, setUp } from '../test/support/read.mjs'
import { get } from '../test/support/wire.mjs'
import { flags, median, printMachine, printTable } from './support.mjs'

flags('Times the head reader and the rules alone, with no socket.')

const { policy, limits } = setUp()
const FIELDS = [
  'User-Agent: Dalvik/2.1.0 (Linux; U; Android 10; Redmi Note 8 Build/QKQ1.190825.002)',
  'Accept: application/json',
  'Accept-Encoding: gzip',
  'Accept-Language: en-GB,en;q=0.9',
  `Authorization: Bearer ${'t'.repeat(120)}`,
]

function head(space, scale) {
  const query = `v=1.0&os=Android${space}10&channel=Google${space}Play&ts=1650636192534&`.repeat(scale)
  return Buffer.from(get(`/log/report?${query}`, ...Array(scale).fill(FIELDS).flat()))
}

/** The median of nine runs of 200 ms. */
function microseconds(chunks) {
  const runs = Array.from({ length: 9 }, () => {
    const start = performance.now()
    let count = 0
    for (; count % 20 !== 0 || performance.now() - start < 200; count++) {
      const reader = new HeadReader(limits)
      for (const chunk of chunks) reader.read(chunk, 0)
      if (repairHead(reader.head, policy, limits).refusal) throw new Error('refused')
    }
    return (1000 * (performance.now() - start)) / count
  })
  return median(runs)
}

const KINDS = {
  clean: ['%20', Number.POSITIVE_INFINITY],
  repaired: [' ', Number.POSITIVE_INFINITY],
  'clean, a byte at a time': ['%20', 1],
}
printMachine()
const rows = Object.entries(KINDS).map(([name, [space, size]]) => [
  name,
  ...[1, 10]
    .map((scale) => head(space, scale))
    .map((bytes) => `${microseconds([...pieces(bytes, [size])]).toFixed(1)} µs for ${bytes.length} B`),
])
printTable(['Head', 'Usual size', 'Ten times that'], rows)
