// Hands each line to the reader of its format. Every line is recognised anew, since one stream may hold several.

import { jsonStart, parseJson } from './json.js'
import { type Line, TOO_LONG } from './lines.js'
import { readAwsElb } from './readers/aws-elb.js'
import { readCaddy } from './readers/caddy.js'
import { readCloudflare } from './readers/cloudflare.js'
import { readCloudfront } from './readers/cloudfront.js'
import { ColumnsReader } from './readers/columns.js'
import { isCutOff, readCommon } from './readers/common.js'
import { readGoogleCloud } from './readers/google-cloud.js'
import { readGunicornError } from './readers/gunicorn-error.js'
import { readHaproxy } from './readers/haproxy.js'
import { readKeyValue } from './readers/key-value.js'
import { readNamed } from './readers/named.js'
import { readNginxError } from './readers/nginx-error.js'
import { PostelReader } from './readers/postel.js'
import { readTraefik } from './readers/traefik.js'
import { readUwsgi } from './readers/uwsgi.js'
import { W3cReader } from './readers/w3c.js'
import { Pieces, unwrapCri, unwrapJson, type Wrapped, withoutPrefix } from './readers/wrappers.js'
import { type LineReading, message, unreadable } from './reading.js'
import { type Json, LogValues } from './values.js'

const MOST_WRAPPERS = 4
const BOM = '\xef\xbb\xbf'
const NOT_JSON_LINES = /^(?:[[{]$|\[\s*\{\s*"|"[^"]{1,64}" ?: )/

/** Byte-order marks also stand in the middle of files that were joined, and NULs where one was truncated. */
function trimmed(line: string): string {
  let start = 0
  let end = line.length
  while (line[start] === ' ' || line[start] === '\0' || (line[start] === BOM[0] && line.startsWith(BOM, start))) {
    start += line[start] === BOM[0] ? BOM.length : 1
  }
  while (end > start && (line[end - 1] === ' ' || line[end - 1] === '\n' || line[end - 1] === '\r')) end--
  return line.slice(start, end)
}

/** Reads the lines of one file, in order. */
export class LogReader {
  private readonly w3c = new W3cReader()
  private readonly columns = new ColumnsReader()
  private readonly postel = new PostelReader()
  private readonly pieces = new Pieces()

  /** Returns nothing for a blank line, and for a piece of a line that is still to end. */
  read(whole: Line, depth = 0): LineReading | undefined {
    if (whole === TOO_LONG) return unreadable('too-long')
    if (depth > MOST_WRAPPERS) return unreadable('unknown-format')
    // A piece of a line may end in a space.
    const cri = unwrapCri(whole)
    if (cri !== undefined) return this.readWrapped(cri, depth)
    const line = withoutPrefix(trimmed(whole))
    if (line.trim() === '') return undefined
    const start = jsonStart(line)
    const json = start === -1 ? undefined : parseJson(line.slice(start))
    if (json === undefined) return start === 0 ? unreadable(jsonFault(line)) : (this.readText(line) ?? this.fault(line))
    const wrapped = unwrapJson(json)
    if (wrapped !== undefined) return this.readWrapped(wrapped, depth)
    const prefix = line.slice(0, start)
    return this.readJson(json, prefix, depth) ?? this.readText(prefix) ?? unreadable('unknown-format')
  }

  private readWrapped(wrapped: Wrapped, depth: number): LineReading | undefined {
    const line = this.pieces.add(wrapped)
    return line === undefined ? undefined : this.read(line, depth + 1)
  }

  /** The readers that ask least of a line come last. */
  private readText(line: string): LineReading | undefined {
    return (
      readCommon(line) ??
      this.w3c.readDirective(line) ??
      this.w3c.readEntry(line) ??
      readHaproxy(line) ??
      readAwsElb(line) ??
      readUwsgi(line) ??
      readNginxError(line) ??
      readGunicornError(line) ??
      (isCutOff(line) ? unreadable('cut-off') : undefined) ??
      readKeyValue(line) ??
      this.columns.read(line)
    )
  }

  private readJson(json: Json, prefix: string, depth: number): LineReading | undefined {
    const known = this.postel.read(json.jsonPayload ?? json) ?? readCaddy(json, prefix) ?? readGoogleCloud(json)
    if (known !== undefined) return known
    const logged = LogValues.ofJson(json)
    if (logged.has('csuristem')) return readCloudfront(logged)
    const found = readTraefik(logged) ?? readCloudflare(logged) ?? readNamed(logged, 'json')
    if (found !== undefined) return found
    // Log shippers and JSON formatters keep the server's line as the message.
    const text = logged.get('message', 'msg', 'log', 'line')
    const inner = text === undefined ? undefined : this.read(text, depth + 1)
    if (inner !== undefined && (inner.kind !== 'unreadable' || inner.reason === 'tcp-line')) return inner
    return text !== undefined && logged.has('level') && !logged.has('status') ? message() : inner
  }

  private fault(line: string): LineReading {
    if (NOT_JSON_LINES.test(line)) return unreadable('not-json-lines')
    if (/(?:^|\s)\{"/.test(line)) return unreadable('broken-json')
    return unreadable(this.w3c.started ? 'wrong-columns' : 'unknown-format')
  }
}

const jsonFault = (line: string): 'not-json-lines' | 'broken-json' =>
  line === '{' || line.endsWith('},') ? 'not-json-lines' : 'broken-json'
