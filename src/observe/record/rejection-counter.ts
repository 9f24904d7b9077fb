// Counts requests into a table of rejections, for the proxy and the scan alike.
import { BoundedMap } from '../../collections/bounded-map.js'
import { countIn } from '../../collections/trend.js'
import { pathOf } from '../../http/target.js'
import { isNoWord, patternOf } from '../../mask/pattern.js'
import type { Request } from '../../repair/request.js'
import { capitalEscapes, PathPattern } from '../../repair/routes/path-pattern.js'
import { PathTree } from '../../repair/routes/path-tree.js'
import { detach } from '../../text/printable.js'
import { keyOf, REJECTION_LIMIT, type RejectionKey, RejectionTable } from '../totals/rejection-table.js'
import { startOf } from './example.js'
import type { Outcome } from './outcome.js'

const PATHS_CACHED = 200
const LONGEST_CACHED = 200

/** The clients that have a row for one method and path. */
interface Endpoint {
  readonly method: string
  readonly pattern: string
  readonly path: PathPattern
  /** Each row's key, by its client. */
  readonly keys: Map<string, string>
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
  private readonly patterns = new BoundedMap<string, string>(PATHS_CACHED)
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
    const path = capitalEscapes(pathOf(target))
    for (const endpoint of this.tree.matching(path)) {
      if (endpoint.method !== method) continue
      const client = this.labelOf(from)
      const key = endpoint.keys.get(client)
      if (key === undefined || !this.isAt(endpoint, path, from)) continue
      const row = this.table.rowOf({ client, method, path: endpoint.pattern }, key)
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

  /** `/weather/today` matches `/weather/{id}`, and is another endpoint. Only a word in an id's place raises that doubt. */
  private isAt({ pattern, path: { segments } }: Endpoint, path: string, from: From): boolean {
    if (path === pattern) return true
    const sent = path.split('/')
    if (segments.every((one, index) => one !== undefined || isNoWord(sent[index + 1] as string))) return true
    const own = this.patterns.get(path) ?? patternOf(path, this.requestOf(from).route.path) ?? ''
    if (path.length <= LONGEST_CACHED && !this.patterns.has(path)) this.patterns.set(detach(path), own)
    return own === pattern
  }

  private watch({ client, method, path: pattern }: RejectionKey): void {
    if (pattern === '') return
    const key = keyOf({ client: '', method, path: pattern })
    let endpoint = this.endpoints.get(key)
    if (endpoint === undefined) {
      endpoint = { method, pattern, path: new PathPattern(pattern, true), keys: new Map() }
      this.endpoints.set(key, endpoint)
      this.tree.add(endpoint)
    }
    if (endpoint.keys.has(client)) return
    endpoint.keys.set(client, keyOf({ client, method, path: pattern }))
    // Starting again drops the rows that the table has left out since.
    if (++this.watched > 3 * REJECTION_LIMIT) this.follow(this.followed)
  }
}
