import { Worker } from 'node:worker_threads'
import { Refusal, refusal } from '../../http/refusal.js'
import { finishIntent, readsContent } from '../../repair/intent/runner.js'
import type { Request } from '../../repair/request.js'

/** A body up to this size is rewritten at once. The worst of them takes some milliseconds. */
const INLINE_LIMIT = 64 * 1024
/** An unused thread ends after this long, and gives its memory back. */
const SPARE_THREAD_MS = 10_000

export interface Job {
  readonly request: Request
  readonly body: Uint8Array
  readonly bodyLimit: number
}

export interface Result {
  readonly request: Request
  readonly outcome: Uint8Array | Refusal
}

type Done = (outcome: Buffer | Refusal) => void

export const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)

/** A large buffer has memory of its own, which can move between threads. A small one shares Node's pool. */
export const movable = (bytes: Buffer): ArrayBuffer[] =>
  bytes.length > INLINE_LIMIT ? [bytes.buffer as ArrayBuffer] : []

/**
 * Runs the body rules. A large body can take seconds, so it goes to a thread, and other clients are served meanwhile.
 * The thread's queue is bounded by `limits.bufferedTotal`.
 */
export class Rewriter {
  private thread: Worker | undefined
  private readonly queue: { readonly request: Request; readonly done: Done }[] = []
  private usedAt = 0

  constructor(private readonly onError: (error: unknown) => void) {}

  /** Takes `body` over, updates `request`, and calls `done` once, now or later. */
  rewrite(request: Request, body: Buffer, bodyLimit: number, done: Done): void {
    if (body.length <= INLINE_LIMIT || !readsContent(request)) {
      done(finishIntent(request, body, bodyLimit))
      return
    }
    const job: Job = { request, body, bodyLimit }
    try {
      this.thread ??= this.start()
      this.thread.postMessage(job, movable(body))
      this.queue.push({ request, done })
    } catch (error) {
      this.onError(error)
      done(refusal('rewrite-failed'))
    }
  }

  sweep(now: number): void {
    if (this.queue.length > 0) this.usedAt = now
    else if (now - this.usedAt > SPARE_THREAD_MS) this.close()
  }

  close(): void {
    void this.thread?.terminate()
    this.thread = undefined
    for (const { done } of this.queue.splice(0)) done(refusal('rewrite-failed'))
  }

  private start(): Worker {
    const thread = new Worker(new URL('./thread.js', import.meta.url), { execArgv: [] })
    thread.on('message', (result: Result) => this.thread === thread && this.onResult(result))
    thread.on('error', (error) => {
      this.onError(error)
      if (this.thread === thread) this.close()
    })
    return thread
  }

  /** What crosses between threads loses its class, so the result is copied into the objects of this side. */
  private onResult({ request: { target, fields, framing, findings }, outcome }: Result): void {
    const { request, done } = this.queue.shift() as (typeof this.queue)[number]
    this.usedAt = performance.now()
    Object.assign(request, { target, fields, framing })
    Object.assign(request.findings, findings)
    done(
      outcome instanceof Uint8Array ? asBuffer(outcome) : new Refusal(outcome.reason, outcome.status, outcome.message),
    )
  }
}
