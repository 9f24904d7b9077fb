// The journals of a folder count together, so only one replay at a time may send from it.
import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { hostname } from 'node:os'
import { join } from 'node:path'
import { ConfigError, writeFault } from '../config/problems.js'

const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException).code

/**
 * Whether the lock's process has ended, which can be known only on its own host. A lock with this process's own id is
 * left over too, since a restarted container gives out the same ids again.
 */
function isLeftOver(path: string): boolean {
  try {
    const { pid, host } = JSON.parse(readFileSync(path, 'utf8'))
    return host === hostname() && (pid === process.pid || !process.kill(pid, 0))
  } catch (error) {
    return codeOf(error) === 'ESRCH'
  }
}

/** Returns the function that unlocks. */
export function lockFolder(folder: string): () => void {
  const path = join(folder, 'postel-replay.lock')
  const unlock = (): void => rmSync(path, { force: true })
  try {
    if (isLeftOver(path)) unlock()
    writeFileSync(path, `${JSON.stringify({ pid: process.pid, host: hostname() })}\n`, { flag: 'wx' })
    return unlock
  } catch (error) {
    const isTaken = `another replay is sending from this folder. If none is running, delete ${path}`
    throw new ConfigError([codeOf(error) === 'EEXIST' ? isTaken : writeFault(path, error)])
  }
}
