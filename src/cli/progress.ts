// What a long command needs: a line that shows how far it is, and a way to stop it.

const PROGRESS_EVERY_MS = 200
const SIGNALS = ['SIGINT', 'SIGTERM'] as const

/** One line on stderr that is written over, when stderr is a terminal. */
export class ProgressLine {
  private shownAt = performance.now()

  show(text: () => string): void {
    if (!process.stderr.isTTY || performance.now() - this.shownAt < PROGRESS_EVERY_MS) return
    this.shownAt = performance.now()
    process.stderr.write(`\r\x1b[K${text()}`)
  }

  clear(): void {
    if (process.stderr.isTTY) process.stderr.write('\r\x1b[K')
  }
}

/** Runs work that the first Ctrl-C asks to stop. A second one ends the process as usual. */
export async function interruptible<Result>(work: (interrupt: AbortSignal) => Promise<Result>): Promise<Result> {
  const controller = new AbortController()
  const stopListening = (): void => {
    for (const signal of SIGNALS) process.off(signal, onSignal)
  }
  const onSignal = (): void => {
    stopListening()
    controller.abort()
  }
  for (const signal of SIGNALS) process.on(signal, onSignal)
  try {
    return await work(controller.signal)
  } finally {
    stopListening()
  }
}
