// `FILE.replayed`: a line before each request is sent, and one with its outcome after. It is why none runs twice.
import {
  closeSync,
  createReadStream,
  fdatasyncSync,
  fstatSync,
  openSync,
  readdirSync,
  realpathSync,
  writeFileSync,
} from 'node:fs'
import { dirname, join } from 'node:path'
import { ConfigError, fileFault, writeFault } from '../config/problems.js'
import type { KeptFault } from '../observe/output/capture-line.js'
import { openInput } from '../scan/input.js'
import { readLines } from '../scan/logs/lines.js'

const SUFFIX = '.replayed'

/** What came of one try. With neither a status nor a fault, the replay ended before it knew. */
export interface TryResult {
  readonly status?: number | undefined
  readonly fault?: KeptFault | undefined
}

/** The line before a try has no `outcome`. */
export interface JournalLine extends TryResult {
  /** The hash by which a request and its client's retries are known. */
  readonly key: string
  readonly id: string
  readonly method: string
  /** The config's top-level `upstream`, which tells one service's journal from another's. */
  readonly upstream?: string
  readonly outcome?: 'accepted' | 'rejected' | 'unknown' | 'not-sent'
}

/** A link to a file shares that file's journal. */
export const journalOf = (file: string): string => realpathSync(file) + SUFFIX

/** A capture file is renamed when it is full, and its journal keeps the old name. So a replay reads all in the folder. */
export function journalsIn(folder: string): string[] {
  try {
    return readdirSync(folder).flatMap((name) => (name.endsWith(SUFFIX) ? join(folder, name) : []))
  } catch (error) {
    throw new ConfigError([fileFault(folder, error)])
  }
}

/** A line that a crash has cut off is ignored. Either its request had not been sent yet, or it counts as unknown. */
function lineIn(text: string): JournalLine | undefined {
  const start = text.replace(/^(?:\xef\xbb\xbf|[\s\0])+/, '').trimEnd()
  if (start === '' || (start[0] === '{' && !start.endsWith('}'))) return undefined
  const line = JSON.parse(start)
  if (typeof line.key !== 'string') throw new Error('a line has no key')
  return line
}

/** Gives the last line of each try: its outcome, or the line before it if no outcome follows. */
export async function readJournal(path: string, onTry: (line: JournalLine) => void): Promise<void> {
  let open: JournalLine | undefined
  try {
    for await (const texts of readLines(await openInput(createReadStream(path)))) {
      for (const line of texts.flatMap((text) => lineIn(String(text)) ?? [])) {
        if (open !== undefined && (line.outcome === undefined || line.key !== open.key)) onTry(open)
        open = line.outcome === undefined ? line : undefined
        if (open === undefined) onTry(line)
      }
    }
  } catch (error) {
    throw new ConfigError([`${fileFault(path, error)}. Without it, a request might be run twice.`])
  }
  if (open !== undefined) onTry(open)
}

/** The journal cannot be trusted any more, so nothing more may be sent. */
export class JournalFault extends Error {}

export class JournalWriter {
  private readonly file: number
  private size: number
  /** A crash may have cut off the last line, so the first new one starts afresh. */
  private lead: string

  /** Open it before the journals are read, so that it notices whatever another replay adds from then on. */
  constructor(readonly path: string) {
    try {
      this.file = openSync(path, 'a', 0o600)
    } catch (error) {
      throw new ConfigError([writeFault(path, error)])
    }
    this.size = fstatSync(this.file).size
    this.lead = this.size > 0 ? '\n' : ''
    syncFolder(dirname(path))
  }

  /** Returns once the line is on the disk. */
  add(line: JournalLine): void {
    const bytes = Buffer.from(`${this.lead}${JSON.stringify({ time: new Date().toISOString(), ...line })}\n`)
    try {
      writeFileSync(this.file, bytes)
      fdatasyncSync(this.file)
    } catch (error) {
      throw new JournalFault(writeFault(this.path, error))
    }
    this.lead = ''
    this.size += bytes.length
    // The lock alone does not rule out a second replay: it may be deleted, or two may take over a stale one at once.
    if (fstatSync(this.file).size !== this.size) throw new JournalFault(`another replay is writing to ${this.path}`)
  }

  close(): void {
    closeSync(this.file)
  }
}

/** A new file outlasts a power cut only once its folder is on the disk too. */
function syncFolder(path: string): void {
  let folder: number | undefined
  try {
    folder = openSync(path, 'r')
    fdatasyncSync(folder)
  } catch {
    // Windows and some network file systems cannot do that.
  }
  if (folder !== undefined) closeSync(folder)
}
