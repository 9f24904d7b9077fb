import { PERCENT } from '../../../http/bytes.js'
import { BARE_PERCENT, escapeAt } from '../../formats/pairs.js'
import { inForm } from '../params.js'
import { sampledForm } from '../recognition/samples.js'
import { defineRule, type Sample } from '../rule.js'

/** A form that was cut off in the escapes of a UTF-8 character. Go's refusal is the only sign that the rest is lost. */
const ENDS_INSIDE_CHARACTER = /%(?:[CD][\dA-F]|E[\dA-F](?:%[89AB][\dA-F])?|F[0-4](?:%[89AB][\dA-F]){0,2})%[89AB]?$/i

const showsFault = (sample: Sample): boolean => BARE_PERCENT.test(sampledForm(sample).toString('latin1'))

export default defineRule({
  name: 'form-bare-percent',
  input: 'a % without two hex digits in a form body',
  repair: 'written as %25',
  fix: 'Escape each value of the form, so that % becomes %25.',
  rescue: 'cause',
  misread: showsFault,
  ...inForm((pair, _, context) => {
    const { bytes, start, end } = pair
    const tail = end === bytes.length ? bytes.toString('latin1', Math.max(start, end - 12)) : ''
    if (ENDS_INSIDE_CHARACTER.test(tail)) return context.skip('not-utf8')
    for (let at = pair.start; at < pair.end; at++) {
      if (pair.bytes[at] === PERCENT && escapeAt(pair.bytes, at) === -1) pair.replace(at, at + 1, '%25')
    }
  }),
  recognise: (sample) =>
    showsFault(sample) ? { message: 'The form holds a bare %. Go drops such a pair.' } : undefined,
})
