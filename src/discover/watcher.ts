import { EMPTY } from '../http/bytes.js'
import type { Refusal } from '../http/refusal.js'
import type { Request } from '../repair/request.js'
import { Sampler } from './sampler.js'
import { type Sighting, sightingOf } from './sighting.js'

/** More are dropped, if nobody collects. */
const MOST_WAITING = 2000

/** A request that has ended, as discovery needs it. */
export interface Watched {
  readonly request: Request
  readonly refusal: Refusal | undefined
  /** The answer's status, or `CLIENT_LEFT`. */
  readonly status: number
  /** Whether the answer was the upstream's, and not Postel's own. */
  readonly relayed?: boolean
  /** The answer's Location, if it is a redirect. */
  readonly location?: string | undefined
  /** With `discover`: the first 64 KiB of the body as it was forwarded, or as far as it arrived. */
  readonly body?: Buffer | undefined
  /** Whether `body` is all of it. */
  readonly bodyWhole?: boolean
  /** With `discover`: the first 64 KiB of the bytes that were waiting behind the request's stated end. */
  readonly behind?: Buffer | undefined
  /** The answer's Server. */
  readonly server?: string | undefined
  /** If it had a second try: the first one, the rules of the second, and whether that worked. */
  readonly rescue?:
    | {
        readonly request: Request
        readonly body: Buffer | undefined
        readonly status: number
        readonly location: string | undefined
        readonly signs: readonly { readonly rule: string }[]
        readonly accepted: boolean
      }
    | undefined
}

/** Looks at a sample of one process's requests, each after its answer has left. */
export class Watcher {
  private readonly sampler = new Sampler()
  private readonly waiting: (() => Sighting)[] = []
  private sightings: Sighting[] = []

  constructor(
    private readonly labelOf: (request: Request) => string,
    private readonly onError: (error: unknown) => void,
  ) {}

  see({ request, refusal, status, relayed, location, body = EMPTY, bodyWhole, behind = EMPTY }: Watched): void {
    const weight = this.sampler.weigh(status >= 300 && status !== 304, body.length + behind.length, performance.now())
    if (weight === 0 || request.target[0] !== '/' || this.sightings.length + this.waiting.length >= MOST_WAITING) return
    const aftermath = {
      body: Buffer.from(body),
      whole: bodyWhole || request.framing === 0,
      behind: Buffer.from(behind),
      status: relayed ? status : undefined,
      location,
      refusal: refusal?.reason,
    }
    if (this.waiting.push(() => sightingOf(request, aftermath, this.labelOf(request), weight)) === 1) this.lookLater()
  }

  /** What has been seen since the last call. */
  collect(): Sighting[] {
    while (this.waiting.length > 0) this.look()
    const { sightings } = this
    this.sightings = []
    return sightings
  }

  /** One in each turn of the event loop, so that a burst of them holds up no request. */
  private lookLater(): void {
    setImmediate(() => {
      this.look()
      if (this.waiting.length > 0) this.lookLater()
    })
  }

  private look(): void {
    try {
      const sighting = this.waiting.shift()?.()
      if (sighting !== undefined) this.sightings.push(sighting)
    } catch (error) {
      this.onError(error)
    }
  }
}
