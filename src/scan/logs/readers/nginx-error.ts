// nginx's error log, which at the level `info` names each request that nginx could not parse.
import { type LineReading, message } from '../reading.js'
import { fromExactLine, fromLine, fromTruncatedLine } from '../request-line.js'

const START = /\d{4}\/\d\d\/\d\d \d\d:\d\d:\d\d \[[a-z]+\] \d+#\d+: (?:\*\d+ )?/
const REFUSED = /^client sent .*? while reading client request (?:line|headers), client: .*?, request: "/
const END = /"(?:, host: ".*)?$/
const FIRST_BUFFER = 1024

export function readNginxError(line: string): LineReading | undefined {
  const start = line.includes('#') ? START.exec(line) : null
  if (start === null) return undefined
  const text = line.slice(start.index + start[0].length)
  const refused = REFUSED.exec(text)?.[0]
  // Other errors name their request too, but it was parsed, and may have several of them.
  if (refused === undefined) return message('nginx-error')
  const context = {
    format: 'nginx-error',
    status: text.startsWith('client sent too long URI') ? '414' : '400',
  } as const
  const rest = text.slice(refused.length)
  const end = rest.search(END)
  if (end === -1) return fromTruncatedLine(rest, context)
  // nginx logs what it has read, which is the whole line if that fits its first buffer.
  return (end < FIRST_BUFFER ? fromExactLine : fromLine)(rest.slice(0, end), context)
}
