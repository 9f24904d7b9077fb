import { Refusal, refusal } from '../../http/refusal.js'
import { type AnswerJob, type AnswerResult, runAnswerJob } from '../../repair/intent/answers.js'
import {
  adoptResult,
  type BodyJob,
  type BodyResult,
  bodyJob,
  bodyRulesOf,
  runBodyJob,
} from '../../repair/intent/apply.js'
import type { OwnRules } from '../../repair/intent/plugins/files.js'
import type { Message, WholeAnswer } from '../../repair/intent/rule.js'
import { OverBudget } from '../../repair/intent/runner.js'
import type { Request } from '../../repair/request.js'
import type { Room } from '../exchange/room.js'
import { RuleThread, type Ticket } from './rule-thread.js'
import { Slices } from './slices.js'
import { Work } from './work.js'

/** How many bytes the rules may read and make, all together, while other clients wait. It takes a few milliseconds. */
export const INLINE_BUDGET = 64 * 1024
/** Below this size a buffer may be a part of Node's pool, or of a read that others still use. */
const MOVABLE = 64 * 1024

export type ThreadJob = (BodyJob | AnswerJob) & { readonly plugins: OwnRules }

type Done = (outcome: Buffer | Refusal) => void

/** What crosses between threads loses its class. */
export const asBuffer = ({ buffer, byteOffset, length }: Uint8Array): Buffer => Buffer.from(buffer, byteOffset, length)

export function arrived<Carrier extends Message | WholeAnswer>(message: Carrier): Carrier {
  return { ...message, body: asBuffer(message.body as Uint8Array) }
}

export const movable = ({ body }: Message | WholeAnswer): ArrayBuffer[] =>
  body !== undefined && body.length > MOVABLE ? [body.buffer as ArrayBuffer] : []

/** A body for the rules, and whose it is. */
export interface Rewrite {
  readonly request: Request
  readonly body: Buffer
  readonly address: string
  /** The body is still needed as it is, so the thread gets a copy. */
  readonly keep?: boolean
  /** The request can do without the result. */
  readonly optional?: boolean
}

/**
 * Runs the body rules. They start here, on a budget. A large body, or a small one that grows, passes it and goes to a
 * thread, so that other clients are served meanwhile. The thread's queue is bounded by `limits.bufferedTotal`.
 */
export class Rewriter {
  readonly thread: RuleThread
  readonly slices: Slices

  constructor(
    onError: (error: unknown) => void,
    readonly room: Room,
  ) {
    this.thread = new RuleThread(onError, room)
    this.slices = new Slices(onError)
  }

  /** Updates the request, and calls `done` once: now, or later if it returns a ticket. */
  rewrite({ request, body, address, keep, optional }: Rewrite, done: Done): Ticket | undefined {
    const job = bodyJob(request, body)
    let result: BodyResult
    try {
      result = runBodyJob(bodyRulesOf(request), job, INLINE_BUDGET)
    } catch (thrown) {
      if (!(thrown instanceof OverBudget)) throw thrown
      const task: ThreadJob = { ...job, plugins: request.route.plugins }
      const work = new Work(this.room, task, job.message, !optional && request.hold === 'to-act')
      const finish = (made: BodyResult | undefined): void => {
        const outcome = made === undefined ? refusal('rewrite-failed') : adoptResult(request, restored(made))
        // A 413 would tell the client never to send this body again.
        done(work.cramped && outcome instanceof Refusal && outcome.status === 413 ? refusal('memory-full') : outcome)
      }
      return this.thread.submit(address, task, keep ? [] : movable(job.message), finish, work)
    }
    done(adoptResult(request, result))
    return undefined
  }

  /** The same for the plugins that get a whole answer. `done` gets undefined if the thread has failed. */
  rewriteAnswer(
    { method, target, fields, framing, rulings, limits, route }: Request,
    answer: WholeAnswer,
    address: string,
    done: (result: AnswerResult | undefined) => void,
  ): Ticket | undefined {
    const job = { answer, request: { method, target, fields, framing, body: undefined }, rulings, limits }
    let result: AnswerResult
    try {
      result = runAnswerJob(route.stages?.answer ?? [], job, INLINE_BUDGET)
    } catch (thrown) {
      if (!(thrown instanceof OverBudget)) throw thrown
      // The thread gets a copy, since the client gets this body unless a plugin makes another.
      const task: ThreadJob = { ...job, plugins: route.plugins }
      const finish = (made: AnswerResult | undefined): void =>
        done(made && { ...made, answer: made.answer && arrived(made.answer) })
      return this.thread.submit(
        address,
        task,
        [],
        finish,
        new Work(this.room, task, { fields: [], body: answer.body }, false),
      )
    }
    done(result)
    return undefined
  }

  sweep(now: number): void {
    this.thread.sweep(now)
  }

  close(): void {
    this.thread.close()
  }
}

function restored({ outcome, rulings }: BodyResult): BodyResult {
  const ours = 'reason' in outcome ? new Refusal(outcome.reason, outcome.status, outcome.message) : arrived(outcome)
  return { outcome: ours, rulings }
}
