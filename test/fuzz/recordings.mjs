// Damaged packet captures and HAR files, through their readers and the scanner.
import assert from 'node:assert/strict'
import { HarReader } from '../../dist/scan/har/reader.js'
import { PacketReader } from '../../dist/scan/packets/reader.js'
import { DamagedRecording } from '../../dist/scan/recorded.js'
import { entry, harOf } from '../scan/har.mjs'
import { answer, fragments, ipv4, ipv6, LINKS, pcap, pcapng, talk } from '../scan/packets.mjs'
import { scannerFor } from '../scan/support.mjs'
import { mutate, SEEDS } from '../support/mutate.mjs'
import { pieces } from '../support/read.mjs'
import { buffer, cuts, latin1 } from './support.mjs'

const scanner = scannerFor({ edge: true, rules: { 'length-mismatch': 'repair', 'json-syntax': 'repair' } })
const ANSWERS = [
  answer(200),
  answer(400, ''),
  answer(101),
  `${answer(100, '')}HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n`,
]

/** What the reader hands on. It may call the file damaged, and may throw nothing else. */
function read(readerFor, bytes, sizes, judged) {
  const found = []
  const request = (one) => {
    found.push([latin1(one.bytes), latin1(one.behind), one.extent, one.answer])
    judged?.request(one)
  }
  const reader = readerFor({ request, missed: (spot) => found.push(spot), unit() {} }, scanner.kept)
  try {
    try {
      for (const piece of pieces(bytes, sizes)) reader.write(piece)
    } finally {
      reader.end()
    }
  } catch (error) {
    if (!(error instanceof DamagedRecording)) throw error
  }
  return found
}

const checkWith = (readerFor, format) => (input, random) => {
  const bytes = buffer(input)
  const whole = read(readerFor, bytes, [bytes.length], random.below(4) === 0 ? scanner.sinkFor(format) : undefined)
  if (random.below(16) === 0)
    assert.deepEqual(read(readerFor, bytes, cuts(random), undefined), whole, 'splitting matters')
  if (random.below(2000) > 0) return
  const { paths, clients, changes } = scanner.report(5000)
  const shown = [...paths, ...clients, ...changes].map(({ path, client }) => `${path} ${client}`)
  assert.doesNotMatch(shown.join(' '), /\p{C}/u, 'the report is not plain text')
}

function makeCapture(random) {
  const { below, pick, some } = random
  const turns = some(2, () => [mutate(random, pick(SEEDS)), mutate(random, pick(ANSWERS))]).flat()
  const segments = talk(turns, { size: pick([40, 1400]), first: [pick([1, 2 ** 32 - 30]), 9] })
  const [[link, frame], ip] = [pick(Object.values(LINKS)), pick([ipv4, ipv6])]
  const frames = segments.flatMap((one, id) => (below(10) ? ip(one) : fragments(ip, one, id))).map(frame)
  for (let edits = below(4); edits > 0; edits--) frames.splice(below(frames.length), below(2), pick(frames))
  const options = { link, littleEndian: below(2) === 0, snap: pick([60, 100, 9999, 9999]) }
  const bytes = below(2)
    ? pcap(frames, options)
    : pcapng(
        [link],
        frames.map((one) => [0, one]),
        options,
      )
  for (let edits = below(6); edits > 0; edits--) bytes[below(bytes.length)] = pick([0, 1, 0xff, below(256)])
  return latin1(below(10) ? bytes : bytes.subarray(0, below(bytes.length)))
}

const HAR = harOf([
  entry('POST', 'http://a/b?c=d', { 'Content-Type': 'application/json' }, { postData: { text: '{"a":1,}' } }),
])
const HAR_FRAGMENTS = [
  ...'{}[]",:',
  '\\r\\n',
  '\\u0000',
  '\\ud800',
  '\\u001b',
  '"__proto__":',
  'null',
  ' ',
  '#',
  '\xff',
]

export const packets = { make: makeCapture, check: checkWith((sink, kept) => new PacketReader(sink, kept), 'pcap') }
export const har = {
  make: (random) => mutate(random, HAR, HAR_FRAGMENTS),
  check: checkWith((sink, kept) => new HarReader(sink, kept, 'utf-8'), 'har'),
}
