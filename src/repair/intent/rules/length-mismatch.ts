import { firstValue } from '../../../http/fields.js'
import { takesBody } from '../../../http/methods.js'
import { readDuration } from '../../../text/quantities.js'
import { looksLikeJson } from '../../formats/json.js'
import { bodyTypeOf } from '../../formats/media-type.js'
import { LengthClues } from '../length/clues.js'
import { lengthVerdict } from '../length/proof.js'
import { type Context, defineRule, type LengthJudge, type Message, type Sample, type Sign } from '../rule.js'

/** A whole request line. Less will not do here: a body may well begin with `get ` or `Path /`. */
const NEXT_REQUEST = /^[\r\n]*[\w-]+ [^\r\n]+ HTTP\/1\.\d\r?\n/i
const LINE_LOOKED_AT = 8192

/** Many clients label every request as JSON, so a GET or DELETE is never kept waiting for a body. */
const isUnstated = ({ method, fields, framing }: Message): boolean =>
  framing === 0 && takesBody(method) && firstValue(fields, 'content-length') === undefined

/** Whether bytes behind a head are neither stray line ends nor the next request. */
function isBody(bytes: Buffer): boolean {
  const start = bytes.toString('latin1', 0, LINE_LOOKED_AT)
  return /[^\r\n]/.test(start) && !NEXT_REQUEST.test(start)
}

/** A length that lacks the line end before it, and so is the end of another field's value. */
function gluedLength({ fields }: Message): number | undefined {
  const lengths = fields.flatMap(({ value }) => /content-length:[ \t]{0,8}([1-9]\d{0,14})$/i.exec(value)?.[1] ?? [])
  return lengths.length === 0 ? undefined : Number(lengths[0])
}

function byProof(head: Message, context: Context, onUnproven = (): void => {}): LengthJudge | undefined {
  const { framing, fields, method } = head
  const { kind, codings } = bodyTypeOf(fields)
  if (framing === 'chunked' || codings.length > 0) return undefined
  if (framing === 0 && !takesBody(method) && kind !== 'json') return undefined
  const clues = new LengthClues(head, isUnstated(head), context.willRepair('json-syntax'))
  return (bytes, quiet, checker) => {
    clues.read(bytes, quiet, checker)
    const verdict = lengthVerdict(clues)
    if (verdict === 'unproven') onUnproven()
    return typeof verdict === 'number' ? verdict : verdict === 'read-on' ? undefined : framing
  }
}

/** A body that falls short of a glued length has broken off, and is waited for. A line end behind that length is stray. */
function lengthOfAll(bytes: Buffer, glued: number | undefined): number {
  const fits = glued !== undefined && /^(?:\r?\n){0,2}$/.test(bytes.toString('latin1', glued, glued + 5))
  return fits ? glued : bytes.length
}

/** The body is all that comes before the silence. One that is labelled JSON or multipart may prove its end sooner. */
function bySilence(head: Message, context: Context): LengthJudge {
  const proof = ['json', 'multipart'].includes(bodyTypeOf(head.fields).kind) ? byProof(head, context) : undefined
  return (bytes, quiet, checker) => {
    const proven = proof?.(bytes, quiet, checker)
    if (proven || (proof !== undefined && proven === undefined)) return proven
    if (quiet) return isBody(bytes) ? lengthOfAll(bytes, gluedLength(head)) : 0
    return NEXT_REQUEST.test(bytes.toString('latin1', 0, LINE_LOOKED_AT)) ? 0 : undefined
  }
}

/** What follows an offer to upgrade belongs to another protocol. */
const mayUpgrade = ({ fields, framing }: Message): boolean =>
  framing === 0 && firstValue(fields, 'upgrade') !== undefined

function provenIn(sample: Sample, context: Context): number | undefined {
  const { body, behind, whole, fields, framing } = sample
  // Only the start of a large body is sampled. If the upstream took it, it was not waiting for more.
  const mayBeShort = (sample.status ?? 400) >= 400 && (looksLikeJson(body) || bodyTypeOf(fields).kind === 'multipart')
  const mayProve = whole ? behind.length > 0 : mayBeShort
  const proven = mayProve ? byProof(sample, context)?.(Buffer.concat([body, behind]), true) : undefined
  return proven === framing ? undefined : proven
}

function signOf(sample: Sample, context: Context): Sign | undefined {
  const proven = provenIn(sample, context)
  const isGlued = isUnstated(sample) && gluedLength(sample) !== undefined
  if (proven === undefined && !isGlued && !(isUnstated(sample) && isBody(sample.behind))) return undefined
  if (sample.framing !== 0) {
    const isShort = (proven as number) > (sample.framing as number)
    const effect = isShort ? 'short, so its end is cut off' : 'long, so the server waits for more'
    return { message: `The stated length of the body is too ${effect}.` }
  }
  const message = isGlued
    ? 'Content-Length has no line end before it, so it is part of another header. The server reads no body.'
    : 'A body follows a head that states no length for it. The server reads none.'
  return proven === undefined ? { message, options: { until: 'quiet' } } : { message }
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
    until: {
      type: 'choice',
      values: ['proven', 'quiet'],
      describe: 'With quiet, all that follows a POST, PUT or PATCH with no length is its body.',
      example: 'quiet',
      optional: true,
    },
  },
  edgeOnly: true,
  misread: true,
  needs: 'length',
  measure(head, { wait = '250ms', until }, context) {
    if (head.framing !== 'chunked' && head.framing > context.limits.bufferedBody) return context.skip('too-large')
    if (mayUpgrade(head)) return undefined
    const judge =
      until === 'quiet' && isUnstated(head)
        ? bySilence(head, context)
        : byProof(head, context, () => context.skip('unproven-length'))
    return judge && { judge, wait: readDuration(wait) as number }
  },
  recognise: (sample, context) => (mayUpgrade(sample) ? undefined : signOf(sample, context)),
})
