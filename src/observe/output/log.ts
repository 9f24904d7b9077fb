import type { Writable } from 'node:stream'
import { type Logger, pino } from 'pino'

/** How much may wait for a slow reader before lines are dropped. */
const BACKLOG_LIMIT = 1024 * 1024

/**
 * A pino logger that never waits for its reader. Node writes to a pipe without blocking and queues the rest, so
 * bounding that queue is enough. pino's own destinations either block or hold a thread that stops the exit.
 */
export function createLog(output: Writable, level: string, onDropped: () => void): Logger {
  let dropped = 0
  // The reader may go away altogether, which is no reason to stop serving.
  if (output.listenerCount('error') === 0) output.on('error', () => {})
  const write = (line: string): void => {
    if (!output.writable || output.writableLength > BACKLOG_LIMIT) {
      dropped++
      onDropped()
      return
    }
    output.write(line)
    if (dropped === 0 || output.writableLength > BACKLOG_LIMIT) return
    const lines = dropped
    dropped = 0
    logger.warn({ dropped: lines }, `dropped ${lines} log lines because stdout was not being read`)
  }
  const logger = pino({ level, base: null }, { write })
  return logger
}
