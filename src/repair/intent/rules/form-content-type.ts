import { EMPTY } from '../../../http/bytes.js'
import { type BodyKind, bodyTypeOf, FORM_TYPE } from '../../formats/media-type.js'
import { isForm, Pairs } from '../../formats/pairs.js'
import { whereEvident } from '../recognition/blame.js'
import { isTextOnPurpose, wholeBody } from '../recognition/samples.js'
import { newType } from '../retype.js'
import { defineRule } from '../rule.js'

const READS: readonly BodyKind[] = ['untyped', 'text', 'json', 'unregistered', 'ambiguous']
const NAME = /^[\w.~*$:@%+[\]\x80-\xff-]{1,256}$/

/** One line of `name=value&...`. Prose, base64, `a=1 b=2` and `a=1; b=2` have an `=` too, and are none. */
function readsAsForm(body: Buffer): boolean {
  // Devices that add each pair with its `&` begin with one.
  const text = body.toString('latin1', 0, 64 * 1024).replace(/^&|\r?\n$/g, '')
  if (!isForm(body) || /[\r\n]|[ \t][\w.-]{1,64}=|^[^=&]*(?:&|==?$|$)/.test(text)) return false
  for (const pair = new Pairs(body); pair.next(); ) {
    if (pair.start < pair.end && !NAME.test(body.toString('latin1', pair.start, pair.equals))) return false
  }
  return true
}

export default defineRule({
  name: 'form-content-type',
  input: 'a form body with no type, two types, or typed as text or JSON',
  repair: 'typed as application/x-www-form-urlencoded',
  fix: 'Set Content-Type: application/x-www-form-urlencoded, once.',
  rescue: whereEvident,
  needs: 'body',
  reads: READS,
  apply(message, _, context) {
    const { body = EMPTY } = message
    return readsAsForm(body) ? { type: newType(FORM_TYPE, message, body, context) } : undefined
  },
  recognise(sample) {
    const body = wholeBody(sample, READS)
    if (body === undefined || !readsAsForm(body)) return undefined
    // Plain text may well read `a=1`. With a second pair, or under any other label, it is a form.
    const maybeText = bodyTypeOf(sample.fields).kind === 'text' && !body.includes('&')
    const strength = maybeText || isTextOnPurpose(sample) ? 'if-rejected' : 'evident'
    return { message: 'The body is a form, but is not labelled as one.', strength }
  },
})
