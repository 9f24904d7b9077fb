// Feeds the files of `scan`, `explain` and `replay` to their readers, until they end or the operator has seen enough.
import { accessSync, constants, createReadStream, readFileSync, statSync } from 'node:fs'
import { addAbortSignal } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import { ConfigError, fileFault } from '../config/problems.js'
import { type Chunks, openInput, type RecordingKind, type ScanInput } from '../scan/input.js'
import { readLines } from '../scan/logs/lines.js'
import type { LineReading } from '../scan/logs/reading.js'
import type { ReadLimits, RecordingSink } from '../scan/recorded.js'
import { readRecording } from '../scan/recording.js'
import { number } from '../text/words.js'
import { ProgressLine } from './progress.js'

/** Ctrl-C reaches tcpdump too, which then writes the packets that it still holds. */
const LAST_WORDS_MS = 500
const UNITS = { pcap: 'packet', pcapng: 'packet', har: 'entry', capture: 'line', raw: 'request' }

/** Takes what the files hold. */
export interface FileSink {
  /** How much of each recorded request it needs. */
  readonly kept: ReadLimits
  sinkFor(kind: RecordingKind, file: string): RecordingSink
  /** Takes a line of a log. Without it, a log is an error. */
  add?(reading: LineReading, file: string, line: number): void
}

class Progress extends ProgressLine {
  bytes = 0
  private readonly counts = { lines: 0, requests: 0 }

  constructor(private readonly totalBytes: number) {
    super()
  }

  add(unit: 'lines' | 'requests', count: number): void {
    this.counts[unit] += count
    this.show(() => {
      const share = this.totalBytes >= this.bytes ? `, ${Math.floor((100 * this.bytes) / this.totalBytes)}%` : ''
      return `Scanning: ${number(this.counts[unit])} ${unit}${share}`
    })
  }
}

/** Every file is checked first, so that a wrong name does not show only after a long scan. A pipe's size is 0. */
export function sizeOf(file: string): number {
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

export function readFile(file: string): Buffer {
  try {
    return readFileSync(file === '-' ? 0 : file)
  } catch (error) {
    throw new ConfigError([fileFault(file === '-' ? 'stdin' : file, error)])
  }
}

/** A file that is still being written is read up to its size of now, since its end might never be reached. */
export function chunksOf(file: string, stop: AbortSignal = new AbortController().signal): Chunks {
  const end = (sizeOf(file) || Number.POSITIVE_INFINITY) - 1
  return addAbortSignal(stop, file === '-' ? process.stdin : createReadStream(file, { end }))
}

class FileReading {
  /** How far the reader has come, for the message if it fails. */
  private place = ''

  constructor(
    private readonly file: string,
    private readonly sink: FileSink,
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
      if (error instanceof ConfigError) throw error
      return fileFault(this.name + this.place, error)
    }
  }

  private async *chunks(stop: AbortSignal): Chunks {
    for await (const chunk of chunksOf(this.file, stop)) {
      this.progress.bytes += chunk.length
      yield chunk
    }
  }

  private async readLog(input: ScanInput): Promise<void> {
    const reader = new (await import('../scan/logs/reader.js')).LogReader()
    let count = 0
    for await (const lines of readLines(input)) {
      if (this.sink.add === undefined && lines.some((line) => line !== '')) {
        const kinds = 'a capture file, a packet capture, a HAR file or one raw request'
        throw new ConfigError([`${this.name}: expected ${kinds}. A log does not hold whole requests.`])
      }
      for (const line of lines) {
        const reading = reader.read(line)
        count++
        if (reading !== undefined) this.sink.add?.(reading, this.name, count)
      }
      if (count > 0) this.place = ` past line ${count}`
      this.progress.add('lines', lines.length)
    }
  }

  private async readRecording(input: ScanInput, kind: RecordingKind): Promise<void> {
    const { progress } = this
    const counting = this.sink.sinkFor(kind, this.file)
    let units = 0
    const sink: RecordingSink = {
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
    await readRecording({ ...input, kind }, sink, this.sink.kept).finally(() => {
      if (units > 0) this.place = ` past ${UNITS[kind]} ${units}`
    })
  }
}

/** Returns a sentence for each file that broke off. */
export async function readFiles(files: readonly string[], sink: FileSink, interrupt: AbortSignal): Promise<string[]> {
  const progress = new Progress(files.reduce((sum, file) => sum + sizeOf(file), 0))
  // Almost all that the readers make is dead by the next chunk, so a heap that grows would only take memory.
  setFlagsFromString('--semi-space-growth-factor=1')
  setFlagsFromString('--heap-growing-percent=30')
  const stop = new AbortController()
  const errors: string[] = []
  interrupt.addEventListener('abort', () => setTimeout(() => stop.abort(), LAST_WORDS_MS).unref())
  for (const file of files) {
    const error = await new FileReading(file, sink, progress).run(stop.signal).finally(() => progress.clear())
    // The end of a pipeline's input may be seen a turn before the signal that caused it.
    await sleep(1)
    // Input that is stopped breaks off, which is no fault of the file's.
    if (interrupt.aborted) break
    if (error !== undefined) errors.push(error)
  }
  return errors
}
