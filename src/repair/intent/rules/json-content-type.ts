import { EMPTY } from '../../../http/bytes.js'
import { looksLikeJson } from '../../formats/json.js'
import { type BodyKind, bodyTypeOf, JSON_TYPE } from '../../formats/media-type.js'
import { whereEvident } from '../recognition/blame.js'
import { isTextOnPurpose, wholeBody } from '../recognition/samples.js'
import { becomesJson, newType } from '../retype.js'
import { defineRule } from '../rule.js'

const READS: readonly BodyKind[] = ['form', 'text', 'untyped', 'unregistered', 'ambiguous']
const LATER = ['charset', 'json-syntax']

export default defineRule({
  name: 'json-content-type',
  input: 'a JSON body with no type, two types, an unregistered one, or typed as form or text',
  repair: 'typed as application/json',
  fix: 'Set Content-Type: application/json, once.',
  rescue: whereEvident,
  needs: 'body',
  reads: READS,
  apply(message, _, context) {
    const { body = EMPTY } = message
    const { kind, kinds } = bodyTypeOf(message.fields)
    if (!looksLikeJson(body)) return undefined
    if (kind === 'ambiguous' && !kinds.includes('json')) return context.skip('ambiguous-type')
    if (!becomesJson(LATER, body, message, context)) return context.skip('broken-json')
    return { type: newType(JSON_TYPE, message, body, context) }
  },
  recognise(sample, context) {
    const { kind, kinds } = bodyTypeOf(sample.fields)
    const body = wholeBody(sample, READS)
    if (body === undefined || (kind === 'ambiguous' && !kinds.includes('json'))) return undefined
    if (!becomesJson(LATER, body, sample, context)) return undefined
    const strength = isTextOnPurpose(sample) ? 'if-rejected' : 'evident'
    return { message: 'The body is JSON, but is not labelled as JSON.', strength }
  },
})
