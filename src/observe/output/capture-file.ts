import { constants } from 'node:fs'
import { type FileHandle, open } from 'node:fs/promises'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Logger } from 'pino'
import type { CaptureSettings } from '../../config/settings.js'
import { readSize } from '../../text/quantities.js'

const OWNER_ONLY = 0o600
/** A link could hand the requests to someone else, and opening a pipe would wait for its reader. */
const FLAGS = constants.O_WRONLY | constants.O_APPEND | constants.O_CREAT | constants.O_NOFOLLOW | constants.O_NONBLOCK
/** How much may wait for a slow disk before lines are dropped. */
const BACKLOG_LIMIT = 4 * 1024 * 1024
const CLOSE_WAIT_MS = 1000

export const captureLimit = (settings: CaptureSettings | undefined): number => readSize(settings?.maxSize ?? 0) ?? 0

interface OpenFile {
  readonly path: string
  readonly handle: FileHandle
  readonly limit: number
}

/** Appends JSON lines to a file that only its owner can read. No caller waits for the disk, and no fault is thrown. */
export class CaptureFile {
  private file: OpenFile | undefined
  /** Opening, writing and closing take turns. */
  private queue = Promise.resolve()
  private waiting: Buffer[] = []
  private waitingBytes = 0
  private dropped = 0

  constructor(private readonly log: Logger) {}

  /** Opens the file anew, so that a reload follows one that was moved away. */
  open(settings: CaptureSettings | undefined): void {
    this.enqueue(async () => {
      await this.release()
      if (settings === undefined) return
      const handle = await open(settings.file, FLAGS, OWNER_ONLY)
      this.file = { path: settings.file, handle, limit: captureLimit(settings) }
      if (!(await handle.stat()).isFile()) throw new Error(`${settings.file} is not a regular file`)
      await handle.chmod(OWNER_ONLY)
    })
  }

  append(entry: object): void {
    if (this.waitingBytes > BACKLOG_LIMIT) {
      this.dropped++
      return
    }
    const line = Buffer.from(`${JSON.stringify(entry)}\n`)
    this.waitingBytes += line.length
    if (this.waiting.push(line) === 1) this.enqueue(() => this.flush())
  }

  async close(): Promise<void> {
    this.open(undefined)
    await Promise.race([this.queue, sleep(CLOSE_WAIT_MS, undefined, { ref: false })])
  }

  private async flush(): Promise<void> {
    const { file, waiting, dropped } = this
    this.waiting = []
    this.waitingBytes = 0
    this.dropped = 0
    if (file === undefined) return
    if (dropped > 0) this.log.warn({ dropped }, `left ${dropped} requests out of the capture file: the disk is slow`)
    let room = file.limit - (await file.handle.stat()).size
    const fitting = waiting.filter((line) => {
      room -= line.length
      return room >= 0
    })
    await file.handle.appendFile(Buffer.concat(fitting))
    if (room >= 0) return
    this.log.warn({ file: file.path }, 'the capture file has reached capture.maxSize; move it away and reload for more')
    await this.release()
  }

  private async release(): Promise<void> {
    const { file } = this
    this.file = undefined
    await file?.handle.close().catch(() => {})
  }

  private enqueue(step: () => Promise<void>): void {
    this.queue = this.queue.then(step).catch((error: Error) => {
      this.log.error({ cause: error.message }, 'cannot write capture.file; nothing is captured until a reload')
      return this.release()
    })
  }
}
