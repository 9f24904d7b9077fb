// gunicorn's error log, which names the part of a request line that gunicorn could not parse.
import { type LineReading, message, unlogged } from '../reading.js'
import { fromExactLine } from '../request-line.js'
import { unescapeLog } from '../text.js'

const START = /\[\d{4}-\d\d-\d\d \d\d:\d\d:\d\d [+-]\d{4}\] \[\d+\] \[[A-Z]+\] /
const INVALID = /Invalid request from ip=\S*: (?:Invalid HTTP (request line|method|Version): (['"])(.*)\2$)?/
const CONTEXT = { format: 'gunicorn-error', status: '400' } as const

/** gunicorn reads each byte as a character. Python's `repr` escapes some, and the log holds the rest as UTF-8. */
const bytesOf = (repr: string): string =>
  unescapeLog(Buffer.from(repr, 'latin1').toString().replaceAll("\\'", "'")).replace(/[^\0-\xff]/g, '\xff')

export function readGunicornError(line: string): LineReading | undefined {
  const invalid = INVALID.exec(line)
  if (invalid === null) return START.test(line) ? message(CONTEXT.format) : undefined
  const [, part, , repr] = invalid
  if (repr === undefined) return unlogged(CONTEXT.format, CONTEXT.status)
  const text = bytesOf(repr)
  if (part === 'request line') return fromExactLine(text, CONTEXT)
  // gunicorn splits a line in three, so its version is all that follows the first space in a target.
  const reading = fromExactLine(part === 'method' ? `${text} / HTTP/1.1` : `GET /? ${text}`, CONTEXT)
  return reading.kind === 'request' ? { ...reading, pathless: true } : reading
}
