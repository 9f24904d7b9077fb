import { ByteWriter } from '../../http/byte-writer.js'
import { byteTable, EMPTY, escapeByte } from '../../http/bytes.js'
import { refusal } from '../../http/refusal.js'
import type { SkipReason } from '../catalogue.js'
import { BACKSLASH, isJson, QUOTE } from './json.js'

/** Each byte as it is written in a form: all but RFC 3986's unreserved bytes are escaped. */
const IN_FORM = byteTable((char, byte) => (/[\w.~-]/.test(char) ? char : escapeByte(byte)))
const NULL_START = 'n'.charCodeAt(0)

function writeEscaped(output: ByteWriter, bytes: Buffer, start = 0, end = bytes.length): void {
  for (let at = start; at < end; at++) output.text(IN_FORM[bytes[at] as number] as string)
}

/** The text of a string token that has escapes, or undefined if it has none. */
function unescaped(json: Buffer, start: number, end: number): string | undefined {
  if (json[start] !== QUOTE) return undefined
  for (let at = start; at < end; at++) if (json[at] === BACKSLASH) return JSON.parse(json.toString('utf8', start, end))
  return undefined
}

function writeScalar(output: ByteWriter, json: Buffer, start: number, end: number): void {
  const text = unescaped(json, start, end)
  if (text !== undefined) writeEscaped(output, Buffer.from(text))
  else if (json[start] === QUOTE) writeEscaped(output, json, start + 1, end - 1)
  else if (json[start] !== NULL_START) writeEscaped(output, json, start, end)
}

/** Why this body has no form, if it has none. A lone surrogate has no UTF-8. */
function obstacle(json: Buffer): SkipReason | undefined {
  let flat = true
  let wellFormed = true
  const valid = isJson(json, (token, start, end, depth) => {
    if (depth === 0 ? token !== 'object' : token === 'object' || (token === 'array' && depth > 1)) flat = false
    if (flat && unescaped(json, start, end)?.isWellFormed() === false) wellFormed = false
  })
  if (!valid || !wellFormed) return 'broken-json'
  return flat ? undefined : 'nested-json'
}

/**
 * A flat JSON object as a form: source order, numbers as written, an array repeats its key, null is empty.
 * A form past `limit` is refused. With no limit the body is only checked, and the form comes back empty.
 */
export function jsonToForm(json: Buffer, limit: number | undefined): Buffer | SkipReason {
  const reason = obstacle(json)
  if (reason !== undefined || limit === undefined) return reason ?? EMPTY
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
      if (form.length > limit) throw refusal('body-too-large')
    }
  })
  return form.result()
}
