import { constants } from 'node:fs'
import { type FileHandle, open } from 'node:fs/promises'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Logger } from 'pino'
import type { CaptureSettings } from '../../config/settings.js'
import { LF } from '../../http/bytes.js'
import { readSize } from '../../text/quantities.js'
import type { Counts } from '../record/batch.js'
import type { KeptLine } from './capture-line.js'
import { ExampleQuota } from './example-quota.js'

const OWNER_ONLY = 0o600
/** A link could hand the requests to someone else, and opening a pipe would wait for its other end. */
const FLAGS = constants.O_RDWR | constants.O_APPEND | constants.O_CREAT | constants.O_NOFOLLOW | constants.O_NONBLOCK
/** How much may wait for a slow disk before lines are dropped. */
const BACKLOG_LIMIT = 16 * 1024 * 1024
const CLOSE_WAIT_MS = 3000

/** Why a lost request is in the file only in part (the first three), or why it or its retry is not there at all. */
export type Shortfall =
  'too-large' | 'buffers-full' | 'unfinished' | 'flood' | 'slow-disk' | 'file-full' | 'write-failed'

/** What a lost request shares with its client's retries. */
export interface Fingerprint {
  /** The client's address and label, and the lengths of the request line and the body. */
  readonly outline: string
  readonly hash: string
}

/** What a serving process says of one request that `keep` wants. */
export type Kept = {
  /** Undefined if it had to be left out. */
  readonly line?: KeptLine
  readonly route: string
  readonly worked: boolean
  /** For an example of a request that works: its client and endpoint. The retry of a lost request is no example. */
  readonly exampleOf?: string | undefined
  /** For a whole lost request. The other workers need it, since its retry may reach any of them. */
  readonly fingerprint?: Fingerprint | undefined
  readonly shortfall?: Shortfall | undefined
}

export const captureLimit = (settings: CaptureSettings | undefined): number => readSize(settings?.maxSize ?? 0) ?? 0

interface Waiting {
  readonly bytes: Buffer
  readonly exampleOf: Kept['exampleOf']
  /** Called once: with nothing if it is written, or with why not. */
  readonly settle: (missed?: Shortfall) => void
}

/** Appends JSON lines to a file that only its owner can read. No caller waits for the disk, and no fault is thrown. */
export class CaptureFile {
  /** In bytes, as of the last write or `refresh`. */
  size = 0
  /** Why the last line could not be written. */
  trouble: 'file-full' | 'write-failed' | undefined
  private settings: CaptureSettings | undefined
  private handle: FileHandle | undefined
  /** Whether the file may end within a line, after a crash or on a full disk. */
  private mayBeTorn = true
  /** Opening, writing and closing take turns. */
  private queue = Promise.resolve()
  private waiting: Waiting[] = []
  private waitingBytes = 0
  private dropped = 0
  /** Each worker has such a quota too, and this one holds for them all. */
  private examples = new ExampleQuota()

  constructor(
    private readonly log: Logger,
    private readonly counts: Counts,
  ) {}

  /** Opens the file anew, so that a reload follows one that was moved away. */
  open(settings: CaptureSettings | undefined): void {
    this.enqueue(() => this.reopen(settings))
  }

  /** Takes a masked line. */
  append(line: object): void {
    this.add(line, undefined, () => {})
  }

  /** Takes what `keep` has for one request, and calls `done` when it is no longer in memory. */
  keep({ line, route, worked, exampleOf, shortfall }: Kept, done?: () => void): void {
    const settle = (missed?: Shortfall): void => {
      const reason = missed ?? shortfall
      if (missed === undefined) this.counts.add('postel_kept_total', [route, worked ? 'worked' : 'lost'])
      if (reason !== undefined && exampleOf === undefined) this.counts.add('postel_keep_missed_total', [route, reason])
      done?.()
    }
    if (line === undefined) settle(shortfall)
    else this.add(line, exampleOf, settle)
  }

  /** Brings `size` up to date, in case someone has emptied or deleted the file. */
  refresh(): void {
    this.enqueue(() => this.look())
  }

  async close(): Promise<void> {
    this.open(undefined)
    await Promise.race([this.queue, sleep(CLOSE_WAIT_MS, undefined, { ref: false })])
  }

  private add(line: object, exampleOf: Kept['exampleOf'], settle: Waiting['settle']): void {
    if (this.waitingBytes > BACKLOG_LIMIT) {
      this.dropped++
      settle('slow-disk')
      return
    }
    const bytes = Buffer.from(`${JSON.stringify(line)}\n`)
    this.waitingBytes += bytes.length
    if (this.waiting.push({ bytes, exampleOf, settle }) === 1) this.enqueue(() => this.flush())
  }

  private async reopen(settings: CaptureSettings | undefined): Promise<void> {
    await this.handle?.close().catch(() => {})
    this.handle = undefined
    this.settings = settings
    this.trouble = undefined
    this.mayBeTorn = true
    this.size = 0
    if (settings === undefined) return
    const handle = await open(settings.file, FLAGS, OWNER_ONLY)
    try {
      const stats = await handle.stat()
      if (!stats.isFile()) throw new Error(`${settings.file} is not a regular file`)
      await handle.chmod(OWNER_ONLY)
      this.handle = handle
      this.size = stats.size
      if (stats.size === 0) this.examples = new ExampleQuota()
    } catch (error) {
      await handle.close()
      throw error
    }
  }

  /** What is written to a deleted file is lost, so another takes its place. */
  private async look(): Promise<void> {
    const stats = await this.handle?.stat()
    if (stats?.nlink === 0) await this.reopen(this.settings)
    else if (stats !== undefined) {
      if (stats.size < this.size) this.trouble = undefined
      this.size = stats.size
    }
  }

  private async flush(): Promise<void> {
    const { waiting, dropped } = this
    this.waiting = []
    this.dropped = 0
    if (dropped > 0) this.log.warn({ dropped }, `left ${dropped} requests out of the capture file: the disk is slow`)
    const unsettled = new Set(waiting)
    try {
      await this.look()
      if (this.handle !== undefined) await this.write(this.handle, unsettled)
    } finally {
      for (const { settle } of unsettled) settle('write-failed')
      for (const { bytes } of waiting) this.waitingBytes -= bytes.length
    }
  }

  /** Takes out of `lines` each that it has settled. */
  private async write(handle: FileHandle, lines: Set<Waiting>): Promise<void> {
    const start = this.mayBeTorn ? await lineEndFor(handle, this.size) : Buffer.alloc(0)
    this.leaveOutUnfitting(lines, this.size + start.length)
    if (lines.size === 0) return
    this.mayBeTorn = true
    const all = Buffer.concat([start, ...Array.from(lines, ({ bytes }) => bytes)])
    let written = 0
    try {
      // A disk that fills up takes a part first, and the next write then names the cause.
      while (written < all.length) written += (await handle.write(all, written)).bytesWritten
      this.mayBeTorn = false
      if (this.trouble === 'write-failed') this.trouble = undefined
    } finally {
      this.size += written
      let end = start.length
      for (const line of lines) {
        end += line.bytes.length
        if (end <= written && lines.delete(line)) line.settle()
      }
    }
  }

  private leaveOutUnfitting(lines: Set<Waiting>, size: number): void {
    const limit = captureLimit(this.settings)
    for (const line of lines) {
      const { exampleOf } = line
      const end = size + line.bytes.length
      // Examples leave half of the file to those that are lost.
      if (exampleOf === undefined ? end <= limit : end <= limit / 2 && this.examples.take(exampleOf)) {
        size = end
        continue
      }
      lines.delete(line)
      line.settle('file-full')
      if (exampleOf !== undefined || this.trouble === 'file-full') continue
      this.trouble = 'file-full'
      const { file } = this.settings as CaptureSettings
      this.log.warn({ file }, 'the capture file has reached capture.maxSize; move it away and reload for more')
    }
  }

  private enqueue(step: () => Promise<void>): void {
    this.queue = this.queue.then(step).catch((error: Error) => {
      const until = this.handle === undefined ? 'until a reload' : 'while this lasts'
      if (this.trouble !== 'write-failed') {
        this.log.error({ cause: error.message }, `cannot write capture.file; nothing is captured ${until}`)
      }
      this.trouble = 'write-failed'
    })
  }
}

/** What must be written first, so that the next line does not join a torn one. */
async function lineEndFor(handle: FileHandle, size: number): Promise<Buffer> {
  const last = Buffer.of(LF)
  if (size > 0) await handle.read(last, 0, 1, size - 1)
  return Buffer.from(last[0] === LF ? '' : '\n')
}
