// Counts requests into a table of rejections, for the proxy and the scan alike.
import { countIn } from '../../collections/trend.js'
import { pathOf } from '../../http/target.js'
import { ANY_SEGMENT, patternOf } from '../../mask/pattern.js'
import type { Request } from '../../repair/request.js'
import { capitalEscapes, PathPattern } from '../../repair/routes/path-pattern.js'
import { PathTree } from '../../repair/routes/path-tree.js'
import { detach } from '../../text/printable.js'
import { keyOf, REJECTION_LIMIT, type RejectionKey, RejectionTable } from '../totals/rejection-table.js'
import { startOf } from './example.js'
import type { Outcome } from './outcome.js'

/** The clients that have a row for one method and path. */
interface Endpoint {
  readonly method: string
  readonly pattern: string
  readonly path: PathPattern
  readonly clients: Set<string>
}

/** A request's method and the pattern of its path, as far as they could be read. */
export function endpointOf(request: Request): Omit<RejectionKey, 'client'> {
  const { method, sent } = startOf(request)
  const target = request.target || sent
  return { method: detach(method), path: (target[0] === '/' && patternOf(target, request.route.path)) || '' }
}

/**
 * A request that is not rejected counts only if its client has a row for its endpoint. Making a path's pattern is slow,
 * so those endpoints are kept in a tree, and most requests cost one step into it.
 */
export class RejectionCounter<From> {
  table = new RejectionTable()
  private tree = new PathTree<Endpoint>()
  private readonly endpoints = new Map<string, Endpoint>()
  private watched = 0
  private followed: readonly RejectionKey[] = []

  /** `From` stands for a request. It is asked for its client and for more only when those are needed. */
  constructor(
    private readonly labelOf: (from: From) => string,
    private readonly requestOf: (from: From) => Request,
  ) {}

  rejected(from: From, { status = 0 }: Outcome, refusal?: string): void {
    const now = Date.now()
    const row = this.table.rowOf({ client: this.labelOf(from), ...endpointOf(this.requestOf(from)) })
    if (row.count++ === 0) {
      row.first = now
      this.watch(row)
    }
    row.requests++
    row.statuses[status] = (row.statuses[status] ?? 0) + 1
    row.refused += Number(refusal !== undefined)
    row.refusal = refusal ?? row.refusal
    row.last = now
    row.streak = 0
    countIn(row.trend, now)
  }

  /** Returns whether the request has a row. */
  notRejected(method: string, target: string, from: From, { worked }: Outcome): boolean {
    if (this.watched === 0) return false
    for (const { method: wanted, pattern, clients } of this.tree.matching(capitalEscapes(pathOf(target)))) {
      if (wanted !== method) continue
      const client = this.labelOf(from)
      if (
        !clients.has(client) ||
        (pattern.includes(ANY_SEGMENT) && patternOf(target, this.requestOf(from).route.path) !== pattern)
      )
        continue
      const row = this.table.rowOf({ client, method, path: pattern })
      row.requests++
      row.streak += Number(worked)
      if (worked) row.lastWorked = Date.now()
      return true
    }
    return false
  }

  /** Takes the rows that the totals have now. Another worker may have made some, and others may have been left out. */
  follow(callers: readonly RejectionKey[]): void {
    this.followed = callers
    this.tree = new PathTree()
    this.endpoints.clear()
    this.watched = 0
    for (const caller of [...callers, ...this.table.busiest()]) this.watch(caller)
  }

  /** Hands over what has been counted. Its rows are still watched. */
  take(): RejectionTable {
    const { table } = this
    this.table = new RejectionTable()
    return table
  }

  private watch({ client, method, path: pattern }: RejectionKey): void {
    if (pattern === '') return
    const key = keyOf({ client: '', method, path: pattern })
    let endpoint = this.endpoints.get(key)
    if (endpoint === undefined) {
      endpoint = { method, pattern, path: new PathPattern(pattern, true), clients: new Set() }
      this.endpoints.set(key, endpoint)
      this.tree.add(endpoint)
    }
    if (endpoint.clients.has(client)) return
    endpoint.clients.add(client)
    // Starting again drops the rows that the table has left out since.
    if (++this.watched > 3 * REJECTION_LIMIT) this.follow(this.followed)
  }
}
