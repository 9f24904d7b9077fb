// A record as text: a line of JSON for its preface, and one for each row. So damage costs only the lines that it hits.

import type { InstanceHealth, UpstreamStatus } from '../../page/api.js'
import type { Steps } from '../collections/steps.js'
import type { DroppedRows } from '../observe/totals/rejection-table.js'
import { among, amount, arrayOf, type Check, flag, lenient, objectOf, optional, textUpTo } from './checks.js'
import { FORMAT } from './names.js'
import { rowChecks, type Shift, type StoredRow, timeBy } from './rows.js'
import { RECORD_LIMIT } from './store.js'

const PREFACE_LIMIT = 1024 * 1024
const ROW_LIMIT = 256 * 1024

/** One run of Postel. */
export interface Writer {
  readonly id: string
  readonly name: string
  readonly version: string
  readonly started: number
  readonly seen: number
  /** Whether it has written its last increment. */
  readonly ended: boolean
  /** The serial of its last increment that this record holds. */
  readonly serial: number
  readonly health?: InstanceHealth | undefined
}

export interface Preface {
  readonly writers: readonly Writer[]
  /** How many more writers it holds the findings of. */
  readonly unlisted: number
  /** False if a limit has left something out. */
  readonly exact: boolean
  /**
   * The rejections that have no row. Release 0.1.0 writes neither this nor those rows, and drops both when it folds a
   * day. `unknown` says that a record of that release is among those that this one holds.
   */
  readonly leftOut?: (DroppedRows & { readonly unknown: boolean }) | undefined
}

/** The number of rows tells a record that was cut off from a whole one. */
type StoredPreface = Preface & { readonly rows: number }

export interface Contents extends Preface {
  readonly rows: readonly StoredRow[]
}

export interface Decoded {
  readonly contents?: Contents
  readonly flaw?: 'damaged' | 'newer' | 'unreadable' | undefined
}

const upstream = objectOf<UpstreamStatus>({
  ...{ url: textUpTo(255), health: among('down', 'failing') },
  ...{ requests: amount, failed: amount, fault: optional(textUpTo(64)) },
})
const health = objectOf<InstanceHealth>({ upstreams: arrayOf(upstream, 5), notices: arrayOf(textUpTo(255), 5) })

function parsed(line: string, limit: number): unknown {
  try {
    return line.length > limit ? undefined : JSON.parse(line)
  } catch {
    return undefined
  }
}

/** Writes and reads records, and moves their times from one clock to another as it does. */
export class Codec {
  private readonly preface: Check
  private readonly rows: ReadonlyMap<unknown, Check>

  constructor(shift: Shift) {
    const time = timeBy(shift)
    const writer = objectOf<Writer>({
      ...{ id: textUpTo(16, /^[\da-f]{16}$/), name: textUpTo(255), version: textUpTo(64) },
      ...{ started: time, seen: time, ended: flag, serial: amount, health: lenient(health) },
    })
    this.preface = objectOf<StoredPreface>({
      writers: arrayOf(writer, 10_000),
      unlisted: amount,
      exact: flag,
      leftOut: optional(objectOf<NonNullable<Preface['leftOut']>>({ rows: amount, count: amount, unknown: flag })),
      rows: amount,
    })
    this.rows = new Map(Array.from(rowChecks(shift), ([kind, check]) => [kind, lenient(check)]))
  }

  /** The rows that matter most must come first, since those that do not fit are left out. */
  *encode({ rows, ...preface }: Contents): Steps<string> {
    const lines: string[] = []
    let room = RECORD_LIMIT - PREFACE_LIMIT
    for (const row of rows) {
      const checked = this.checked(row)
      const line = checked === undefined ? '' : `${JSON.stringify(checked)}\n`
      const size = Buffer.byteLength(line)
      if (size > 0 && size <= Math.min(room, ROW_LIMIT)) {
        lines.push(line)
        room -= size
      }
      yield
    }
    const exact = preface.exact && lines.length === rows.length
    const first = { format: FORMAT, ...(this.preface({ ...preface, exact, rows: lines.length }) as StoredPreface) }
    return `${JSON.stringify(first)}\n${lines.join('')}`
  }

  *decode(text: string): Steps<Decoded> {
    let at = 0
    const nextLine = (limit: number): unknown => {
      const start = at
      at = text.indexOf('\n', start) + 1 || text.length
      return parsed(text.slice(start, at), limit)
    }
    const first = nextLine(PREFACE_LIMIT)
    const format = (first as { format?: unknown } | undefined)?.format
    if (typeof format === 'number' && format > FORMAT) return { flaw: 'newer' }
    const preface = lenient(this.preface)(first) as StoredPreface | undefined
    if (preface === undefined || format !== FORMAT) return { flaw: 'damaged' }
    const rows: StoredRow[] = []
    let sound = 0
    while (at < text.length && sound < preface.rows) {
      const row = nextLine(ROW_LIMIT)
      const checked = Array.isArray(row) ? this.checked(row) : undefined
      if (checked !== undefined) rows.push(checked)
      // A later release may have more kinds of rows.
      if (checked !== undefined || (Array.isArray(row) && !this.rows.has(row[0]))) sound++
      yield
    }
    const isWhole = sound === preface.rows
    return { contents: { ...preface, exact: preface.exact && isWhole, rows }, flaw: isWhole ? undefined : 'damaged' }
  }

  private checked([kind, value]: readonly unknown[]): StoredRow | undefined {
    const data = this.rows.get(kind)?.(value)
    return data === undefined ? undefined : ([kind, data] as unknown as StoredRow)
  }
}
