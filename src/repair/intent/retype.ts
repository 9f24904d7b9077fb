// What the rules that give a body another type share.
import { isUtf8 } from 'node:buffer'
import { field } from '../../http/fields.js'
import { foreignCharset } from '../formats/charset.js'
import { needsLabel } from '../formats/charset-labels.js'
import { isJsonDocument, looksLikeJson } from '../formats/json.js'
import { JSON_TYPE } from '../formats/media-type.js'
import { queryBytes } from './params.js'
import type { Context, Message } from './rule.js'

/** Django reads the query in the charset that the Content-Type names, so a new type cannot always drop that. */
export const queryNeedsLabel = ({ target, fields }: Message): boolean =>
  needsLabel(queryBytes(target), foreignCharset(fields))

/** A new type for a body. The old one's charset stays if that body, the query or the rule `charset` needs it. */
export function newType(type: string, message: Message, body: Buffer, context: Context): string {
  const charset = foreignCharset(message.fields)
  if (charset === undefined) return type
  const bodyNeedsIt = type === JSON_TYPE ? !isUtf8(body) : needsLabel(body, charset)
  return bodyNeedsIt || context.willRepair('charset') || queryNeedsLabel(message) ? `${type}; charset=${charset}` : type
}

/** `body` as those of these later rules that are on would leave it, if it were labelled as JSON. */
export function mendedBy(rules: readonly string[], body: Buffer, message: Message, context: Context): Buffer {
  const fields = [field('Content-Type', newType(JSON_TYPE, message, body, context))]
  return context.preview(rules, { ...message, target: '/', fields, body })
}

/** Whether `body` is a JSON object or array, or will be one when those rules have mended it. */
export const becomesJson = (rules: readonly string[], body: Buffer, message: Message, context: Context): boolean =>
  looksLikeJson(body) && (isJsonDocument(body) || isJsonDocument(mendedBy(rules, body, message, context)))
