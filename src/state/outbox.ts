// What this instance has found, on its way to the store as increments.
import { inSlices } from '../collections/steps.js'
import type { Discoveries } from '../discover/discoveries.js'
import type { StoreClock } from './clock.js'
import { DAY_MS, DAYS_KEPT, dayOf, nameOf } from './names.js'
import type { Writer } from './record.js'
import type { Store } from './store.js'
import { Summary } from './summary.js'

export interface Increment {
  readonly serial: number
  readonly summary: Summary
  /** By `performance.now`, which nobody can set. */
  readonly opened: number
  /** Fixed at the first try. A write that seemed to fail may have worked, so the next try must be the same record. */
  record?: { readonly name: string; readonly text: string }
}

const ageOf = ({ opened }: Increment): number => performance.now() - opened

export class Outbox {
  /** It takes what is found now. */
  open: Increment
  /** The serial of the last increment that is known to be in the store. */
  written = 0
  /** Its name, unless the store has lost it. */
  last: string | undefined
  private readonly sealed: Increment[] = []

  constructor(
    private readonly self: Pick<Writer, 'id' | 'name' | 'version' | 'started'>,
    private readonly own: Discoveries,
  ) {
    this.open = this.opened(1)
  }

  get unwritten(): Increment[] {
    return [...this.sealed, this.open]
  }

  writer(ended = false): Writer {
    return { ...this.self, seen: Date.now(), ended, serial: this.open.serial }
  }

  /** While the store is down, the open increment grows within the bounds of its tables, and each day has its own. */
  seal(ended: boolean, health: Writer['health']): void {
    const { open, sealed } = this
    if (sealed.length > 0 && !ended && ageOf(open) < DAY_MS) return
    open.summary.writers.set(this.self.id, { ...this.writer(ended), health: ended ? undefined : health })
    if (sealed.push(open) > DAYS_KEPT) sealed.shift()
    this.open = this.opened(open.serial + 1)
  }

  /** Puts all that this instance has found since its start in place of what is not yet written. */
  startOver(summary: Summary): void {
    this.sealed.length = 0
    this.open = { serial: this.open.serial, summary, opened: performance.now() }
    this.last = undefined
  }

  /** Writes the sealed increments in order, since a sum tells which it holds by the last serial alone. */
  async send(store: Store, clock: StoreClock, onWritten: (increment: Increment) => void): Promise<void> {
    for (let next = this.sealed[0]; next !== undefined; next = this.sealed[0]) {
      next.record ??= {
        name: nameOf(dayOf(clock.now() - ageOf(next)), this.self.id, next.serial),
        text: await inSlices(clock.codecs.write.encode(await inSlices(next.summary.contents()))),
      }
      await store.create(next.record.name, next.record.text)
      if (this.sealed[0] === next) this.sealed.shift()
      this.last = next.record.name
      delete next.record
      this.written = next.serial
      onWritten(next)
    }
  }

  private opened(serial: number): Increment {
    return { serial, summary: new Summary(this.own), opened: performance.now() }
  }
}
