import { brotliDecompressSync, constants, unzipSync } from 'node:zlib'
import { firstValue } from '../../http/fields.js'
import { headLines, type ResponseHead } from '../../http/response.js'

const KEPT = 2048
/** What so few bytes of gzip can become at most. */
const INFLATED_LIMIT = KEPT * 1032

/** The status line of an answer and the start of its body, where a server says what was wrong. */
export class AnswerStart {
  private body = ''

  constructor(readonly head: ResponseHead) {}

  add(chunk: Buffer): void {
    if (this.body.length < KEPT) this.body += chunk.toString('latin1', 0, KEPT - this.body.length)
  }

  /** One byte per character. */
  get text(): string {
    return `${headLines({ ...this.head, fields: [] })}\r\n${this.readable()}`
  }

  /** The fields are not kept, so no reader could know that the body is compressed. */
  private readable(): string {
    const coding = firstValue(this.head.fields, 'content-encoding')?.toLowerCase()
    if (coding !== 'gzip' && coding !== 'deflate' && coding !== 'br') return this.body
    const [inflate, finishFlush] =
      coding === 'br' ? [brotliDecompressSync, constants.BROTLI_OPERATION_FLUSH] : [unzipSync, constants.Z_SYNC_FLUSH]
    try {
      const options = { finishFlush, maxOutputLength: INFLATED_LIMIT }
      return inflate(Buffer.from(this.body, 'latin1'), options).toString('latin1', 0, KEPT)
    } catch {
      return this.body
    }
  }
}
