import { dayOf } from './names.js'
import { Codec } from './record.js'
import type { Store } from './store.js'

/** Clocks that differ by less than this count as the same. */
const TOLERANCE_MS = 5000

/** Records are dated and expire by the store's clock, so that a machine whose own is off can lose or hide none. */
export class StoreClock {
  /** How far the store's clock is ahead of this machine's. */
  offset = 0
  /** From this machine's time to the store's, from the store's to the same, and back to this machine's. */
  codecs = this.codecsNow()

  now(): number {
    return Date.now() + this.offset
  }

  today(): number {
    return dayOf(this.now())
  }

  async set(store: Store): Promise<void> {
    const asked = Date.now()
    const time = await store.now()
    const answered = Date.now()
    const fits = (offset: number): boolean =>
      time - offset > asked - TOLERANCE_MS && time - offset < answered + TOLERANCE_MS
    const offset = [0, this.offset].find(fits) ?? time - answered
    if (offset === this.offset) return
    this.offset = offset
    this.codecs = this.codecsNow()
  }

  private codecsNow(): Record<'write' | 'fold' | 'read', Codec> {
    const now = (): number => this.now()
    return {
      write: new Codec({ ms: this.offset, now, capped: false }),
      fold: new Codec({ ms: 0, now, capped: false }),
      read: new Codec({ ms: -this.offset, now: () => Date.now(), capped: true }),
    }
  }
}
