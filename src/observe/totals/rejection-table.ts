// Who is answered with 400 or more, and where. Every request counts here; nothing is sampled.
import { groupBy, total } from '../../collections/lists.js'
import { Ranking } from '../../collections/ranking.js'
import { addTrend, RECENT_MS, type Trend } from '../../collections/trend.js'
import type { CountsAt } from '../../discover/failures/wording.js'
import { addCounts, compactCopy } from '../../discover/faults.js'
import { ANY_SEGMENT } from '../../mask/pattern.js'
import { isBrowserOrRobot } from '../../repair/routes/label.js'
import { PathPattern } from '../../repair/routes/path-pattern.js'

export const REJECTION_LIMIT = 1000

/** One client on one endpoint. The method and the path are empty where a request did not show them. */
export interface RejectionKey {
  readonly client: string
  readonly method: string
  /** A pattern, with `{id}` for ids and values. */
  readonly path: string
}

/** Plain data, which adds up. Times are in milliseconds since 1970. */
export interface RejectionCount extends RejectionKey {
  count: number
  /** All its requests, from the first rejection on. */
  requests: number
  readonly statuses: Record<number, number>
  /** How many of `count` Postel refused itself, and why it last did. */
  refused: number
  refusal?: string | undefined
  /** Of the rejections. They are 0 in a batch or a record in which the row had none. */
  first: number
  last: number
  /** How many requests have worked since the last rejection, and when the last of them did. */
  streak: number
  lastWorked: number
  readonly trend: Trend
}

/** The rows that a limit has pushed out, and their rejections. A row that came back and went again counts twice. */
export interface DroppedRows {
  rows: number
  count: number
}

export const keyOf = ({ client, method, path }: RejectionKey): string => `${method} ${path} ${client}`

/** Old rows give way, so that last week's scanners cannot keep today's clients out. */
const worthOf = ({ count, requests, last }: RejectionCount): number =>
  count === 0 ? requests : count / (last > Date.now() - RECENT_MS ? 1 : 1000)

const emptyRow = ({ client, method, path }: RejectionKey): RejectionCount => ({
  ...{ client, method, path, count: 0, requests: 0, statuses: compactCopy({}), refused: 0 },
  ...{ first: 0, last: 0, streak: 0, lastWorked: 0, trend: {} },
})

function addRow(row: RejectionCount, more: RejectionCount): RejectionCount {
  const isLater = more.count > 0 && more.last >= row.last
  if (isLater) row.streak = more.streak
  else if (more.lastWorked >= row.last) row.streak += more.streak
  if (more.count > 0) row.first = Math.min(row.first || more.first, more.first)
  for (const key of ['count', 'requests', 'refused'] as const) row[key] += more[key]
  for (const key of ['last', 'lastWorked'] as const) row[key] = Math.max(row[key], more[key])
  row.refusal = isLater ? (more.refusal ?? row.refusal) : (row.refusal ?? more.refusal)
  addCounts(row.statuses, more.statuses)
  addTrend(row.trend, more.trend)
  return row
}

export class RejectionTable {
  readonly leftOut: DroppedRows = { rows: 0, count: 0 }
  /** Rises whenever a row comes or goes. */
  private version = 0
  private readonly rows = new Ranking<RejectionCount>(REJECTION_LIMIT, worthOf, ({ count }) =>
    this.leaveOut({ rows: Math.min(count, 1), count }),
  )

  rowOf(caller: RejectionKey, key = keyOf(caller)): RejectionCount {
    return this.rows.rowOf(key, () => {
      this.version++
      return emptyRow(caller)
    })
  }

  add(more: RejectionCount): void {
    addRow(this.rowOf(more), more)
  }

  leaveOut({ rows, count }: DroppedRows): void {
    this.leftOut.rows += rows
    this.leftOut.count += count
  }

  /** With the rows that hold only requests that were not rejected. */
  all(): RejectionCount[] {
    return this.rows.all()
  }

  /** The rows that have a rejection, the busiest first. */
  busiest(): RejectionCount[] {
    return this.all()
      .filter(({ count }) => count > 0)
      .sort((a, b) => b.count - a.count)
  }

  /** For one serving process: a function that gives the rows' callers if they have changed since its last call. */
  feed(): () => RejectionKey[] | undefined {
    let seen = 0
    return () => {
      if (seen === this.version) return undefined
      seen = this.version
      return this.all().map(({ client, method, path }) => ({ client, method, path }))
    }
  }

  /** Finds the counts for an endpoint of discovery's. That may be a pattern for sibling paths, which have a row each. */
  finder(): CountsAt {
    const byClient = new Map(groupBy(this.busiest(), ({ client }) => client).map((own) => [own[0].client, own]))
    return (caller) => {
      const own = byClient.get(caller.client)?.filter(({ method }) => method === caller.method) ?? []
      let rows = own.filter(({ path }) => path === caller.path)
      if (rows.length === 0 && caller.path.includes(ANY_SEGMENT)) {
        const pattern = new PathPattern(caller.path, true)
        rows = own.filter(({ path }) => pattern.matches(path))
      }
      const sum = rows.reduce(addRow, emptyRow(caller))
      return rows.length === 0 ? undefined : { ...sum, recovered: hasRecovered(sum) }
    }
  }
}

export const LEAST_LOST = 10
const NEARLY_ALL = 0.8
/** These are about a login, a rate limit or an outage, and say nothing of how a request was written. */
const EXCUSED = ['401', '429', '502', '503', '504']

/**
 * Whether a client loses nearly all of its requests to an endpoint. An excused answer counts neither way: a client that
 * is asked to log in before each request would otherwise seem to lose only half.
 */
export function isLosing({ client, statuses, count, requests }: RejectionCount): boolean {
  if (count < LEAST_LOST) return false
  const isExcused = (status: string): boolean =>
    EXCUSED.includes(status) || (status === '404' && isBrowserOrRobot(client))
  const lost = total(Object.entries(statuses), ([status, times]) => (isExcused(status) ? 0 : times))
  return lost >= LEAST_LOST && lost >= NEARLY_ALL * (requests - (count - lost))
}

/**
 * Whether a client that lost nearly all its requests has been fixed. One success shows that, if it had never worked
 * before. If it had worked now and then, it takes a few in a row.
 */
export function hasRecovered({ count, requests, streak }: RejectionCount): boolean {
  const before = requests - streak
  return count >= NEARLY_ALL * before && streak >= (before > count ? 5 : 1)
}
