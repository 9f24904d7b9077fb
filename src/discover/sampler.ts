/** Up to this many requests a second, each is looked at. */
const CALM = 20
/** Above it, a look costs one token, and one more for each 4 KiB of body. */
const TOKENS_A_SECOND = 10
const BYTES_A_TOKEN = 4096
const BURST = 400

class Bucket {
  private tokens = BURST
  private filledAt = 0
  private passedOver = 0

  /** Returns how many requests this one stands for, or 0 if it is passed over. */
  take(cost: number, now: number): number {
    this.tokens = Math.min(BURST, this.tokens + ((now - this.filledAt) / 1000) * TOKENS_A_SECOND)
    this.filledAt = now
    // A large body may run into debt, or small ones would always be first.
    if (cost > 0 && this.tokens < 1) {
      this.passedOver++
      return 0
    }
    const weight = this.passedOver + 1
    this.tokens -= cost
    this.passedOver = 0
    return weight
  }
}

/** Bounds the work of discovery. Failed requests have tokens of their own, which no flood of others can use up. */
export class Sampler {
  private readonly failed = new Bucket()
  private readonly others = new Bucket()
  private secondEnd = 0
  private inThisSecond = 0
  private wasBusy = false

  /** Returns how many requests this one stands for, or 0 if it is not to be looked at. */
  weigh(failed: boolean, bytes: number, now: number): number {
    if (now >= this.secondEnd) {
      this.wasBusy = this.inThisSecond > CALM && now < this.secondEnd + 1000
      this.secondEnd = now + 1000
      this.inThisSecond = 0
    }
    const calm = ++this.inThisSecond <= CALM && !this.wasBusy
    return (failed ? this.failed : this.others).take(calm ? 0 : 1 + bytes / BYTES_A_TOKEN, now)
  }
}
