import { isUtf8 } from 'node:buffer'
import { ByteWriter } from '../../../http/byte-writer.js'
import { byteTable } from '../../../http/bytes.js'
import { foreignCharset } from '../../formats/charset.js'
import { JSON_TYPE } from '../../formats/media-type.js'
import { decode, hasHighByte, Pairs } from '../../formats/pairs.js'
import { formOf } from '../params.js'
import { defineRule } from '../rule.js'
import { sampledForm } from '../samples.js'

/** Each byte as it is written inside a JSON string. */
const IN_STRING = byteTable((char, byte) => (byte < 0x80 ? JSON.stringify(char).slice(1, -1) : char))
/** Go's own limit. Each name takes heap, which the bytes of a body do not. */
const MOST_NAMES = 10_000

function writeString(output: ByteWriter, text: Buffer): void {
  output.text('"')
  for (const byte of text) output.text(IN_STRING[byte] as string)
  output.text('"')
}

/** The values of each name as JSON strings with commas between, in the order of the names' first use. */
function valuesByName(form: Buffer): Map<string, { readonly values: ByteWriter; count: number }> | 'too-many-names' {
  const names = new Map<string, { readonly values: ByteWriter; count: number }>()
  for (const pair = new Pairs(form); pair.next(); ) {
    if (pair.start === pair.end) continue
    const name = decode(form, pair.start, pair.equals).toString('latin1')
    const entry = names.get(name) ?? { values: new ByteWriter(), count: 0 }
    if (entry.count++ > 0) entry.values.text(',')
    else if (names.set(name, entry).size > MOST_NAMES) return 'too-many-names'
    writeString(entry.values, decode(form, pair.valueStart, pair.end))
  }
  return names
}

export default defineRule({
  name: 'form-to-json',
  input: 'a form where JSON is wanted',
  repair: 'written as an object of strings; a repeated name becomes an array',
  fix: 'Send the values as JSON, with Content-Type: application/json.',
  needs: 'body',
  reads: ['form'],
  apply(message, _, context) {
    const form = context.repairs.includes('json-to-form') ? undefined : formOf(message, context)
    if (form === undefined) return undefined
    if (foreignCharset(message.fields) !== undefined && hasHighByte(form)) return context.skip('other-charset')
    const names = valuesByName(form)
    if (typeof names === 'string') return context.skip(names)
    const json = new ByteWriter()
    json.text('{')
    for (const [name, { values, count }] of names) {
      if (json.length > 1) json.text(',')
      writeString(json, Buffer.from(name, 'latin1'))
      json.text(count > 1 ? ':[' : ':')
      json.bytes(values.result())
      if (count > 1) json.text(']')
    }
    json.text('}')
    return isUtf8(json.result()) ? { body: json.result(), type: JSON_TYPE } : context.skip('not-utf8')
  },
  recognise(sample, { repairs }) {
    const asked = sample.status !== undefined && !repairs.includes('json-to-form')
    if (!asked || sampledForm(sample).length === 0) return undefined
    const message = 'The body is a form, and was rejected. A handler that wants JSON cannot read it.'
    return { message, strength: 'last-resort', rejectedBy: [400, 415, 422] }
  },
})
