import { Worker } from 'node:worker_threads'
import type { Room } from '../exchange/room.js'
import { FairQueue } from './fair-queue.js'
import type { Work } from './work.js'

/** An unused thread ends after this long, and gives its memory back. */
const SPARE_THREAD_MS = 10_000
/** A job that nobody waits for any more gets this long to end. A new thread costs less than the rest of it may. */
const ORPHAN_MS = 250

/** A job that has not ended. */
export interface Ticket {
  /** False while other jobs are before it. */
  readonly started: boolean
  /** Drops the job, whose callback is then never called. */
  cancel(): void
}

interface Job {
  readonly task: unknown
  readonly moved: ArrayBuffer[]
  readonly work: Work | undefined
  done: ((result: unknown) => void) | undefined
  started: boolean
}

/** The thread for work that takes long. It is given one job at a time, so that the others can still be dropped. */
export class RuleThread {
  private thread: Worker | undefined
  private readonly queue = new FairQueue<Job>()
  private running: Job | undefined
  /** When the running job was last seen to be wanted, or the last one ended. */
  private usedAt = 0

  constructor(
    private readonly onError: (error: unknown) => void,
    private readonly room: Room,
  ) {}

  /** `done` is called later, with the result, or with undefined if the thread has failed. */
  submit<Result>(
    address: string,
    task: unknown,
    moved: ArrayBuffer[],
    done: (result: Result | undefined) => void,
    work?: Work,
  ): Ticket {
    const job: Job = { task, moved, work, done: done as Job['done'], started: false }
    const leave = this.queue.add(address, job)
    queueMicrotask(() => this.startNext())
    return {
      get started() {
        return job.started
      },
      cancel() {
        job.done = undefined
        leave()
      },
    }
  }

  sweep(now: number): void {
    const { running } = this
    if (running?.done !== undefined) this.usedAt = now
    else if (now - this.usedAt > (this.queue.empty ? SPARE_THREAD_MS : ORPHAN_MS)) this.discard()
  }

  close(): void {
    for (let job = this.queue.next(); job !== undefined; job = this.queue.next()) job.done?.(undefined)
    this.discard()
  }

  private startNext(): void {
    if (this.running !== undefined) return
    const job = this.queue.next()
    if (job === undefined) return
    this.running = job
    this.usedAt = performance.now()
    job.started = true
    try {
      this.thread ??= this.open()
      this.room.working = job.work?.start() ?? 0
      this.thread.postMessage(job.task, job.moved)
    } catch (error) {
      this.onError(error)
      queueMicrotask(() => this.running === job && this.end(undefined))
    }
  }

  private open(): Worker {
    const thread = new Worker(new URL('./thread.js', import.meta.url), { execArgv: [] })
    thread.on('message', (result) => this.thread === thread && this.end(result))
    thread.on('error', (error) => this.onError(error))
    thread.on('exit', () => this.thread === thread && this.discard())
    return thread
  }

  /** Ends the thread, and with it the job that it is running. The next job gets a new one. */
  private discard(): void {
    void this.thread?.terminate()
    this.thread = undefined
    this.end(undefined)
  }

  private end(result: unknown): void {
    const done = this.running?.done
    this.running = undefined
    this.usedAt = performance.now()
    this.room.working = 0
    this.startNext()
    done?.(result)
  }
}
