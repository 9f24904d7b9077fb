// What `postel replay` prints: a line for a request, and what became of them all.
import { pathOf } from '../../http/target.js'
import { SKIPS, type SkipCause } from '../../replay/choice.js'
import type { PlannedRequest } from '../../replay/plan.js'
import { BLIND_SPOTS, type BlindSpot } from '../../scan/recorded.js'
import type { CountsByKey } from '../../scan/report/tally.js'
import { printable, shorten } from '../../text/printable.js'
import { counted, number } from '../../text/words.js'
import { paint, table } from '../terminal.js'

/** `requests` is `sent`, `skipped` and `pending` together. */
export interface ReplaySummary {
  readonly requests: number
  readonly sent: number
  readonly accepted: number
  readonly rejected: number
  readonly unknown: number
  readonly skipped: number
  /** Chosen, and not sent yet. */
  readonly pending: number
  readonly skippedBecause: CountsByKey
  readonly skippedStatuses: CountsByKey
  /** Those of the requests that were sent. */
  readonly statuses: CountsByKey
  readonly blindSpots: CountsByKey
  readonly stopped: string | undefined
  readonly errors: readonly string[]
}

const CANNOT_KNOW = [
  'Replay cannot know whether a token has expired, or whether a client has since sent the same',
  'data again. Each request has Postel-Replay with its own time, so that the application can tell.',
]

export function requestLine({ time, id, client, outbound: { method, target } }: PlannedRequest, end: string): string {
  const cells = [new Date(time).toISOString(), id, client, `${method} ${shorten(pathOf(target), 80)}`, end]
  return `  ${cells.map(printable).join('  ')}`.trimEnd()
}

export function summaryLines(summary: ReplaySummary, sends: boolean): string[] {
  const { requests, sent, skipped, pending } = summary
  const next = sends ? 'not sent yet; run it again to go on' : 'would be sent'
  const why = (cause: string): string =>
    SKIPS[cause as SkipCause] + (cause === 'status' ? ` ${Object.keys(summary.skippedStatuses).join(',')}` : '')
  // A form's error page and a redirect to a login count as accepted, and only their status can give them away.
  const statuses = Object.entries(summary.statuses).map(([status, count]) => `${number(count)} with ${status}`)
  const rows = [
    [summary.accepted, 'accepted'],
    [summary.rejected, 'rejected'],
    [summary.unknown, 'unknown: no answer came, so it may have run, and is never sent again'],
    [pending, next],
    ...Object.entries(summary.skippedBecause).map(([cause, count]) => [count, `skipped: ${why(cause)}`]),
  ] as [number, string][]
  const unread = Object.entries(summary.blindSpots).map(([spot, count]) => {
    const [unit, message] = BLIND_SPOTS[spot as BlindSpot]
    return `  ${counted(count, unit)}: ${message}`
  })
  const done = sends ? `${number(sent)} sent` : `${number(pending)} to send`
  return [
    paint('bold', `${counted(requests, 'request')}: ${done}, ${number(skipped)} skipped`),
    ...table(
      rows.filter(([count]) => count > 0).map(([count, text]) => [number(count), text]),
      [0],
    ),
    ...(statuses.length === 0 ? [] : [`The upstream answered ${statuses.join(', ')}.`]),
    ...(unread.length === 0 ? [] : ['', paint('bold', 'Not read'), ...unread]),
    ...(sent + pending === 0 ? [] : ['', ...CANNOT_KNOW]),
    ...(sends || pending === 0 ? [] : ['Nothing was sent. To send these, add --send.']),
  ]
}
