// uWSGI's default: `[pid: ...] ... [time] GET /a => generated 2 bytes in 1 msecs (HTTP/1.1 200) ...`.
import { type Reading, unlogged } from '../reading.js'
import { fromExactLine } from '../request-line.js'
import { statusOf } from '../text.js'

const ENTRY =
  / vars in \d+ bytes\} \[[^\]]{1,40}\] ([^ ]*) (.*?) => generated \d+ bytes in \d+ \w+ (?:via \S+ )?\((.*) (\d+)\) \d+ headers/

export function readUwsgi(line: string): Reading | undefined {
  const [, method, target, version, number] = (line.includes('[pid: ') && ENTRY.exec(line)) || []
  if (method === undefined) return undefined
  const status = statusOf(number)
  if (target === '') return unlogged('uwsgi', status)
  // uWSGI takes all that follows a space in the target for the version, so the three parts are the whole line.
  return fromExactLine(`${method} ${target} ${version}`, { format: 'uwsgi', status })
}
