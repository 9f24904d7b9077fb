import { EMPTY, textIn } from '../../../http/bytes.js'
import { foreignCharset } from '../../formats/charset.js'
import { needsLabel } from '../../formats/charset-labels.js'
import { bomLength, firstToken, isJson, looksLikeJson, QUOTE } from '../../formats/json.js'
import { type BodyKind, bodyTypeOf, JSON_TYPE } from '../../formats/media-type.js'
import { decode, Pairs } from '../../formats/pairs.js'
import { isListed, PARAMS } from '../params.js'
import { afterUnsupportedType } from '../recognition/blame.js'
import { nameToShow, wholeBody } from '../recognition/samples.js'
import { becomesJson, mendedBy, queryNeedsLabel } from '../retype.js'
import { type Context, defineRule, type Message } from '../rule.js'

const READS: readonly BodyKind[] = ['json', 'form', 'text', 'untyped', 'unregistered']
const LATER = ['json-syntax']

interface Wrapped {
  readonly content: Buffer
  /** The name of the form's only parameter, if that is what it is wrapped in. */
  readonly param?: string
}

function fromString(body: Buffer, message: Message, context: Context): Wrapped | undefined {
  const json = isJson(body) ? body : mendedBy(LATER, body, message, context)
  const text: unknown = isJson(json) ? JSON.parse(textIn(json, 'utf8', bomLength(json))) : undefined
  return typeof text === 'string' && text.isWellFormed() ? { content: Buffer.from(text) } : undefined
}

/** An encoder that leaves a colon, or writes a space as %20, means a plus by `+`. */
function fromEscapes(body: Buffer): Wrapped {
  const end = body.at(-1) === 0x3d ? body.length - 1 : body.length
  return { content: decode(body, 0, end, body.includes(':') || body.includes('%20')) }
}

function fromParam(body: Buffer): Wrapped | undefined {
  const pair = new Pairs(body)
  if (!pair.next() || !pair.isPair || pair.end < body.length - 1) return undefined
  const value = body.subarray(pair.valueStart, pair.end)
  // A value with raw quotes and no escape was never escaped, so a + or % in it stands for itself.
  const raw = value.includes(QUOTE) && decode(value).length === value.length
  return { content: raw ? value : decode(value), param: pair.name }
}

function unwrap(message: Message, context: Context): Wrapped | undefined {
  const { body = EMPTY } = message
  const start = body.toString('latin1', firstToken(body), firstToken(body) + 3)
  if (/^["']/.test(start)) return fromString(body, message, context)
  // A form may start so too, as in `%5B0%5D=a`.
  if (/^%[57]B/i.test(start) && !body.subarray(0, -1).includes('=')) return fromEscapes(body)
  if (/^%7B/i.test(start)) return fromEscapes(body)
  return looksLikeJson(body) ? undefined : fromParam(body)
}

export default defineRule({
  name: 'json-unwrap',
  input: 'a JSON object or array inside a JSON string, percent-encoded whole, or as the only parameter of a form',
  repair: 'unwrapped once, and typed as application/json',
  fix: 'Serialise the object once, and send those bytes as the body. In Unity, use UploadHandlerRaw.',
  serverMayUndo: true,
  options: { params: { ...PARAMS, describe: "The names that a form's only parameter may have.", optional: true } },
  rescue(suspect) {
    // To unwrap the only param of what is labelled as a form is a conversion.
    const converts = suspect.sign.options !== undefined && bodyTypeOf(suspect.first.fields).kind !== 'json'
    return converts ? afterUnsupportedType(suspect) : 'cause'
  },
  needs: 'body',
  reads: READS,
  apply(message, { params }, context) {
    const { body = EMPTY } = message
    const { content = EMPTY, param } = unwrap(message, context) ?? {}
    if (!looksLikeJson(content) || (param !== undefined && !isListed(params, param))) return undefined
    if (!becomesJson(LATER, content, message, context)) return context.skip('broken-json')
    const isEscapedInCharset = !isJson(body) && needsLabel(body, foreignCharset(message.fields))
    if (isEscapedInCharset || queryNeedsLabel(message)) return context.skip('other-charset')
    return { body: content, type: JSON_TYPE }
  },
  recognise(sample, context) {
    const { content = EMPTY, param } = (wholeBody(sample, READS) && unwrap(sample, context)) ?? {}
    if (!becomesJson(LATER, content, sample, context)) return undefined
    if (param === undefined) return { message: 'The body is JSON inside a JSON string, or percent-encoded whole.' }
    if (nameToShow(param) === undefined) return undefined
    // Webhooks send `payload=` on purpose.
    const message = `The form's only parameter, "${param}", holds JSON. A handler that wants JSON cannot read the form.`
    return { message, options: { params: [param] }, strength: 'if-rejected' }
  },
})
