// The body that `-d` and its kin give to `postel explain`, made as curl makes it.
import type { Flags } from '../../config/sources/overrides.js'
import { utf8Bytes } from '../../http/bytes.js'
import { FORM_TYPE } from '../../repair/formats/media-type.js'
import { chunkFraming } from '../../repair/whole-request.js'
import type { Options } from '../command.js'
import { readFile } from '../files.js'

export const DATA_OPTIONS: Options = {
  data: { type: 'string', short: 'd', multiple: true },
  'data-binary': { type: 'string', multiple: true },
  'data-raw': { type: 'string', multiple: true },
}

export function pieceOf(flag: string, text: string): string {
  if (flag === 'data-raw' || !text.startsWith('@')) return utf8Bytes(text)
  const content = readFile(text.slice(1)).toString('latin1')
  return flag === 'data' ? content.replace(/[\r\n\0]/g, '') : content
}

/** One byte per character. Undefined if no flag gives a body. */
export function dataOf(flags: Flags): string | undefined {
  const pieces = Object.entries(flags)
    .filter(([flag]) => flag in DATA_OPTIONS)
    .flatMap(([flag, texts]) => (texts as string[]).map((text) => pieceOf(flag, text)))
  return pieces.length === 0 ? undefined : pieces.join('&')
}

/** The field lines with those that a body needs, and the body as it is sent. An empty Content-Type asks for none. */
export function withData(given: readonly string[], data: string): { fields: string[]; body: string } {
  const has = (pattern: RegExp): boolean => given.some((line) => pattern.test(line))
  const fields = given.filter((line) => !/^content-(?:type|length):\s*$/i.test(line))
  const chunked = has(/^transfer-encoding:.*chunked/i)
  if (!chunked && !has(/^content-length:/i)) fields.push(`Content-Length: ${data.length}`)
  if (!has(/^content-type:/i)) fields.push(`Content-Type: ${FORM_TYPE}`)
  return { fields, body: chunked ? chunkFraming(data.length).join(data) : data }
}
