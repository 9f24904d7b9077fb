// A client with a queue sends a lost request again, and after a fix that works. The capture file must show it, or a
// replay would store the data a second time.
import { createHash } from 'node:crypto'
import { BoundedMap } from '../../collections/bounded-map.js'
import { bodyReader } from '../../http/body-reader.js'
import { Refusal } from '../../http/refusal.js'
import type { Fingerprint } from '../../observe/output/capture-file.js'
import type { Request } from '../../repair/request.js'
import { detach } from '../../text/printable.js'

const LOST_REMEMBERED = 10_000
const FIRST_FORWARDED = /^x-forwarded-for:\s*([^,\s]{1,64})/i
const STATED_LENGTH = /^content-length:\s*(\d{1,15})/i
const CHUNKED = /^transfer-encoding:.*(chunked)/i

function valueIn(lines: readonly string[], pattern: RegExp): string | undefined {
  return lines.find((line) => pattern.test(line))?.match(pattern)?.[1]
}

/** `peer` names the client, unless it is a trusted proxy that names another. */
export function outlineOf({ sentHead: { lines } }: Request, label: string, peer: string, trusted: boolean): string {
  const address = (trusted && valueIn(lines, FIRST_FORWARDED)) || peer
  return `${address} ${lines[0]?.length} ${valueIn(lines, STATED_LENGTH)} ${label}`
}

/** It leaves out the fields and the chunk sizes, because a retry may have a new token, or be cut into other chunks. */
export function hashOf(outline: string, { sentHead: { lines } }: Request, afterHead: string): string {
  const sent = Buffer.from(afterHead, 'latin1')
  const body = valueIn(lines, CHUNKED) ? bodyReader('chunked', sent.length).read(sent, 0) : sent
  const hash = createHash('sha256').update(`${outline}\n${lines[0]}\n`)
  return hash.update(body instanceof Refusal ? sent : body).digest('base64')
}

/** The latest lost requests, to know their retries by. */
export class AwaitedRetries {
  private readonly outlines = new BoundedMap<string, true>(LOST_REMEMBERED)
  private readonly hashes = new BoundedMap<string, true>(LOST_REMEMBERED)

  add({ outline, hash }: Fingerprint): void {
    this.outlines.set(detach(outline), true)
    this.hashes.set(hash, true)
  }

  /** It spares nearly all working requests the copying and hashing of their bodies. */
  mayInclude(outline: string): boolean {
    return this.outlines.has(outline)
  }

  /** Whether this is the first retry of a lost request to work. */
  take(hash: string): boolean {
    const isAwaited = this.hashes.has(hash)
    this.hashes.delete(hash)
    return isAwaited
  }
}
