// What the rules that give a body another type share.
import { isUtf8 } from 'node:buffer'
import { foreignCharset } from '../formats/charset.js'
import { isJsonDocument, looksLikeJson } from '../formats/json.js'
import { JSON_TYPE } from '../formats/media-type.js'
import type { Context, Message } from './rule.js'

/** A new type for a body whose text is `content`. The old label's charset stays if that text or `charset` needs it. */
export function newType(type: string, { fields }: Message, content: Buffer, context: Context): string {
  const charset = foreignCharset(fields)
  const needed = charset !== undefined && (context.willRepair('charset') || !isUtf8(content))
  return needed ? `${type}; charset=${charset}` : type
}

/** Whether `body` is a JSON object or array, or will be one when the later rules that are on have mended it. */
export function becomesJson(body: Buffer, message: Message, context: Context): boolean {
  if (!looksLikeJson(body)) return false
  if (isJsonDocument(body)) return true
  const type = newType(JSON_TYPE, message, body, context)
  const fields = [{ name: 'Content-Type', key: 'content-type', value: type }]
  return isJsonDocument(context.preview(['charset', 'json-syntax'], { ...message, target: '/', fields, body }))
}
