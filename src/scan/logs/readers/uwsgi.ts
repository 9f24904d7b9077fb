// uWSGI's default: `[pid: ...] ... [time] GET /a => generated 2 bytes in 1 msecs (HTTP/1.1 200) ...`.
import { type LineReading, unlogged } from '../reading.js'
import { fromExactLine } from '../request-line.js'
import { matchInTurn, statusOf } from '../text.js'

const START = / vars in \d+ bytes\} \[[^\]]{1,40}\] /
const UP_TO_VERSION = /^([^ ]*) (.*?) => generated \d+ bytes in \d+ \w+ (?:via \S+ )?\((.*)/
const AFTER_VERSION = / (\d+)\) \d+ headers/

export function readUwsgi(line: string): LineReading | undefined {
  const [method, target, rest = ''] = matchInTurn(line, START, UP_TO_VERSION)
  const end = AFTER_VERSION.exec(rest)
  if (end === null) return undefined
  const status = statusOf(end[1])
  if (target === '') return unlogged('uwsgi', status)
  // uWSGI takes all that follows a space in the target for the version, so the three parts are the whole line.
  return fromExactLine(`${method} ${target} ${rest.slice(0, end.index)}`, { format: 'uwsgi', status })
}
