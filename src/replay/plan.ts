// From the requests of all files to those that are sent: one of each set of retries, none that has run, in time order.
import { createHash } from 'node:crypto'
import { ConfigError } from '../config/problems.js'
import type { RecordedRequest } from '../scan/recorded.js'
import { KeyTally } from '../scan/report/tally.js'
import { type SentRequest, sentOf } from '../scan/sent.js'
import type { Chooser, Parcel, SkipCause } from './choice.js'
import type { JournalLine } from './journal.js'
import { type Spool, SpooledSort } from './spool.js'

/** Where a request stands in the recordings. */
export interface RecordingPlace {
  /** The index of its file. */
  readonly file: number
  readonly id: string
  readonly time: number
  /** A raw request has no answer, and counts as lost. */
  readonly isRaw: boolean
}

export interface PlannedRequest extends Parcel {
  readonly key: string
  readonly id: string
  readonly time: number
  readonly client: string
  /** The files that hold it or a retry of it. */
  readonly files: readonly number[]
  /** An earlier replay sent it, and the upstream rejected it. */
  readonly wasRejected: boolean
}

/** What an earlier try says of all requests with its key. Where they differ, the one that is first here counts. */
const EARLIER = ['replayed', 'replayed-unknown', 'retry-ran', 'rejected'] as const
type Earlier = (typeof EARLIER)[number]
const CANDIDATE = EARLIER.length

/** `rank` is an index of `EARLIER`, or `CANDIDATE` for a request that waits at `place` in the spool. */
type Row = readonly [key: string, rank: number, time: number, place: number, file: number]
type Turn = readonly [time: number, place: number, files: number[], wasRejected: boolean]

const BEHIND_RESCUE =
  'replay: a recording shows second tries or replays by Postel, so a request that it shows as rejected may have ' +
  'worked since, and would run twice. Use keep, or record only the port on which Postel listens.'

/** A request and its client's retries share this hash. Journals store it, so no version or config may change it. */
function keyOf({ method, target, address = '', body }: SentRequest): string {
  const hash = createHash('sha256').update(`${address}\n${method}\n${target}\n`, 'latin1').update(body)
  return hash.digest().toString('hex', 0, 16)
}

export class ReplayPlan {
  readonly skipped = new KeyTally<SkipCause>()
  /** The statuses of those that were skipped for their status. */
  readonly skippedStatuses = new KeyTally()
  /** How many requests are to be sent. It is known after `finish`. */
  length = 0
  private readonly byKey: SpooledSort<Row>
  private readonly byTime: SpooledSort<Turn>

  constructor(
    private readonly chooser: Chooser,
    private readonly spool: Spool,
    private readonly labelOf: (userAgent: string | undefined) => string,
  ) {
    this.byKey = new SpooledSort(spool, (a, b) =>
      a[0] === b[0] ? a[1] - b[1] || a[2] - b[2] || a[3] - b[3] : a[0] < b[0] ? -1 : 1,
    )
    this.byTime = new SpooledSort(spool, (a, b) => a[0] - b[0] || a[1] - b[1])
  }

  addReplayed(line: JournalLine): void {
    const fate = line.outcome === 'unknown' ? 'maybe-ran' : this.chooser.fateOf(line.method, line)
    if (fate !== 'lost') this.addEarlier(line.key, fate === 'ran' ? 'replayed' : 'replayed-unknown')
    else if (line.status !== undefined) this.addEarlier(line.key, 'rejected')
  }

  add(recorded: RecordedRequest, { file, id, time, isRaw }: RecordingPlace): void {
    const { answer, handled } = recorded
    const sent = sentOf(recorded)
    const fate = isRaw || handled?.masked ? 'lost' : this.chooser.fateAtTheTime(sent.method, recorded)
    const skip = (cause: SkipCause): void => {
      this.skipped.add(cause)
      if (cause === 'status') this.skippedStatuses.add(String(answer?.status))
    }
    if (fate !== 'lost') {
      if (sent.isSentAgain && handled === undefined) throw new ConfigError([BEHIND_RESCUE])
      this.addEarlier(keyOf(sent), 'retry-ran')
      skip(fate === 'ran' ? 'worked' : answer && !handled?.fault ? 'status' : 'maybe-ran')
      return
    }
    const parcel = this.chooser.parcelOf(recorded, sent, time)
    if (typeof parcel === 'string') skip(parcel)
    else {
      const key = keyOf(sent)
      const place = this.spool.add({ ...parcel, key, id, time, client: this.labelOf(sent.userAgent) })
      this.byKey.add([key, CANDIDATE, time, place, file])
    }
  }

  private addEarlier(key: string, earlier: Earlier): void {
    this.byKey.add([key, EARLIER.indexOf(earlier), 0, 0, 0])
  }

  /**
   * Decides on each key. Sorting puts its rows together: first what is known of earlier tries, then the oldest request.
   * `onUnknown` gets each request that may have run in an earlier replay, which the operator has to look up.
   */
  finish(onUnknown: (request: PlannedRequest) => void): void {
    let current: { key: string; earlier: Earlier | undefined; turn?: Turn } | undefined
    const endKey = (): void => current?.turn && this.byTime.add(current.turn)
    for (const [key, rank, time, place, file] of this.byKey.sorted()) {
      if (current?.key !== key) {
        endKey()
        current = { key, earlier: EARLIER[rank] }
      }
      const { earlier, turn } = current
      if (rank !== CANDIDATE) continue
      if (earlier === 'replayed-unknown') onUnknown(this.spool.read(place))
      if (earlier !== undefined && earlier !== 'rejected') this.skipped.add(earlier)
      else if (turn === undefined) {
        current.turn = [time, place, [file], earlier === 'rejected']
        this.length++
      } else {
        this.skipped.add('retry')
        if (!turn[2].includes(file)) turn[2].push(file)
      }
    }
    endKey()
  }

  *requests(): Iterable<PlannedRequest> {
    for (const [, place, files, wasRejected] of this.byTime.sorted()) {
      yield { ...this.spool.read<PlannedRequest>(place), files, wasRejected }
    }
  }
}
