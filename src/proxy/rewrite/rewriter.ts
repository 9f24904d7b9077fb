import { Worker } from 'node:worker_threads'
import { Refusal, refusal } from '../../http/refusal.js'
import {
  adoptResult,
  type BodyJob,
  type BodyResult,
  bodyJob,
  bodyRulesOf,
  runBodyJob,
} from '../../repair/intent/apply.js'
import type { Message } from '../../repair/intent/rule.js'
import { OverBudget } from '../../repair/intent/runner.js'
import type { Request } from '../../repair/request.js'

/** How many bytes the rules may read and make, all together, while other clients wait. It takes a few milliseconds. */
const INLINE_BUDGET = 64 * 1024
/** Below this size a buffer may be a part of Node's pool, or of a read that others still use. */
const MOVABLE = 64 * 1024
/** An unused thread ends after this long, and gives its memory back. */
const SPARE_THREAD_MS = 10_000

export interface ThreadJob extends BodyJob {
  readonly plugins: readonly string[]
}

type Done = (outcome: Buffer | Refusal) => void

/** What crosses between threads loses its class. */
export function arrived(message: Message): Message {
  const { buffer, byteOffset, length } = message.body as Uint8Array
  return { ...message, body: Buffer.from(buffer, byteOffset, length) }
}

export const movable = ({ body }: Message): ArrayBuffer[] =>
  body !== undefined && body.length > MOVABLE ? [body.buffer as ArrayBuffer] : []

/**
 * Runs the body rules. They start here, on a budget. A large body, or a small one that grows, passes it and goes to a
 * thread, so that other clients are served meanwhile. The thread's queue is bounded by `limits.bufferedTotal`.
 */
export class Rewriter {
  private thread: Worker | undefined
  private readonly queue: { readonly request: Request; readonly done: Done }[] = []
  private usedAt = 0

  constructor(private readonly onError: (error: unknown) => void) {}

  /** Takes `body` over, updates `request`, and calls `done` once, now or later. */
  rewrite(request: Request, body: Buffer, done: Done): void {
    const job = bodyJob(request, body)
    let result: BodyResult
    try {
      result = runBodyJob(bodyRulesOf(request), job, INLINE_BUDGET)
    } catch (thrown) {
      if (!(thrown instanceof OverBudget)) throw thrown
      this.post({ ...job, plugins: request.route.plugins }, request, done)
      return
    }
    done(adoptResult(request, result))
  }

  private post(job: ThreadJob, request: Request, done: Done): void {
    try {
      this.thread ??= this.start()
      this.thread.postMessage(job, movable(job.message))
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
    thread.on('message', (result: BodyResult) => this.thread === thread && this.onResult(result))
    thread.on('error', (error) => {
      this.onError(error)
      if (this.thread === thread) this.close()
    })
    return thread
  }

  private onResult({ outcome, rulings }: BodyResult): void {
    const { request, done } = this.queue.shift() as (typeof this.queue)[number]
    this.usedAt = performance.now()
    const ours = 'reason' in outcome ? new Refusal(outcome.reason, outcome.status, outcome.message) : arrived(outcome)
    done(adoptResult(request, { outcome: ours, rulings }))
  }
}
