import { runSlice, type Steps } from '../collections/steps.js'
import { EMPTY } from '../http/bytes.js'
import type { Refusal } from '../http/refusal.js'
import type { LargeBody } from '../repair/intent/rule.js'
import type { Request } from '../repair/request.js'
import { Sampler } from './sampler.js'
import { look, type SecondTryResult, type Sighting } from './sighting.js'

/** Past either of these a request is left out of the sample. */
const MOST_WAITING = 2000
const MOST_BYTES_WAITING = 8 * 2 ** 20
/** The share of the time that looking may take, and how many milliseconds it may save up for a burst. */
const TIME_SHARE = 0.05
const BURST_MS = 500
const REST_MS = 100
const CATCH_UP_MS = 700
/** Looks in a row cost less than the same looks between requests. So they wait for this many, or for `begin`. */
const BATCH = 10
/** While requests keep coming, looking pauses after each slice. A queue would form if it took a slice of every turn. */
const PAUSE_MS = 10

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
  /** The answer's Server, if the request was chunked. */
  readonly server?: string | undefined
  /** With `discover`: the first 64 KiB of the body as it was forwarded, or as far as it arrived. */
  readonly body?: Buffer | undefined
  /** Whether `body` is all of it. */
  readonly bodyWhole?: boolean
  readonly large?: LargeBody | undefined
  /** With `discover`: the first 64 KiB of the bytes that were waiting behind the request's stated end. */
  readonly behind?: Buffer | undefined
  /** If it had a second try: the first one, and what came of the second. */
  readonly rescue?: (FirstTry & SecondTryResult) | undefined
}

interface FirstTry {
  readonly request: Request
  readonly body: Buffer | undefined
  readonly status: number
  readonly location: string | undefined
}

/** How much of a body, and of the bytes behind it, discovery sees. */
export const SAMPLE_LIMIT = 64 * 1024
/** Of a larger body it also sees the end. This is room for a multipart body's last delimiter and a short epilogue. */
export const tailOf = (bytes: Buffer): Buffer => bytes.subarray(-512)

/** What discovery sees of a whole body besides its start. */
export const largeOf = (body: Buffer): LargeBody | undefined =>
  body.length > SAMPLE_LIMIT ? { size: body.length, tail: Buffer.from(tailOf(body)) } : undefined

/** Discovery is about what the client sent, so of a request that was tried twice it takes the first try. */
function firstTryOf(watched: Watched): Watched {
  if (watched.rescue === undefined) return watched
  const { request, body = EMPTY, status, location } = watched.rescue
  const sample = { body: body.subarray(0, SAMPLE_LIMIT), bodyWhole: body.length <= SAMPLE_LIMIT }
  return { ...watched, request, status, location, relayed: true, ...sample, large: largeOf(body) }
}

/**
 * Looks at a sample of one process's requests, each after its answer has left. A small request can take long, so the
 * work is charged by the clock: it runs in short slices, and rests when its share of the time is used up.
 */
export class Watcher {
  private readonly sampler = new Sampler()
  private readonly waiting: { readonly steps: Steps<Sighting | undefined>; readonly bytes: number }[] = []
  bytesWaiting = 0
  private sightings: Sighting[] = []
  private savedMs = BURST_MS
  private savedAt = performance.now()
  private onCaughtUp: (() => void)[] = []
  private working = false
  private seenAt = Number.NEGATIVE_INFINITY

  constructor(
    private readonly labelOf: (request: Request) => string,
    private readonly onError: (error: unknown) => void,
  ) {}

  see(watched: Watched): void {
    const first = firstTryOf(watched)
    const { request, refusal, status, relayed, body = EMPTY, behind = EMPTY } = first
    this.seenAt = performance.now()
    const weight = this.sampler.weigh(status >= 300 && status !== 304, body.length + behind.length, this.seenAt)
    if (weight === 0 || request.target[0] !== '/') return
    if (this.sightings.length + this.waiting.length >= MOST_WAITING || this.bytesWaiting > MOST_BYTES_WAITING) return
    const aftermath = {
      body: Buffer.from(body),
      whole: first.bodyWhole || request.framing === 0,
      large: first.large,
      behind: Buffer.from(behind),
      status: relayed ? status : undefined,
      location: first.location,
      rejected: first.rescue !== undefined && first.location === undefined,
      server: first.server,
      refusal: refusal?.reason,
      rescue: first.rescue && { signs: first.rescue.signs, accepted: first.rescue.accepted },
    }
    const bytes = request.sentHead.lines.reduce((sum, line) => sum + line.length, body.length + behind.length)
    this.bytesWaiting += bytes
    const steps = look(request, aftermath, this.labelOf(request), weight, Date.now())
    if (this.waiting.push({ steps, bytes }) >= BATCH) this.begin()
  }

  /** Starts on the waiting requests, however few they are. */
  begin(): void {
    if (this.working || this.waiting.length === 0) return
    setImmediate(this.work)
    this.working = true
  }

  /** Looks at the waiting requests without pauses. Resolves when that is done, or sooner if it would take long. */
  async caughtUp(): Promise<void> {
    this.begin()
    if (this.waiting.length === 0 || this.savedMs <= 0) return
    let timer: NodeJS.Timeout | undefined
    await new Promise<void>((resolve) => {
      this.onCaughtUp.push(resolve)
      timer = setTimeout(resolve, CATCH_UP_MS)
    })
    clearTimeout(timer)
  }

  /** What has been seen since the last call. */
  collect(): Sighting[] {
    const { sightings } = this
    this.sightings = []
    return sightings
  }

  private readonly work = (): void => {
    const start = performance.now()
    this.savedMs = Math.min(BURST_MS, this.savedMs + (start - this.savedAt) * TIME_SHARE)
    this.savedAt = start
    if (this.savedMs > 0) {
      const cpuBefore = process.cpuUsage()
      runSlice(this.lookAtAll())
      // On a busy machine the clock also runs while this process does not, and the CPU time includes other threads'.
      const { user, system } = process.cpuUsage(cpuBefore)
      this.savedMs -= Math.min(performance.now() - start, (user + system) / 1000)
    }
    this.working = this.waiting.length > 0
    if (!this.working || this.savedMs <= 0) for (const resolve of this.onCaughtUp.splice(0)) resolve()
    if (!this.working) return
    if (this.savedMs <= 0) setTimeout(this.work, REST_MS).unref()
    else if (start - this.seenAt < PAUSE_MS && this.onCaughtUp.length === 0) setTimeout(this.work, PAUSE_MS).unref()
    else setImmediate(this.work)
  }

  private *lookAtAll(): Steps<void> {
    for (let next = this.waiting[0]; next !== undefined; next = this.waiting[0]) {
      if (this.step(next.steps)) {
        this.waiting.shift()
        this.bytesWaiting -= next.bytes
      }
      yield
    }
  }

  /** Returns whether the look is over. */
  private step(steps: Steps<Sighting | undefined>): boolean {
    try {
      const step = steps.next()
      if (step.value !== undefined) this.sightings.push(step.value)
      return step.done === true
    } catch (error) {
      this.onError(error)
      return true
    }
  }
}
