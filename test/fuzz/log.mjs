// Damaged lines of every log format, through the readers and the scanner.
import assert from 'node:assert/strict'
import { LogReader } from '../../dist/scan/logs/reader.js'
import { SAMPLES, WRAPPINGS } from '../scan/samples.mjs'
import { combined, scannerFor } from '../scan/support.mjs'
import { FRAGMENTS } from '../support/fragments.mjs'
import { mutate } from '../support/mutate.mjs'

const SEEDS = [
  ...SAMPLES.map(([, sample]) => sample),
  combined('POST /{id}/7?q=%C4%E3;a=%2520&d=ab+/c== HTTP/1.0', 500).trimEnd(),
  combined('GET /x&a=1#b c', 400).trimEnd(),
  '[pid: 7|app: 0|req: 1/1] ::1 () {2 vars in 9 bytes} [now] GET /a => generated 0 bytes in 0 msecs (b HTTP/1.1 200) 1 headers',
  '2026/12/20 10:00:00 [info] 7#7: *1 client sent invalid request while reading client request line, client: ::1, request: "GET /a b HTTP/1.1"',
  "[2026-12-20 10:00:00 +0000] [7] [DEBUG] Invalid request from ip=::1: Invalid HTTP Version: 'b\\x01 HTTP/1.1'",
  '{"time":1,"route":"a","path":"/a","client":"a/1","rules":["target-space"],"msg":"repaired"}\n{"time":2,"about":"target-space","suppressed":9,"msg":"left out"}',
]
const LOG_FRAGMENTS = [...FRAGMENTS, '\\x', '\\"', '\\n', '\\u', '] "', '" 200 1', '#1B', '__proto__', '%7B', '%7D']
const scanner = scannerFor()

export function make(random) {
  const wrap = random.below(2) ? WRAPPINGS.bare : random.pick(Object.values(WRAPPINGS))
  return mutate(random, random.pick(SEEDS).split('\n').map(wrap).join('\n'), LOG_FRAGMENTS)
}

export function check(input, random) {
  const reader = new LogReader()
  for (const line of input.split(/\r\n?|\n/)) {
    const reading = reader.read(line)
    if (reading !== undefined) scanner.add(reading, 'fuzz', 1)
  }
  if (random.below(2000) > 0) return
  const { paths, clients, suggestions, rules, refusals, leftOut } = scanner.report(5000)
  const shown = [
    ...paths.map(({ path }) => path),
    ...clients.map(({ client }) => client),
    ...suggestions.map(({ path, message }) => path + message),
    ...Object.keys({ ...rules, ...refusals, ...leftOut }),
  ]
  assert.doesNotMatch(shown.join(' '), /\p{C}/u, 'the report is not plain text')
}
