import { createWriteStream, statSync } from 'node:fs'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { entry } from '../test/scan/har.mjs'
import { answer, ipv4, pcapHead, pcapPacket, talk } from '../test/scan/packets.mjs'
import { scratch } from '../test/support/processes.mjs'
import { JSON_TYPE, post } from '../test/support/wire.mjs'
import { count, flags, measureCommand, printMachine, printTable, someOf, withScope } from './support.mjs'

const { lines, megabytes, only } = flags(
  'Times postel scan on generated logs, packet captures and HAR files, each also at a tenth of its size.\n' +
    'It writes one at a time to /tmp. A million lines take 170 MB.',
  {
    lines: count(10_000_000, 'Lines in the longer log'),
    megabytes: count(1000, 'Size of the larger packet capture and HAR file'),
    only: someOf(['log', 'packets', 'har'], 'Which inputs to scan'),
  },
)

const PAGE = 'x'.repeat(16_000)
const BODY = '{"level":7,"items":["sword","map"]}'
/** About what one request and its answer take in a recording. */
const EXCHANGE_BYTES = 17_000

/** One request in 200 has a raw space. Every path and every User-Agent is different, the worst case for memory. */
function requestOf(index) {
  const [space, status] = index % 200 === 0 ? [' ', 400] : ['%20', 200]
  return {
    target: `/user/${index}/report?v=1.0&channel=Google${space}Play`,
    status,
    agent: `Game/${index} (Android 10)`,
  }
}

function* log(requests) {
  for (let start = 0; start < requests; start += 1000) {
    yield Array.from({ length: Math.min(1000, requests - start) }, (_, offset) => {
      const { target, status, agent } = requestOf(start + offset)
      return `192.0.2.1 - - [20/Dec/2026:10:00:00 +0000] "POST ${target} HTTP/1.1" ${status} 512 "-" "${agent}"\n`
    }).join('')
  }
}

/** No connection is closed, and one in ten lacks a packet of its answer, so the reader has every reason to hold on. */
function* packets(requests) {
  yield pcapHead()
  for (let index = 0; index < requests; index++) {
    const { target, status, agent } = requestOf(index)
    const turns = [post(target, BODY, JSON_TYPE, `User-Agent: ${agent}`), answer(status, PAGE)]
    const segments = talk(turns, { host: 3 + index }).slice(0, -3)
    if (index % 10 === 0) segments.splice(6, 1)
    yield Buffer.concat(segments.map((one) => pcapPacket(ipv4(one))))
  }
}

/** It is all one line, and one answer takes a tenth of it. */
function* har(requests) {
  yield '{"log":{"version":"1.2","entries":[{"response":{"content":{"text":"'
  for (let index = 0; index < requests / 10; index++) yield PAGE
  yield '"}}}'
  for (let index = 0; index < requests; index++) {
    const { target, status, agent } = requestOf(index)
    const fields = { 'Content-Type': 'application/json', 'User-Agent': agent }
    const response = { status, content: { text: PAGE.slice(1000) } }
    yield `,${JSON.stringify(entry('POST', `http://app.test${target}`, fields, { postData: { text: BODY } }, response))}`
  }
  yield ']}}'
}

const recorded = (megabytes * 1e6) / EXCHANGE_BYTES
const INPUTS = { log: [log, lines], packets: [packets, recorded], har: [har, recorded] }

printMachine()
const rows = []
for (const name of only) {
  const [write, most] = INPUTS[name]
  for (const wanted of [most / 10, most].map(Math.ceil)) {
    await withScope(async (scope) => {
      const file = join(scratch(scope), name)
      await pipeline(write(wanted), createWriteStream(file))
      const { stdout, seconds, peakMiB } = await measureCommand(['scan', '--json', file])
      const { requests, repaired, refused } = JSON.parse(stdout)
      if (requests !== wanted || repaired !== Math.ceil(wanted / 200) || refused > 0) {
        throw new Error(`wrong counts in ${name}: ${requests}, ${repaired}, ${refused}`)
      }
      const figures = [statSync(file).size / 1e6, seconds, peakMiB].map((one) => one.toFixed(0))
      rows.push([name, wanted.toLocaleString('en-US'), ...figures])
    })
  }
}
printTable(['Input', 'Requests', 'MB', 'Seconds', 'Peak MiB'], rows)
