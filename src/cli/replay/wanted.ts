// The flags by which `postel replay` chooses its requests and its pace.
import { ConfigError } from '../../config/problems.js'
import type { Flags } from '../../config/sources/overrides.js'
import { capitalEscapes, PathPattern } from '../../repair/routes/path-pattern.js'
import type { Policy } from '../../repair/routes/policy.js'
import { escapeTarget } from '../../repair/syntax/target-bytes.js'
import type { Wanted } from '../../replay/choice.js'
import { clientTest } from '../../scan/sent.js'
import { readDuration } from '../../text/quantities.js'

const wrong = (flag: string, expected: string, given: unknown): ConfigError =>
  new ConfigError([`--${flag}: expected ${expected}, not "${given}"`])

/** A request with any other status has worked, and would be run twice. */
function statusesIn(text: string): number[] {
  const statuses = text.split(',').map((one) => one.trim())
  if (statuses.every((one) => /^(?:30[178]|[45]\d\d)$/.test(one))) return statuses.map(Number)
  throw wrong('status', 'statuses of requests that did not work, as in 404,502', text)
}

/** A time with no zone is in UTC, as the times of a capture file are. */
function timeIn(text: string): number {
  const ago = readDuration(text.replace(/^(\d+) ?d$/, (_, days) => `${24 * days}h`))
  if (ago !== undefined) return Date.now() - ago
  const [, day, clock = '00:00', zone = 'Z'] =
    /^(\d{4}-\d\d-\d\d)(?:[T ]([\d:.]+)(Z|[+-]\d\d:?\d\d)?)?$/.exec(text) ?? []
  const time = Date.parse(`${day}T${clock}${zone}`)
  if (day !== undefined && !Number.isNaN(time)) return time
  throw wrong('since', 'a time such as 2026-05-01 or 2026-05-01T14:30Z, or a span such as 2h or 3d', text)
}

export function rateOf({ rate = 10 }: Flags): number {
  if (Number(rate) >= 0.001) return Number(rate)
  throw wrong('rate', 'a number of requests a second, as in 10 or 0.5', rate)
}

export function wantedBy(flags: Flags, policy: Policy): Wanted {
  const { status, client, path, since } = flags as Record<string, string | undefined>
  if (path !== undefined && !/^\/[^?]*$/.test(path))
    throw wrong('path', 'a path that starts with /, with no query', path)
  const isClient = client === undefined ? undefined : clientTest(client, policy)
  const pattern = path === undefined ? undefined : new PathPattern(path)
  const earliest = since === undefined ? 0 : timeIn(since)
  return {
    statuses: status === undefined ? undefined : statusesIn(status),
    unchanged: flags.unchanged === true,
    maybeRan: flags['maybe-ran'] === true,
    narrows: (sent, time) =>
      time >= earliest &&
      (isClient?.(sent) ?? true) &&
      (pattern?.matches(capitalEscapes(escapeTarget(sent.path).target)) ?? true),
  }
}
