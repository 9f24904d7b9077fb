// What a scan has read, and what it could not see.
import { FORMATS, type FormatName, type LogFormat, type Proof } from '../logs/formats.js'
import { DOUBTS, type LogDoubt, UNREADABLE, type Unreadable } from '../logs/reading.js'
import { BLIND_SPOTS, type BlindSpot } from '../recorded.js'
import { type CountsByKey, KeyTally } from './tally.js'

export interface FormatRow {
  readonly format: FormatName
  readonly name: string
  /** Its lines, packets or entries, with those that are no requests. */
  readonly lines: number
  readonly unit: string
  readonly cannotShow: readonly string[]
  /** The requests whose line the server did not log, by status. */
  readonly unlogged: CountsByKey
  /** How to get those lines, if there are any. */
  readonly advice?: string
}

export interface UnreadableLines {
  readonly reason: Unreadable
  readonly cause: string
  count: number
  readonly first: { readonly file: string; readonly line: number }
}

export interface BlindSpotRow {
  readonly reason: BlindSpot
  readonly count: number
  /** What is counted. */
  readonly unit: string
  readonly message: string
}

export interface CoverageReport {
  readonly unreadable: number
  /** Requests whose line the server did not log. They are not among `requests`. */
  readonly unlogged: number
  /** Lines that are understood and are no requests. */
  readonly messages: number
  readonly formats: readonly FormatRow[]
  readonly doubts: readonly { readonly doubt: LogDoubt; readonly count: number; readonly message: string }[]
  readonly unreadableLines: readonly UnreadableLines[]
  readonly blindSpots: readonly BlindSpotRow[]
}

interface Seen {
  lines: number
  readonly unlogged: KeyTally
  readonly proofs: Set<Proof>
}

const ONLY_THE_LINE = 'Only request lines are judged, so faults in headers and bodies cannot show.'

function rowOf(format: FormatName, { lines, unlogged, proofs }: Seen): FormatRow {
  const { name, unit = 'line', gaps, toLogLine }: LogFormat = FORMATS[format]
  const cannotShow = gaps.filter(({ unless }) => unless === undefined || !proofs.has(unless)).map(({ text }) => text)
  if (unit === 'line' && format !== 'postel') cannotShow.push(ONLY_THE_LINE)
  const advice = unlogged.size > 0 && toLogLine !== undefined && { advice: toLogLine }
  return { format, name, lines, unit, cannotShow, unlogged: unlogged.counts(), ...advice }
}

export class Coverage {
  messages = 0
  readonly doubts = new KeyTally<LogDoubt>()
  readonly blindSpots = new KeyTally<BlindSpot>()
  private readonly formats = new Map<FormatName, Seen>()
  private readonly unreadable = new Map<Unreadable, UnreadableLines>()

  /** Counts a line of this format, and returns what is known of the format. */
  line(format: FormatName): Seen {
    let seen = this.formats.get(format)
    if (seen === undefined) {
      seen = { lines: 0, unlogged: new KeyTally(), proofs: new Set() }
      this.formats.set(format, seen)
    }
    seen.lines++
    return seen
  }

  unreadableLine(reason: Unreadable, file: string, line: number): void {
    const lines = this.unreadable.get(reason) ?? { reason, cause: UNREADABLE[reason], count: 0, first: { file, line } }
    lines.count++
    this.unreadable.set(reason, lines)
  }

  report(): CoverageReport {
    const unreadableLines = [...this.unreadable.values()]
    return {
      unreadable: unreadableLines.reduce((sum, { count }) => sum + count, 0),
      unlogged: [...this.formats.values()].reduce((sum, { unlogged }) => sum + unlogged.total, 0),
      messages: this.messages,
      formats: Array.from(this.formats, ([format, seen]) => rowOf(format, seen)).sort((a, b) => b.lines - a.lines),
      doubts: Array.from(this.doubts, ([doubt, count]) => ({ doubt, count, message: DOUBTS[doubt] })),
      unreadableLines,
      blindSpots: Array.from(this.blindSpots, ([reason, count]) => {
        const [unit, message] = BLIND_SPOTS[reason]
        return { reason, count, unit, message }
      }),
    }
  }
}
