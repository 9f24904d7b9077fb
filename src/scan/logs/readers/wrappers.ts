// Collectors that wrap a server's line in a record of their own, or put a prefix before it.

import { LINE_LIMIT, type Line, TOO_LONG } from '../lines.js'
import type { Json } from '../values.js'

/** A server's line, or a piece of one. */
export interface Wrapped {
  readonly text: string
  readonly stream: string
  /** The line goes on in the next record of this stream. */
  readonly partial: boolean
}

const CRI = /^\d{4}-\d\d-\d\dT\S+ (stdout|stderr) ([PF])(?: |$)/
/** Docker cuts a line into records of this many bytes. Other collectors just leave out the line end. */
const DOCKER_PIECE = 16_384

const TIME = String.raw`\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-][\d:]+)?`
const COLOUR = String.raw`(?:\x1b\[[\d;]*m)?`
const PREFIXES = [
  String.raw`${COLOUR}[A-Za-z][\w.@-]* +\| ?${COLOUR} ?`, // Compose
  String.raw`\[pod/[^\] ]+\] `, // kubectl --prefix
  String.raw`<\d+>1 (?:\S+ ){5}(?:-|(?:\[[^\]]*\])+) `, // syslog, RFC 5424
  // syslog, RFC 3164, and journalctl. HAProxy's tag stays, since it tells how a line of one's own is escaped.
  String.raw`(?:<\d+>)?(?:[A-Z][a-z]{2} [ \d]\d [\d:.]+|${TIME}) (?:\S+ )?(?!haproxy\[)[\w./-]+(?:\[\d+\])?: `,
  `${TIME} `, // --timestamps
]
const PREFIX = new RegExp(`^(?:${PREFIXES.join('|')}){1,4}`)

/** A line without what the usual collectors put before it. Most readers also find their format behind other text. */
export const withoutPrefix = (line: string): string => line.replace(PREFIX, '')

/** The files under /var/log/pods. */
export function unwrapCri(line: string): Wrapped | undefined {
  const head = line[4] === '-' ? CRI.exec(line) : null
  return head === null
    ? undefined
    : { text: line.slice(head[0].length), stream: head[1] as string, partial: head[2] === 'P' }
}

/** Docker's json-file driver, `journalctl -o json`, and Google Cloud's entries of plain text. */
export function unwrapJson(json: Json): Wrapped | undefined {
  const { log, stream, MESSAGE: message, textPayload } = json
  if (typeof log === 'string' && (stream === 'stdout' || stream === 'stderr')) {
    return { text: log, stream, partial: log.length >= DOCKER_PIECE && !log.endsWith('\n') }
  }
  // The journal gives a message that is not printable UTF-8 as a list of bytes.
  const text = Array.isArray(message) ? Buffer.from(message).toString('latin1') : (message ?? textPayload)
  if (typeof text !== 'string' || 'httpRequest' in json) return undefined
  return { text, stream: 'journal', partial: json.CONTAINER_PARTIAL_MESSAGE === 'true' }
}

/** Puts the pieces of long lines together again. */
export class Pieces {
  private readonly begun = new Map<string, Line>()

  /** Returns the line once it is whole. */
  add({ text, stream, partial }: Wrapped): Line | undefined {
    const start = this.begun.get(stream) ?? ''
    const line = start === TOO_LONG || start.length + text.length > LINE_LIMIT ? TOO_LONG : start + text
    this.begun.set(stream, partial ? line : '')
    return partial ? undefined : line
  }
}
