// What discovery and the access log want to know of a request, beyond what it takes to serve it.
import type { Config } from '../../config/resolve.js'
import { SAMPLE_LIMIT, tailOf } from '../../discover/watcher.js'
import { ByteWriter } from '../../http/byte-writer.js'
import { EMPTY } from '../../http/bytes.js'
import { type Field, firstValue } from '../../http/fields.js'
import type { ResponseHead } from '../../http/response.js'
import type { LargeBody } from '../../repair/intent/rule.js'

export class Trace {
  /** With `accessLog`. */
  readonly id: string | undefined
  /** False if discovery is off, or has been passed up. */
  discovers: boolean
  private sample: Buffer | ByteWriter | undefined
  private tail: Buffer = EMPTY
  private size = 0
  private ended = false

  constructor({ accessLog, discover }: Config, fields: readonly Field[]) {
    this.id = accessLog ? firstValue(fields, 'x-request-id') || crypto.randomUUID() : undefined
    this.discovers = discover
  }

  get footprint(): number {
    return this.sample?.length ?? 0
  }

  /** Memory is short, so discovery does not see this request. */
  passUp(): void {
    this.discovers = false
    this.sample = undefined
  }

  get bodyStart(): Buffer | undefined {
    return this.sample instanceof ByteWriter ? this.sample.result() : this.sample
  }

  get bodyWhole(): boolean {
    return this.ended && this.size <= SAMPLE_LIMIT
  }

  get large(): LargeBody | undefined {
    return this.size > SAMPLE_LIMIT ? { size: this.size, tail: this.ended ? this.tail : undefined } : undefined
  }

  /** Notes the next part of the body. A small body that comes in one part is not copied. */
  body(part: Buffer, last: boolean): void {
    if (!this.discovers) return
    const wanted = Math.min(part.length, SAMPLE_LIMIT - this.size)
    this.size += part.length
    this.ended = last
    if (this.size > SAMPLE_LIMIT) this.keepTail(part)
    if (last && this.sample === undefined && wanted === part.length) this.sample = part
    else if (wanted > 0) {
      this.sample ??= new ByteWriter()
      ;(this.sample as ByteWriter).bytes(part, 0, wanted)
    }
  }

  private keepTail(part: Buffer): void {
    const before = this.tail.length > 0 ? this.tail : (this.bodyStart ?? EMPTY)
    this.tail = tailOf(Buffer.concat([tailOf(before), tailOf(part)]))
  }

  behind(waiting: Buffer | undefined): Buffer | undefined {
    return this.discovers ? waiting?.subarray(0, SAMPLE_LIMIT) : undefined
  }
}

export const locationOf = (head: ResponseHead | undefined): string | undefined =>
  head !== undefined && head.status >= 300 && head.status < 400 ? firstValue(head.fields, 'location') : undefined
