// Sends a plan's requests one at a time, through the proxy's own way to the upstream, and knows when to stop.
import { setTimeout as sleep } from 'node:timers/promises'
import { wasAccepted } from '../http/response.js'
import type { UpstreamFault } from '../observe/record/record.js'
import type { Runtime } from '../proxy/runtime.js'
import { Call } from '../proxy/upstream/call.js'
import { KeyTally } from '../scan/report/tally.js'
import type { Chooser, Parcel } from './choice.js'
import { JournalFault, type JournalLine, type JournalWriter, type TryResult } from './journal.js'
import type { PlannedRequest } from './plan.js'

const MOST_REJECTED = 10
/** A request that may have run is never sent again, so few are spent on a server that is in trouble. */
const MOST_FAILED = 3
const DETAIL_LENGTH = 200

export interface Delivery extends TryResult {
  /** The start of the answer's body, or the cause of the fault. */
  readonly detail: string
}

/** Each request gets a new connection, because `Call` may repeat a request whose reused connection breaks. */
function deliver(runtime: Runtime, { upstream: url, outbound, timeoutMs }: Parcel): Promise<Delivery> {
  return new Promise((resolve) => {
    const upstream = runtime.upstream(url)
    const link = upstream.open()
    let [status, detail]: [number | undefined, string] = [undefined, '']
    const end = (fault?: UpstreamFault, cause = ''): void => {
      clearTimeout(timer)
      resolve(status === undefined ? { fault, detail: cause } : { status, detail })
    }
    const timer = setTimeout(() => {
      end(call.sent ? 'timeout' : 'unreachable', 'no answer within timeouts.response')
      call.abort()
    }, timeoutMs)
    // The answer is read to its end, since a server may cancel its work when the client leaves.
    const call: Call = new Call(upstream, outbound, {
      onInterim() {},
      onUpgrade() {},
      onHead(head) {
        status = head.status
      },
      onData(chunk) {
        detail += chunk.toString('latin1', 0, DETAIL_LENGTH - detail.length)
        return true
      },
      onEnd: () => end(),
      onFailure: end,
    })
    call.start(link)
  })
}

function outcomeOf(method: string, { status, fault }: Delivery): NonNullable<JournalLine['outcome']> {
  if (status === undefined) return fault === 'unreachable' ? 'not-sent' : 'unknown'
  // A proxy before the application has given up waiting, and knows no more than we do.
  if (status === 504) return 'unknown'
  return wasAccepted(method, status) ? 'accepted' : 'rejected'
}

export class Sender {
  readonly counts = { accepted: 0, rejected: 0, unknown: 0 }
  readonly statuses = new KeyTally()
  private inARow = { rejected: 0, failed: 0 }

  /** `journals` has one for each file. `onSent` is told of each request that has left. */
  constructor(
    private readonly runtime: Runtime,
    private readonly chooser: Chooser,
    private readonly journals: readonly JournalWriter[],
    private readonly onSent: (request: PlannedRequest, delivery: Delivery, wasAccepted: boolean) => void,
  ) {
    // No connection is kept for a later request.
    runtime.close()
  }

  /** Returns why it stopped before the end, if it did. A request that has left is always waited for. */
  async run(requests: Iterable<PlannedRequest>, rate: number, interrupt: AbortSignal): Promise<string | undefined> {
    let due = 0
    for (const request of requests) {
      const wait = due - performance.now()
      if (wait > 0) await sleep(wait, undefined, { signal: interrupt }).catch(() => {})
      if (interrupt.aborted) return 'interrupted'
      due = performance.now() + 1000 / rate
      try {
        const why = this.whyStop() ?? (await this.send(request))
        if (why !== undefined) return why
      } catch (error) {
        if (error instanceof JournalFault) return error.message
        throw error
      }
    }
    return undefined
  }

  private whyStop(): string | undefined {
    const { rejected, failed } = this.inARow
    if (failed >= MOST_FAILED) return `the upstream failed on ${failed} requests in a row`
    return rejected >= MOST_REJECTED ? `the upstream rejected ${rejected} requests in a row` : undefined
  }

  private async send(request: PlannedRequest): Promise<string | undefined> {
    const { key, id, files, outbound } = request
    const { upstream } = this.runtime.config
    const note = (more: Partial<JournalLine>): void => {
      for (const file of files) this.journals[file]?.add({ key, id, method: outbound.method, upstream, ...more })
    }
    note({})
    const delivery = await deliver(this.runtime, request)
    const { status, fault, detail } = delivery
    const outcome = outcomeOf(outbound.method, delivery)
    try {
      note({ outcome, status, fault })
    } finally {
      if (outcome !== 'not-sent') this.count(request, delivery, outcome)
    }
    return outcome === 'not-sent' ? `the upstream is down: ${detail}` : undefined
  }

  private count(request: PlannedRequest, delivery: Delivery, outcome: keyof Sender['counts']): void {
    const { status } = delivery
    this.counts[outcome]++
    if (status !== undefined) this.statuses.add(String(status))
    // Those that are rejected in every run must not keep every run from reaching the rest.
    const isRejectedAgain = request.wasRejected && this.chooser.fateOf(request.outbound.method, delivery) === 'lost'
    if (outcome === 'accepted') this.inARow = { rejected: 0, failed: 0 }
    else if (outcome === 'unknown' || !isRejectedAgain) this.inARow[(status ?? 500) >= 500 ? 'failed' : 'rejected']++
    this.onSent(request, delivery, outcome === 'accepted')
  }
}
