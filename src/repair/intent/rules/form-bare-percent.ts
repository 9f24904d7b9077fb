import { PERCENT } from '../../../http/bytes.js'
import { escapeAt } from '../../formats/pairs.js'
import { inForm } from '../params.js'
import { defineRule } from '../rule.js'
import { sampledForm } from '../samples.js'

export default defineRule({
  name: 'form-bare-percent',
  input: 'a % without two hex digits in a form body',
  repair: 'written as %25',
  fix: 'Escape each value of the form, so that % becomes %25.',
  ...inForm((pair) => {
    for (let at = pair.start; at < pair.end; at++) {
      if (pair.bytes[at] === PERCENT && escapeAt(pair.bytes, at) === -1) pair.replace(at, at + 1, '%25')
    }
  }),
  recognise: (sample) =>
    /%(?![\dA-F]{2}|u[\dA-F]{4})/i.test(sampledForm(sample).toString('latin1'))
      ? { message: 'The form holds a bare %. Go drops such a pair.' }
      : undefined,
})
