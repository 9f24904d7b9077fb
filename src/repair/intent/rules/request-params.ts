import { pathOf } from '../../../http/target.js'
import { foreignCharset } from '../../formats/charset.js'
import { isJson } from '../../formats/json.js'
import { bodyTypeOf } from '../../formats/media-type.js'
import { editJson } from '../edits/json.js'
import { type EditOptions, faultAt, JSON_TYPES, type OptionFault } from '../edits/options.js'
import { editPairs, namesAmong, withDefaults, writesBeyondAscii } from '../edits/pairs.js'
import { formOf, queryBytes, withQuery } from '../params.js'
import { type Change, type Context, defineRule, type Message } from '../rule.js'

/** YAML has read the number already, and may have rounded it. */
function isExact(value: unknown): boolean {
  if (typeof value === 'number') return Math.abs(value) <= Number.MAX_SAFE_INTEGER
  return typeof value !== 'object' || value === null || Object.values(value).every(isExact)
}

const INEXACT = 'the number is too large to be read exactly; put it in quotes'

const editFaults = ({ default: defaults = {}, rename = {} }: EditOptions): OptionFault[] => [
  ...Object.entries(defaults).flatMap(([name, value]) =>
    faultAt(isExact(value) ? undefined : INEXACT, 'default', name),
  ),
  ...Object.entries(rename).flatMap(([old, name]) =>
    faultAt(old === name ? 'the new name is the old one' : undefined, 'rename', old),
  ),
]

/** The body as what it is labelled, if the edit can read it. */
function readable(message: Message, options: EditOptions, context: Context): { form?: Buffer; json?: Buffer } {
  const { body, fields } = message
  if (body === undefined) return {}
  if (bodyTypeOf(fields).kind === 'json') return isJson(body) ? { json: body } : (context.skip('broken-json') ?? {})
  if (writesBeyondAscii(options) && foreignCharset(fields) !== undefined) return context.skip('other-charset') ?? {}
  const form = formOf(message, context)
  return form === undefined ? {} : { form }
}

/** Whether the body may hold params. If it was not read, nobody knows that a default would not override one of them. */
const holdsParams = ({ framing, fields }: Message): boolean =>
  framing !== 0 && bodyTypeOf(fields).kinds.some((kind) => kind === 'form' || kind === 'json' || kind === 'multipart')

function edited(message: Message, options: EditOptions, context: Context): Change {
  const { form, json } = readable(message, options, context)
  const sent = queryBytes(message.target)
  // Most servers merge the query and the form, so a name in one is there for both.
  const present = namesAmong(form === undefined ? [sent] : [sent, form], options)
  let query = editPairs(sent, present, options, context)
  let body: Buffer | undefined
  if (json !== undefined) body = editJson(json, present.after, options, context)
  else if (form !== undefined)
    body = withDefaults(editPairs(form, present, options, context), present, options, context)
  else if (!holdsParams(message)) query = withDefaults(query, present, options, context)
  else if (Object.keys(options.default ?? {}).some((name) => !present.after.has(name))) context.skip('unread-body')
  if (query === sent) return { body }
  const { target } = message
  return { body, target: query.length === 0 ? pathOf(target) : withQuery(target, query.toString('latin1')) }
}

export default defineRule({
  name: 'request-params',
  input: 'params whose names or types the server does not take, or lacks one that it needs',
  repair: 'renamed, removed, converted or added, as the config says',
  fix: 'Send the parameters with the names and the types that the server expects.',
  options: {
    rename: {
      type: 'mapping',
      describe: 'Params with their new names.',
      example: '{ product_id: sku }',
      optional: true,
    },
    remove: { type: 'list', describe: 'Params that are dropped.', example: '[debug]', optional: true },
    types: {
      type: 'mapping',
      values: JSON_TYPES,
      describe: 'Params of a JSON body, with the types that they are converted to where that loses nothing.',
      example: '{ qty: number }',
      optional: true,
    },
    default: {
      type: 'values',
      describe: 'Params that are added where they are absent: to the form or JSON body, or else to the query.',
      example: '{ currency: EUR }',
      optional: true,
    },
  },
  editFaults,
  needs: 'body',
  reads: ['form', 'json'],
  always: true,
  apply(message, options, context) {
    if (message.target === '*') return undefined
    const change = edited(message, options, context)
    const { target = '' } = change
    const hasGrown = target.length > message.target.length
    const isTooLong = hasGrown && `${message.method} ${target} HTTP/1.1`.length > context.limits.requestLine
    return isTooLong ? context.skip('too-long') : change
  },
})
