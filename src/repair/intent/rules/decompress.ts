import type zlib from 'node:zlib'
import { EMPTY } from '../../../http/bytes.js'
import { without } from '../../../http/fields.js'
import { refusal } from '../../../http/refusal.js'
import { BROTLI_WINDOW, INFLATERS, isTooLarge, MOST_LAYERS } from '../../formats/codings.js'
import { bodyTypeOf } from '../../formats/media-type.js'
import { isWholeFrame } from '../../formats/zstd.js'
import { blamedBy } from '../recognition/blame.js'
import { type Context, defineRule, type Message } from '../rule.js'

function invertible({ fields }: Message): boolean {
  const { codings } = bodyTypeOf(fields)
  return codings.length <= MOST_LAYERS && codings.every((coding) => INFLATERS.get(coding) !== undefined)
}

/** Stops at the limit, without inflating the rest. Undefined if the bytes are not all of one whole stream. */
function inflate(body: Buffer, coding: string, context: Context): Buffer | undefined {
  const { bufferedBody } = context.limits
  if (coding === 'zstd' && !isWholeFrame(body)) return undefined
  if (coding === 'br') context.spend(BROTLI_WINDOW)
  const most = Math.min(bufferedBody, context.budget + 1)
  try {
    const result = INFLATERS.get(coding)?.(body, { maxOutputLength: most, info: true })
    const { buffer, engine } = result as { buffer: Buffer; engine: zlib.Zlib }
    return engine.bytesWritten === body.length ? buffer : undefined
  } catch (error) {
    if (!isTooLarge(error)) return undefined
  }
  context.spend(most)
  throw refusal('body-too-large')
}

export default defineRule({
  name: 'decompress',
  input: 'a body compressed with gzip, deflate, br or zstd',
  repair: 'inflated',
  fix: 'Send the body uncompressed, or let the server inflate it.',
  rescue: blamedBy(400),
  needs: 'body',
  reads: 'any',
  when: (head) =>
    head.framing !== 0 && bodyTypeOf(head.fields).codings.length > 0 && (invertible(head) || 'unknown-coding'),
  apply({ fields, body = EMPTY }, _, context) {
    let content = body
    for (const coding of bodyTypeOf(fields).codings.toReversed()) {
      const inflated = inflate(content, coding, context)
      if (inflated === undefined) return context.skip('broken-coding')
      context.spend(inflated.length)
      content = inflated
    }
    return { body: content, fields: without(fields, 'content-encoding') }
  },
  recognise(sample) {
    if (sample.body.length === 0 || bodyTypeOf(sample.fields).codings.length === 0 || !invertible(sample))
      return undefined
    return { message: 'The body is compressed. Few servers inflate a request.', strength: 'if-rejected' }
  },
})
