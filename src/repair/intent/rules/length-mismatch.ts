import { firstValue } from '../../../http/fields.js'
import { readDuration } from '../../../text/quantities.js'
import { looksLikeJson } from '../../formats/json.js'
import { bodyTypeOf } from '../../formats/media-type.js'
import { LengthClues } from '../length-clues.js'
import { lengthVerdict } from '../length-proof.js'
import { type Context, defineRule, type LengthJudge, type Message } from '../rule.js'

function judgeOf(head: Message, context: Context, onUnproven = (): void => {}): LengthJudge | undefined {
  const { framing, fields, method } = head
  const { kind, codings } = bodyTypeOf(fields)
  const hasBody = ['POST', 'PUT', 'PATCH'].includes(method)
  if (framing === 'chunked' || codings.length > 0 || (framing === 0 && !hasBody && kind !== 'json')) return undefined
  // What follows an offer to upgrade belongs to another protocol.
  if (firstValue(fields, 'upgrade') !== undefined && framing === 0) return undefined
  // Many clients label every request as JSON, so a GET or DELETE is never kept waiting for a body.
  const unstated = hasBody && firstValue(fields, 'content-length') === undefined
  const clues = new LengthClues(head, unstated, context.willRepair('json-syntax'))
  return (bytes, quiet) => {
    clues.read(bytes, quiet)
    const verdict = lengthVerdict(clues)
    if (verdict === 'unproven') onUnproven()
    return typeof verdict === 'number' ? verdict : verdict === 'read-on' ? undefined : framing
  }
}

export default defineRule({
  name: 'length-mismatch',
  input: 'a Content-Length that is wrong or absent, and bytes that prove the right one',
  repair: 'the proven length is used',
  fix: 'Set Content-Length to the number of bytes after encoding, and not to the length of the string.',
  options: {
    wait: {
      type: 'duration',
      describe: 'How long a quiet client is waited for: 250ms.',
      example: '250ms',
      optional: true,
    },
  },
  edgeOnly: true,
  needs: 'length',
  measure(head, { wait = '250ms' }, context) {
    if (head.framing !== 'chunked' && head.framing > context.limits.bufferedBody) return context.skip('too-large')
    const judge = judgeOf(head, context, () => context.skip('unproven-length'))
    return judge && { judge, wait: readDuration(wait) as number }
  },
  recognise(sample, context) {
    const { body, behind, framing, whole } = sample
    if (whole ? behind.length === 0 : !looksLikeJson(body)) return undefined
    const proven = judgeOf(sample, context)?.(Buffer.concat([body, behind]), true)
    if (proven === undefined || proven === framing) return undefined
    if (framing === 0)
      return { message: 'A JSON body follows a head that states no length for it. The server reads none.' }
    const effect = proven > (framing as number) ? 'short, so its end is cut off' : 'long, so the server waits for more'
    return { message: `The stated length of the body is too ${effect}.` }
  },
})
