import { SLICE_MS } from '../../collections/steps.js'
import { FairQueue } from './fair-queue.js'

/** Short jobs that can wait. Together they take a few milliseconds of each turn of the event loop, however many come. */
export class Slices {
  private readonly queue = new FairQueue<() => void>()
  private scheduled = false

  constructor(private readonly onError: (error: unknown) => void) {}

  /** Runs `job` later. Returns a function that drops it. */
  add(address: string, job: () => void): () => void {
    this.schedule()
    return this.queue.add(address, job)
  }

  private schedule(): void {
    if (!this.scheduled) setImmediate(() => this.run())
    this.scheduled = true
  }

  private run(): void {
    this.scheduled = false
    for (const end = performance.now() + SLICE_MS; !this.queue.empty && performance.now() < end; ) {
      try {
        this.queue.next()?.()
      } catch (error) {
        this.onError(error)
      }
    }
    if (!this.queue.empty) this.schedule()
  }
}
