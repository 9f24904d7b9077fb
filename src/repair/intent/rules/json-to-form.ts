import { ByteWriter } from '../../../http/byte-writer.js'
import { byteTable, EMPTY, escapeByte, textIn } from '../../../http/bytes.js'
import { refusal } from '../../../http/refusal.js'
import { BACKSLASH, isJson, QUOTE } from '../../formats/json.js'
import { bodyTypeOf, FORM_TYPE } from '../../formats/media-type.js'
import { afterUnsupportedType } from '../recognition/blame.js'
import { queryNeedsLabel } from '../retype.js'
import { defineRule } from '../rule.js'
import type { SkipReason } from '../skips.js'
import { hasNoForm } from './body-to-query.js'

/** Each byte as it is written in a form: all but RFC 3986's unreserved bytes are escaped. */
const IN_FORM = byteTable((char, byte) => (/[\w.~-]/.test(char) ? char : escapeByte(byte)))
const LOSES_NULL = 'A form has no null and no empty list: null becomes empty text, and an empty list is left out.'
const LOSES_ONE = 'A key comes twice. A JSON parser reads its last value, and Go reads the first of a form.'
/** Go reads a form only behind these. */
const FORM_METHODS = ['POST', 'PUT', 'PATCH']
const NULL_START = 'n'.charCodeAt(0)

function writeEscaped(output: ByteWriter, bytes: Buffer, start = 0, end = bytes.length): void {
  for (let at = start; at < end; at++) output.text(IN_FORM[bytes[at] as number] as string)
}

/** The text of a string token that has escapes, or undefined if it has none. */
function unescaped(json: Buffer, start: number, end: number): string | undefined {
  if (json[start] !== QUOTE) return undefined
  for (let at = start; at < end; at++) if (json[at] === BACKSLASH) return JSON.parse(textIn(json, 'utf8', start, end))
  return undefined
}

function writeScalar(output: ByteWriter, json: Buffer, start: number, end: number): void {
  const text = unescaped(json, start, end)
  if (text !== undefined) writeEscaped(output, Buffer.from(text))
  else if (json[start] === QUOTE) writeEscaped(output, json, start + 1, end - 1)
  else if (json[start] !== NULL_START) writeEscaped(output, json, start, end)
}

/** How long the form would be, or why there is none. A lone surrogate has no UTF-8. */
function formLength(json: Buffer): number | SkipReason {
  const token = new ByteWriter()
  let flat = true
  let wellFormed = true
  let name = 0
  let length = 0
  const valid = isJson(json, (kind, start, end, depth) => {
    if (depth === 0 ? kind !== 'object' : kind === 'object' || (kind === 'array' && depth > 1)) flat = false
    if (!flat || kind === 'object' || kind === 'array') return
    if (unescaped(json, start, end)?.isWellFormed() === false) wellFormed = false
    token.length = 0
    writeScalar(token, json, start, end)
    if (kind === 'key') name = token.length
    else length += name + token.length + 2
  })
  if (!valid || !wellFormed) return 'broken-json'
  return flat ? Math.max(0, length - 1) : 'nested-json'
}

/** Source order, numbers as written, an array repeats its key, null is empty. */
function toForm(json: Buffer): Buffer {
  const form = new ByteWriter()
  const key = new ByteWriter()
  let name = EMPTY
  isJson(json, (token, start, end) => {
    if (token === 'key') {
      key.length = 0
      writeScalar(key, json, start, end)
      key.text('=')
      name = key.result()
    } else if (token === 'scalar') {
      if (form.length > 0) form.text('&')
      form.bytes(name)
      writeScalar(form, json, start, end)
    }
  })
  return form.result()
}

/** What the form of this flat object would not say as the JSON does. */
function lossIn(json: Buffer): string | undefined {
  if (/[:[,]\s*(?:null|\[\s*])/.test(textIn(json, 'latin1'))) return LOSES_NULL
  const keys: string[] = []
  isJson(json, (token, start, end) => {
    if (token === 'key') keys.push(json.toString('latin1', start, end))
  })
  return new Set(keys).size < keys.length ? LOSES_ONE : undefined
}

export default defineRule({
  name: 'json-to-form',
  input: 'a flat JSON object where a form is wanted',
  repair: 'written as a form',
  fix: 'Send the values as a form, and not as JSON.',
  assumes: 'Numbers and booleans become text, null becomes an empty value, and an empty array is lost.',
  rescue: afterUnsupportedType,
  needs: 'body',
  reads: ['json'],
  apply(message, _, context) {
    const { body = EMPTY } = message
    const length = formLength(body)
    if (typeof length === 'string') return context.skip(length)
    const reachesQuery = hasNoForm(message) && context.willRepair('body-to-query')
    if (!FORM_METHODS.includes(message.method) && !reachesQuery) return context.skip('unread-form')
    if (queryNeedsLabel(message)) return context.skip('other-charset')
    if (!context.acts) return { type: FORM_TYPE }
    // Escaping can triple a body. Only a long key before a long array makes more, and that would be quadratic.
    if (length > 3 * context.limits.bufferedBody) throw refusal('body-too-large')
    context.spend(length)
    return { body: toForm(body), type: FORM_TYPE }
  },
  recognise({ method, fields, body }, { repairs }) {
    if (!FORM_METHODS.includes(method)) return undefined
    const { kind, codings } = bodyTypeOf(fields)
    if (kind !== 'json' || codings.length > 0 || repairs.includes('form-to-json')) return undefined
    if (typeof formLength(body) === 'string') return undefined
    const message = 'The body is flat JSON. A handler that wants a form finds it empty.'
    // With 422 or 500 the handler has most likely read the JSON.
    return { message, loses: lossIn(body), strength: 'last-resort', rejectedBy: [400, 415] }
  },
})
