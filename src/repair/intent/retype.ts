// What the rules that give a body another type share.
import { isUtf8 } from 'node:buffer'
import { field } from '../../http/fields.js'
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

/** `body` as those of these later rules that are on would leave it, if it were labelled as JSON. */
export function mendedBy(rules: readonly string[], body: Buffer, message: Message, context: Context): Buffer {
  const fields = [field('Content-Type', newType(JSON_TYPE, message, body, context))]
  return context.preview(rules, { ...message, target: '/', fields, body })
}

/** Whether `body` is a JSON object or array, or will be one when those rules have mended it. */
export const becomesJson = (rules: readonly string[], body: Buffer, message: Message, context: Context): boolean =>
  looksLikeJson(body) && (isJsonDocument(body) || isJsonDocument(mendedBy(rules, body, message, context)))
