// Feeds the files of a scan to their readers, until they end or the operator has seen enough.
import { accessSync, constants, createReadStream, statSync } from 'node:fs'
import { addAbortSignal } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { ConfigError, fileFault } from '../../config/problems.js'
import { type Chunks, openInput, type ScanInput } from '../../scan/input.js'
import { readLines } from '../../scan/logs/lines.js'
import { LogReader } from '../../scan/logs/reader.js'
import type { Scanner } from '../../scan/scanner.js'

const PROGRESS_EVERY_MS = 200
/** Ctrl-C reaches tcpdump too, which then writes the packets that it still holds. */
const LAST_WORDS_MS = 500
const SIGNALS = ['SIGINT', 'SIGTERM'] as const

/** One line on stderr that is written over, when stderr is a terminal. */
class Progress {
  bytes = 0
  private readonly counts = { lines: 0, requests: 0 }
  private shownAt = performance.now()

  constructor(private readonly totalBytes: number) {}

  add(unit: 'lines' | 'requests', count: number): void {
    this.counts[unit] += count
    if (!process.stderr.isTTY || performance.now() - this.shownAt < PROGRESS_EVERY_MS) return
    this.shownAt = performance.now()
    const share = this.totalBytes >= this.bytes ? `, ${Math.floor((100 * this.bytes) / this.totalBytes)}%` : ''
    process.stderr.write(`\r\x1b[KScanning: ${this.counts[unit].toLocaleString('en-US')} ${unit}${share}`)
  }

  clear(): void {
    if (process.stderr.isTTY) process.stderr.write('\r\x1b[K')
  }
}

/** Every file is checked first, so that a wrong name does not show only after a long scan. */
function sizeOf(file: string): number {
  if (file === '-') return 0
  try {
    accessSync(file, constants.R_OK)
    const stats = statSync(file)
    if (!stats.isDirectory()) return stats.size
  } catch (error) {
    throw new ConfigError([fileFault(file, error)])
  }
  throw new ConfigError([fileFault(file, { code: 'EISDIR' })])
}

class FileScan {
  /** How far the reader has come, for the message if it fails. */
  private place = ''

  constructor(
    private readonly file: string,
    private readonly scanner: Scanner,
    private readonly progress: Progress,
  ) {}

  private get name(): string {
    return this.file === '-' ? 'stdin' : this.file
  }

  /** Returns why the file could not be read to its end, if so. What came before that is counted. */
  async run(stop: AbortSignal): Promise<string | undefined> {
    try {
      const input = await openInput(this.chunks(stop))
      await (input.kind === 'log' ? this.readLog(input) : this.readRecording(input, input.kind))
      return undefined
    } catch (error) {
      return fileFault(this.name + this.place, error)
    }
  }

  private async *chunks(stop: AbortSignal): Chunks {
    for await (const chunk of addAbortSignal(stop, this.file === '-' ? process.stdin : createReadStream(this.file))) {
      this.progress.bytes += chunk.length
      yield chunk
    }
  }

  private async readLog(input: ScanInput): Promise<void> {
    const reader = new LogReader()
    let number = 0
    for await (const lines of readLines(input)) {
      for (const line of lines) {
        const reading = reader.read(line)
        number++
        if (reading !== undefined) this.scanner.add(reading, this.name, number)
      }
      if (number > 0) this.place = ` past line ${number}`
      this.progress.add('lines', lines.length)
    }
  }

  private async readRecording({ chunks, encoding }: ScanInput, format: 'pcap' | 'pcapng' | 'har'): Promise<void> {
    const { scanner, progress } = this
    const counting = scanner.sinkFor(format)
    let units = 0
    const sink: typeof counting = {
      ...counting,
      unit() {
        units++
        counting.unit()
      },
      request(recorded) {
        counting.request(recorded)
        progress.add('requests', 1)
      },
    }
    const reader =
      format === 'har'
        ? new (await import('../../scan/har/reader.js')).HarReader(sink, scanner.kept, encoding)
        : new (await import('../../scan/packets/reader.js')).PacketReader(sink, scanner.kept)
    const faults: unknown[] = []
    try {
      for await (const chunk of chunks) reader.write(chunk)
    } catch (error) {
      faults.push(error)
    }
    try {
      reader.end()
    } catch (error) {
      faults.push(error)
    }
    if (units > 0) this.place = ` past ${format === 'har' ? 'entry' : 'packet'} ${units}`
    if (faults.length > 0) throw faults[0]
  }
}

/** The first Ctrl-C ends the reading, and a second one ends the process as usual. */
export async function scanFiles(
  files: readonly string[],
  scanner: Scanner,
): Promise<{ errors: string[]; interrupted: boolean }> {
  const progress = new Progress(files.reduce((sum, file) => sum + sizeOf(file), 0))
  const stop = new AbortController()
  const errors: string[] = []
  let interrupted = false
  const interrupt = (): void => {
    interrupted = true
    for (const signal of SIGNALS) process.off(signal, interrupt)
    setTimeout(() => stop.abort(), LAST_WORDS_MS).unref()
  }
  for (const signal of SIGNALS) process.on(signal, interrupt)
  for (const file of files) {
    const error = await new FileScan(file, scanner, progress).run(stop.signal)
    // The end of a pipeline's input may be seen a turn before the signal that caused it.
    await sleep(1)
    // Input that is stopped breaks off, which is no fault of the file's.
    if (interrupted) break
    if (error !== undefined) errors.push(error)
  }
  progress.clear()
  return { errors, interrupted }
}
