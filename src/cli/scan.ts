import { accessSync, constants, createReadStream, statSync } from 'node:fs'
import { setFlagsFromString } from 'node:v8'
import { ConfigError, fileFault } from '../config/problems.js'
import { limitsOf } from '../config/resolve.js'
import { Policy } from '../repair/routes/policy.js'
import { readLines } from '../scan/lines.js'
import { LogReader } from '../scan/reader.js'
import { Scanner, type ScanReport } from '../scan/scanner.js'
import type { Arguments, Options } from './command.js'
import { reportLines } from './scan-report.js'
import { complain, print, printJson, settingsFor } from './terminal.js'

export const help = `Usage: postel scan FILE... [--json] [--top N] [--config FILE] [--edge]

Runs the request lines of a log through Postel's rules, and reports what would be
repaired or refused, and what that log cannot show. It recognises the logs of
nginx, Apache, HAProxy, Caddy, Traefik, gunicorn, uWSGI, IIS, AWS, Cloudflare,
Google Cloud and Postel, and your own format if it is JSON lines, key=value, or
columns with a request line. A line may have a prefix, as from syslog or kubectl,
and a file may be gzipped. With "-", or with no file, it reads stdin.

  --top N   how many paths, clients and suggestions to list (10)
  --json    print JSON

It exits with 1 if a file breaks off, or if it holds lines and none can be read.`

export const options: Options = { json: { type: 'boolean' }, top: { type: 'string' } }
export const mostPositionals = Number.POSITIVE_INFINITY

const PROGRESS_EVERY_MS = 200

/** One line on stderr that is written over, when stderr is a terminal. */
class Progress {
  bytes = 0
  private lines = 0
  private shownAt = performance.now()

  constructor(private readonly totalBytes: number) {}

  add(lines: number): void {
    this.lines += lines
    if (!process.stderr.isTTY || performance.now() - this.shownAt < PROGRESS_EVERY_MS) return
    this.shownAt = performance.now()
    const share = this.totalBytes >= this.bytes ? `, ${Math.floor((100 * this.bytes) / this.totalBytes)}%` : ''
    process.stderr.write(`\r\x1b[KScanning: ${this.lines.toLocaleString('en-US')} lines${share}`)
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

/** Returns why the file could not be read to its end, if so. What came before that is counted. */
async function scanFile(file: string, scanner: Scanner, progress: Progress): Promise<string | undefined> {
  const name = file === '-' ? 'stdin' : file
  async function* chunks(): AsyncIterable<Buffer> {
    for await (const chunk of file === '-' ? process.stdin : createReadStream(file)) {
      progress.bytes += chunk.length
      yield chunk
    }
  }
  const reader = new LogReader()
  let number = 0
  try {
    for await (const lines of readLines(chunks())) {
      for (const line of lines) {
        const reading = reader.read(line)
        number++
        if (reading !== undefined) scanner.add(reading, name, number)
      }
      progress.add(lines.length)
    }
    return undefined
  } catch (error) {
    return fileFault(number === 0 ? name : `${name} past line ${number}`, error)
  }
}

/** A log of a known format that holds only messages has been read. It has no request to show. */
function whyNothingWasRead({
  requests,
  unlogged,
  unreadable,
  messages,
  formats,
  unreadableLines,
}: ScanReport): string[] {
  if (requests + unlogged > 0 || unreadable + messages === 0) return []
  if (formats.length > 0 && messages >= unreadable) return []
  const [commonest] = unreadableLines.toSorted((a, b) => b.count - a.count)
  const why = commonest === undefined ? 'none holds a request' : `line ${commonest.first.line}: ${commonest.cause}`
  return [`no line could be read (${why}); see "postel scan --help"`]
}

export async function run({ flags, positionals }: Arguments): Promise<number> {
  const settings = settingsFor(flags)
  const top = Number(flags.top ?? 10)
  if (!Number.isInteger(top) || top < 1) throw new ConfigError([`--top: expected a whole number, not "${flags.top}"`])
  if (positionals.length === 0 && process.stdin.isTTY) {
    throw new ConfigError(['scan: name a log file, as in: postel scan /var/log/nginx/access.log'])
  }
  const files = positionals.length > 0 ? positionals : ['-']
  const progress = new Progress(files.reduce((sum, file) => sum + sizeOf(file), 0))
  const scanner = new Scanner(new Policy(settings), limitsOf(settings))
  const errors: string[] = []
  // Almost all that a scan makes is dead by the next chunk, so a heap that grows would only take memory.
  setFlagsFromString('--semi-space-growth-factor=1')
  setFlagsFromString('--heap-growing-percent=30')
  for (const file of files) {
    const error = await scanFile(file, scanner, progress)
    if (error !== undefined) errors.push(error)
  }
  progress.clear()

  const report = scanner.report(top)
  errors.push(...whyNothingWasRead(report))
  if (flags.json) printJson({ ...report, errors })
  else print(...reportLines(report))
  errors.forEach(complain)
  return errors.length === 0 ? 0 : 1
}
