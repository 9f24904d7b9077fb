// A client with a queue sends a lost request again, and after a fix that works. The capture file must show it, or a
// replay would store the data a second time.
import { createHash } from 'node:crypto'
import { BoundedMap } from '../../collections/bounded-map.js'
import type { Fingerprint } from '../../observe/output/capture-file.js'
import type { Request } from '../../repair/request.js'
import { detach } from '../../text/printable.js'

const LOST_REMEMBERED = 10_000
const FIRST_FORWARDED = /^x-forwarded-for:\s*([^,\s]{1,64})/i

/** `peer` names the client, unless it is a trusted proxy that names another. */
export function senderOf({ sentHead: { lines } }: Request, label: string, peer: string, trusted: boolean): string {
  const forwarded = trusted ? lines.find((line) => FIRST_FORWARDED.test(line)) : undefined
  return `${forwarded?.match(FIRST_FORWARDED)?.[1] ?? peer} ${lines[0]?.length} ${label}`
}

/** The other fields are left out, because a retry may have a new date or token. */
export const hashOf = (sender: string, { sentHead }: Request, body: string): string =>
  createHash('sha256').update(`${sender}\n${sentHead.lines[0]}\n`).update(body, 'latin1').digest('base64')

/** The latest lost requests, to know their retries by. */
export class AwaitedRetries {
  private readonly senders = new BoundedMap<string, true>(LOST_REMEMBERED)
  private readonly hashes = new BoundedMap<string, true>(LOST_REMEMBERED)

  add({ sender, hash }: Fingerprint): void {
    this.senders.set(detach(sender), true)
    this.hashes.set(hash, true)
  }

  /** It spares nearly all working requests the copying and hashing of their bodies. */
  mayComeFrom(sender: string): boolean {
    return this.senders.has(sender)
  }

  /** Whether this is the first retry of a lost request to work. */
  take(hash: string): boolean {
    const isAwaited = this.hashes.has(hash)
    this.hashes.delete(hash)
    return isAwaited
  }
}
