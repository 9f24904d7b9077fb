import type { Field } from '../../http/fields.js'
import type { ResponseHead } from '../../http/response.js'
import type { HeldBody } from '../exchange/held-body.js'
import type { ResponseSink } from '../upstream/call.js'

const LARGEST = 64 * 1024

/** A rejection that is kept from the client, in case it turns out to be the answer after all. */
export class FirstAnswer {
  /** Set when it is whole. */
  trailers: readonly Field[] | undefined

  constructor(
    readonly head: ResponseHead,
    private readonly body: HeldBody,
  ) {}

  static isTooLarge({ length = 0 }: ResponseHead, method: string): boolean {
    return length > LARGEST && method !== 'HEAD'
  }

  /** Returns false if it has no room for more. This chunk is kept even then. */
  add(chunk: Buffer): boolean {
    this.body.add(chunk)
    return this.body.length <= LARGEST && this.body.reserve()
  }

  /** Passes on all that has come of it. Returns whether the sink wants more now. */
  passTo(sink: ResponseSink): boolean {
    const bytes = this.body.take()
    this.drop()
    sink.onHead(this.head)
    const keepsUp = bytes.length === 0 || sink.onData(bytes)
    if (this.trailers !== undefined) sink.onEnd(this.trailers)
    return keepsUp
  }

  drop(): void {
    this.body.release()
  }
}
