/** Tells when a client has sent nothing for a while. */
export class Silence {
  /** How many milliseconds it is known to have lasted. */
  length = 0
  private timer: NodeJS.Timeout | undefined

  constructor(private readonly onLasted: () => void) {}

  get listening(): boolean {
    return this.timer !== undefined
  }

  /** Calls back once it has lasted `wait` in all. */
  listen(wait: number): void {
    const onTime = (): void => {
      if (this.timer !== timer) return
      this.timer = undefined
      this.length = wait
      this.onLasted()
    }
    // After a long turn of the loop, timers run before the bytes that came in time are read.
    const timer = setTimeout(() => setImmediate(onTime), wait - this.length)
    clearTimeout(this.timer)
    this.timer = timer
  }

  /** A byte has come, or nobody listens any more. */
  end(): void {
    clearTimeout(this.timer)
    this.timer = undefined
    this.length = 0
  }
}
