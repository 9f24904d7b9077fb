import { PERCENT } from '../../../http/bytes.js'
import { foreignCharset } from '../../formats/charset.js'
import { typeInUtf8 } from '../../formats/media-type.js'
import { hasHighByte } from '../../formats/pairs.js'
import { percentUAt, percentUToUtf8 } from '../../syntax/target-bytes.js'
import { eachPair, formOf, queryBytes } from '../params.js'
import { defineRule } from '../rule.js'
import { sampledForm } from '../samples.js'

const LETTER_U = 0x75
const SURROGATE_PAIR = 12

export default defineRule({
  name: 'form-percent-u',
  input: 'a %uXXXX escape in a form body',
  repair: 'written as escaped UTF-8',
  fix: 'Use encodeURIComponent in place of escape.',
  needs: 'body',
  reads: ['form'],
  apply(message, _, context) {
    const form = formOf(message, context)
    if (form === undefined) return undefined
    const body = eachPair(form, context, (pair) => {
      for (let at = pair.start; at < pair.end; at++) {
        if (form[at] !== PERCENT || form[at + 1] !== LETTER_U) continue
        const escapes = percentUAt(form.toString('latin1', at, at + SURROGATE_PAIR), 0)
        if (escapes === undefined) continue
        pair.replace(at, at + escapes.length, percentUToUtf8(escapes))
        at += escapes.length - 1
      }
    })
    if (body === form || foreignCharset(message.fields) === undefined) return { body }
    // The label has to say UTF-8 now, which it can only if there is no other text that it speaks of.
    if (hasHighByte(form) || hasHighByte(queryBytes(message.target))) return context.skip('other-charset')
    return { body, type: typeInUtf8(message.fields) }
  },
  recognise: (sample) =>
    /%u[\dA-Fa-f]{4}/.test(sampledForm(sample).toString('latin1'))
      ? { message: "The form holds %uXXXX escapes, as JavaScript's escape() writes them. Go drops such a pair." }
      : undefined,
})
