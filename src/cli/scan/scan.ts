import { ConfigError } from '../../config/problems.js'
import { limitsOf } from '../../config/resolve.js'
import { Policy } from '../../repair/routes/policy.js'
import { Scanner, type ScanReport } from '../../scan/scanner.js'
import type { Arguments, Options } from '../command.js'
import { readFiles } from '../files.js'
import { interruptible } from '../progress.js'
import { complain, print, printJson, settingsFor } from '../terminal.js'
import { reportLines } from './report.js'

export const help = `Usage: postel scan FILE... [--json] [--top N] [--config FILE] [--edge] [--strict]

Runs recorded requests through Postel's rules, and reports what would be repaired
or refused, what to turn on, and what the recording cannot show. It reads:

  - packet captures (pcap, pcapng): tcpdump -i any -U -w - port 8000 | postel scan
  - HAR files, from a browser, Charles or mitmproxy
  - Postel's capture file, and a file with one raw request
  - the logs of nginx, Apache, HAProxy, Caddy, Traefik, gunicorn, uWSGI, IIS, AWS,
    Cloudflare, Google Cloud and Postel, and your own format if it is JSON lines,
    key=value, or columns with a request line

A file may be gzipped. With "-", or with no file, it reads stdin. It reports at the
end, or at Ctrl-C. With --config it shows what that config would change.

  --top N   how many paths, clients and suggestions to list (10)
  --strict  exit with 3 if the config would change or refuse a request that worked,
            and that the defaults leave alone
  --json    print JSON

It exits with 1 if a file breaks off, or if it holds lines and none can be read.`

export const options: Options = { json: { type: 'boolean' }, top: { type: 'string' }, strict: { type: 'boolean' } }
export const mostPositionals = Number.POSITIVE_INFINITY

const STRICT_FAILED = 3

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
    throw new ConfigError([
      'scan: name a log, a packet capture or a HAR file, as in: postel scan /var/log/nginx/access.log',
    ])
  }
  const files = positionals.length > 0 ? positionals : ['-']
  const scanner = new Scanner(new Policy(settings), limitsOf(settings), flags.strict === true)
  const { errors, interrupted } = await interruptible(async (interrupt) => ({
    errors: await readFiles(files, scanner, interrupt),
    interrupted: interrupt.aborted,
  }))

  const report = scanner.report(top)
  errors.push(...whyNothingWasRead(report))
  if (flags.json) printJson({ ...report, interrupted, errors })
  else print(...reportLines(report))
  if (interrupted) complain('interrupted: the report covers what was read until then')
  errors.forEach(complain)
  if (report.strict?.changed) return STRICT_FAILED
  return errors.length === 0 ? 0 : 1
}
