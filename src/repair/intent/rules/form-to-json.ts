import { isUtf8 } from 'node:buffer'
import { ByteWriter } from '../../../http/byte-writer.js'
import { byteTable, SPACE } from '../../../http/bytes.js'
import { foreignCharset, isForeignCharset } from '../../formats/charset.js'
import { charsetParams, needsLabel } from '../../formats/charset-labels.js'
import { JSON_TYPE } from '../../formats/media-type.js'
import { decode, escapeAt, Pairs, PLUS } from '../../formats/pairs.js'
import { formOf, queryBytes } from '../params.js'
import { afterUnsupportedType } from '../recognition/blame.js'
import { sampledForm } from '../recognition/samples.js'
import { queryNeedsLabel } from '../retype.js'
import { defineRule } from '../rule.js'

/** Each byte as it is written inside a JSON string. */
const IN_STRING = byteTable((char, byte) => (byte < 0x80 ? JSON.stringify(char).slice(1, -1) : char))
/** Go's own limit. Each name takes heap, which the bytes of a body do not. */
const MOST_NAMES = 10_000

/** One name, and its values as JSON strings with commas between. */
interface Member {
  readonly name: Buffer
  readonly values: ByteWriter
  count: number
}

/** Decodes a name or value as it writes it, since a form may have millions of them. */
function writeString(output: ByteWriter, form: Buffer, start = 0, end = form.length): void {
  output.text('"')
  for (let at = start; at < end; at++) {
    const escaped = escapeAt(form, at)
    const plain = form[at] === PLUS ? SPACE : (form[at] as number)
    output.text(IN_STRING[escaped === -1 ? plain : escaped] as string)
    if (escaped !== -1) at += 2
  }
  output.text('"')
}

/** In the order of the names' first use. Undefined if there are too many. */
function membersOf(form: Buffer): Member[] | undefined {
  const members = new Map<string, Member>()
  for (const pair = new Pairs(form); pair.next() && members.size <= MOST_NAMES; ) {
    if (pair.start === pair.end) continue
    const { name } = pair
    const member = members.get(name) ?? {
      name: form.subarray(pair.start, pair.equals),
      values: new ByteWriter(),
      count: 0,
    }
    if (member.count++ === 0) members.set(name, member)
    else member.values.text(',')
    writeString(member.values, form, pair.valueStart, pair.end)
  }
  return members.size > MOST_NAMES ? undefined : [...members.values()]
}

function objectOf(members: readonly Member[]): Buffer {
  const json = new ByteWriter()
  json.text('{')
  for (const { name, values, count } of members) {
    if (json.length > 1) json.text(',')
    writeString(json, name)
    json.text(count > 1 ? ':[' : ':')
    json.bytes(values.result())
    if (count > 1) json.text(']')
  }
  json.text('}')
  return json.result()
}

export default defineRule({
  name: 'form-to-json',
  input: 'a form where JSON is wanted',
  repair: 'written as an object of strings; a repeated name becomes an array',
  fix: 'Send the values as JSON, with Content-Type: application/json.',
  assumes:
    'Every value becomes a string. A handler that wants numbers or booleans also needs the types of request-params.',
  rescue: afterUnsupportedType,
  needs: 'body',
  reads: ['form'],
  apply(message, _, context) {
    const form = context.repairs.includes('json-to-form') ? undefined : formOf(message, context)
    if (form === undefined) return undefined
    const label =
      charsetParams(queryBytes(message.target), form).find(isForeignCharset) ?? foreignCharset(message.fields)
    if (needsLabel(form, label) || queryNeedsLabel(message)) return context.skip('other-charset')
    if (!isUtf8(decode(form))) return context.skip('not-utf8')
    const members = membersOf(form)
    return members === undefined ? context.skip('too-many-names') : { body: objectOf(members), type: JSON_TYPE }
  },
  recognise(sample, { repairs }) {
    const asked = sample.status !== undefined && !repairs.includes('json-to-form')
    if (!asked || sampledForm(sample).length === 0) return undefined
    const message = 'The body is a form, and was rejected. A handler that wants JSON cannot read it.'
    return { message, strength: 'last-resort', rejectedBy: [400, 415, 422] }
  },
})
