// A record as text: a line of JSON for its preface, and one for each row. So damage costs only the lines that it hits.
import { z } from 'zod'
import type { Steps } from '../collections/steps.js'
import { FORMAT } from './names.js'
import { amount, LAST_TIME, type RowSchemas, rowSchemas, type StoredRow, textUpTo, timeBy } from './rows.js'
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
}

export interface Preface {
  readonly writers: readonly Writer[]
  /** How many more writers it holds the findings of. */
  readonly unlisted: number
  /** False if a limit has left something out. */
  readonly exact: boolean
}

export interface Contents extends Preface {
  readonly rows: readonly StoredRow[]
}

export interface Decoded {
  readonly contents?: Contents
  readonly flaw?: 'damaged' | 'newer' | undefined
}

function parsed(line: string, limit: number): unknown {
  try {
    return line.length > limit ? undefined : JSON.parse(line)
  } catch {
    return undefined
  }
}

/** Writes and reads records, and moves their times from one clock to another as it does. */
export class Codec {
  private readonly preface
  private readonly rows: RowSchemas

  /** `now` is by the clock that is `shiftMs` ahead. With `capped`, no time comes out later than now. */
  constructor(shiftMs: number, now: () => number, capped = false) {
    const shift = { ms: shiftMs, latest: capped ? now : () => LAST_TIME }
    const time = timeBy(shift)
    const writer = z.object({
      ...{ id: z.string().regex(/^[\da-f]{16}$/), name: textUpTo(255), version: textUpTo(64) },
      ...{ started: time, seen: time, ended: z.boolean(), serial: amount },
    })
    this.preface = z.object({ writers: z.array(writer), unlisted: amount, exact: z.boolean(), rows: amount })
    this.rows = rowSchemas(shift, now)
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
    const first = { format: FORMAT, ...this.preface.parse({ ...preface, exact, rows: lines.length }) }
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
    const preface = this.preface.safeParse(first).data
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
    const data = this.rows.get(kind)?.safeParse(value).data
    return data && ([kind, data] as StoredRow)
  }
}
