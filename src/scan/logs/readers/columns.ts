// An operator's own format: columns without names, split by tabs or spaces, of which one is the request line.
import { doubting, type LineReading, unreadable } from '../reading.js'
import { fromLine, isWholeRequestLine } from '../request-line.js'
import { agentsAmong, couldBeStatus, distinct, unescapeLog, unquote, words } from '../text.js'
import { unescapeHaproxy } from './haproxy.js'

/** A method and a path, HAProxy's placeholder, or TLS and other binary data in place of a request. */
const LIKE_A_REQUEST = /^(?:[A-Za-z]{3,12} +\/|<BADREQ>$|[\x00-\x08\x0e-\x1a\x1c-\x1f])/
const WIDEST = 64

function requestsAmong(columns: readonly string[]): string[] {
  const whole = columns.filter(isWholeRequestLine)
  return whole.length > 0 ? distinct(whole) : columns.filter((text) => LIKE_A_REQUEST.test(text)).slice(0, 1)
}

/** Reads one file, whose earlier lines may tell which column is the status. */
export class ColumnsReader {
  /** By the number of columns: those that have held a number which is no status. */
  private readonly ruledOut = new Map<number, Set<number>>()

  read(line: string): LineReading | undefined {
    const tabbed = line.includes('\t') ? this.readColumns(line, line.split('\t').map(unquote)) : undefined
    return tabbed ?? this.readColumns(line, words(line))
  }

  private readColumns(line: string, escaped: readonly string[]): LineReading | undefined {
    const haproxy = line.includes(' haproxy[') || line.startsWith('haproxy[') || escaped.includes('<BADREQ>')
    const columns = escaped.map((text) => (haproxy ? unescapeHaproxy(text) : unescapeLog(text)))
    const [request, another] = requestsAmong(columns)
    if (request === undefined) return undefined
    if (another !== undefined) return unreadable('two-requests')
    const statuses = this.statusesAmong(columns, columns.indexOf(request))
    const agents = agentsAmong(columns.filter((text) => text !== request))
    let reading = fromLine(request, {
      format: haproxy ? 'haproxy' : 'columns',
      status: statuses.length === 1 ? statuses[0] : undefined,
      userAgent: agents.length === 1 ? agents[0] : undefined,
    })
    if (statuses.length > 1) reading = doubting(reading, 'two-statuses')
    return agents.length > 1 ? doubting(reading, 'two-clients') : reading
  }

  private statusesAmong(columns: readonly string[], request: number): string[] {
    const ruledOut = this.ruledOut.get(columns.length) ?? new Set()
    if (columns.length <= WIDEST) this.ruledOut.set(columns.length, ruledOut)
    const places: number[] = []
    for (let place = 0; place < columns.length; place++) {
      const text = columns[place] as string
      if (couldBeStatus(text)) places.push(place)
      else if (/^[1-9]\d*$/.test(text)) ruledOut.add(place)
    }
    const open = places.length > 1 ? places.filter((place) => !ruledOut.has(place)) : places
    // The request, the status and the size, in the common format's order.
    const asInCommon = open[0] === request + 1 && /^\d+$/.test(columns[request + 2] ?? '')
    return distinct((asInCommon ? open.slice(0, 1) : open).map((place) => columns[place] as string))
  }
}
