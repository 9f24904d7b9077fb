// Picks one request of a recording for `postel explain`, with the server's complaint and a request that worked.
import { constants, gunzipSync } from 'node:zlib'
import { BoundedMap } from '../../collections/bounded-map.js'
import { ConfigError } from '../../config/problems.js'
import type { Flags } from '../../config/sources/overrides.js'
import { wasAccepted } from '../../http/response.js'
import { patternOf } from '../../mask/pattern.js'
import { isLost } from '../../repair/routes/handling.js'
import type { Policy } from '../../repair/routes/policy.js'
import { idOf, type RecordedRequest } from '../../scan/recorded.js'
import { clientTest, inputOf, sentOf } from '../../scan/sent.js'
import { printable, shorten } from '../../text/printable.js'

const ENDPOINTS_KEPT = 1000
/** How much is shown of a request that worked. */
const WORKED_LIMIT = 4096

/** A request of a recording. Its strings hold one byte per character. */
export interface PickedRequest {
  readonly id: string
  readonly time: string | undefined
  readonly client: string
  readonly status: number | undefined
  readonly answer?: string | undefined
  readonly request: string
}

export interface Picked extends PickedRequest {
  /** The newest request to the same endpoint that worked. */
  readonly worked: PickedRequest | undefined
}

/** A complaint is kept as it was sent, which for many clients is gzipped. */
function readable(complaint: string): string {
  return complaint.replace(/(?<=\r\n\r\n)\x1f\x8b.*/s, (body) => {
    try {
      return gunzipSync(Buffer.from(body, 'latin1'), { finishFlush: constants.Z_SYNC_FLUSH }).toString(
        'latin1',
        0,
        4096,
      )
    } catch {
      return body
    }
  })
}

export class Picker {
  private count = 0
  private readonly fitting = { lost: 0, others: 0 }
  private best: { recorded: RecordedRequest; id: string; endpoint: string; wasLost: boolean } | undefined
  private readonly worked = new BoundedMap<string, PickedRequest>(ENDPOINTS_KEPT)
  private readonly isClient: ReturnType<typeof clientTest> | undefined

  constructor(
    private readonly flags: Flags,
    private readonly policy: Policy,
  ) {
    if (flags.client !== undefined) this.isClient = clientTest(String(flags.client), policy)
  }

  add(recorded: RecordedRequest): void {
    const { best, flags } = this
    const [sent, id] = [sentOf(recorded), idOf(recorded, ++this.count)]
    const endpoint = `${shorten(sent.method, 32)} ${patternOf(sent.path, this.policy.fallback.path)}`
    const { answer, handled } = recorded
    const hasWorked = answer !== undefined && wasAccepted(sent.method, answer.status)
    // One that worked only once it was repaired shows nothing of what the server wants.
    if (hasWorked && !handled?.repairs.length) this.worked.set(endpoint, this.describe(recorded, id, WORKED_LIMIT))
    if ((flags.id ?? id) !== id || this.isClient?.(sent) === false) return
    // A capture file has only what the operator asked for. Any other recording has every robot's 404 too.
    const wasLost = handled === undefined ? isLost(true, answer?.status ?? 0) : !hasWorked
    this.fitting[wasLost ? 'lost' : 'others']++
    const isNewer = (recorded.time ?? 0) >= (best?.recorded.time ?? 0)
    if (best === undefined || (wasLost === best.wasLost ? isNewer : wasLost))
      this.best = { recorded, id, endpoint, wasLost }
  }

  private describe(recorded: RecordedRequest, id: string, limit?: number): PickedRequest {
    const { time, answer } = recorded
    return {
      id,
      time: time === undefined ? undefined : new Date(time).toISOString(),
      client: this.policy.labelOf(sentOf(recorded).userAgent),
      status: answer?.status,
      answer: answer?.complaint && readable(answer.complaint),
      request: inputOf(recorded).toString('latin1', 0, limit),
    }
  }

  result(): { picked: Picked; notes: string[] } {
    const { best, count, flags } = this
    if (best === undefined) {
      const wanted = ['id', 'client'].flatMap((flag) => (flag in flags ? `--${flag} ${flags[flag]}` : [])).join(' and ')
      const none = 'the input has no request: no line of a capture file, and none in a packet capture or a HAR file'
      throw new ConfigError([`explain: ${count === 0 ? none : `none of the ${count} requests fits ${wanted}`}`])
    }
    const { recorded, id, endpoint, wasLost } = best
    const among = this.fitting[wasLost ? 'lost' : 'others']
    const kind = wasLost ? ' that were lost' : ''
    const notes = [
      among > 1 && `This is the last of ${among} captured requests${kind}. For another, use --id or --client.`,
      recorded.handled?.masked
        ? 'A capture has its secrets masked.'
        : recorded.extent !== 'whole' && 'The recording does not have all of this request.',
    ]
    const worked = this.worked.get(endpoint)
    const picked = { ...this.describe(recorded, id), worked: worked?.id === id ? undefined : worked }
    return { picked, notes: notes.filter((note) => note !== false) }
  }
}

/** Who sent it and when, and then a message's lines. */
export function pickedLines({ id, time, client, status }: PickedRequest, message = ''): string[] {
  const facts = [`id ${id}`, time, `from ${client}`, status === undefined ? 'no answer' : `answered with ${status}`]
  const lines = message === '' ? [] : ['', ...message.trimEnd().split(/\r?\n/)]
  return [facts.filter(Boolean).join(', '), ...lines].map((line) => `  ${printable(line)}`.trimEnd())
}
