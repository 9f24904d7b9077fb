import { isUtf8 } from 'node:buffer'
import { escapeChar, PERCENT } from '../../../http/bytes.js'
import { foreignCharset } from '../../formats/charset.js'
import { charsetParams, needsLabel } from '../../formats/charset-labels.js'
import { typeInUtf8 } from '../../formats/media-type.js'
import { decode, hexPairAt, type Pairs } from '../../formats/pairs.js'
import { eachPair, formOf, queryBytes } from '../params.js'
import { sampledForm } from '../recognition/samples.js'
import { defineRule, type Sample } from '../rule.js'

const LETTER_U = 0x75
const ESCAPE_LENGTH = 6

/** The UTF-16 unit that a `%uXXXX` at `at` stands for, or ''. */
function unitAt(bytes: Buffer, at: number): string {
  if (bytes[at] !== PERCENT || bytes[at + 1] !== LETTER_U) return ''
  const high = hexPairAt(bytes, at + 2)
  const low = hexPairAt(bytes, at + 4)
  return high === -1 || low === -1 ? '' : String.fromCharCode(high * 256 + low)
}

/** ASCII is escaped too, so that `%u0026` cannot become a delimiter. A lone surrogate stays. */
function convertEscapes(pair: Pairs): void {
  for (let at = pair.start; at < pair.end; at++) {
    let text = unitAt(pair.bytes, at)
    if (text === '') continue
    if (!text.isWellFormed()) text += unitAt(pair.bytes, at + ESCAPE_LENGTH)
    if (!text.isWellFormed()) continue
    const end = at + text.length * ESCAPE_LENGTH
    pair.replace(at, end, text < '\x80' ? escapeChar(text) : encodeURIComponent(text))
    at = end - 1
  }
}

const showsFault = (sample: Sample): boolean => /%u[\dA-Fa-f]{4}/.test(sampledForm(sample).toString('latin1'))

export default defineRule({
  name: 'form-percent-u',
  input: 'a %uXXXX escape in a form body',
  repair: 'written as escaped UTF-8',
  fix: 'Use encodeURIComponent in place of escape.',
  rescue: 'cause',
  misread: showsFault,
  needs: 'body',
  reads: ['form'],
  apply(message, _, context) {
    const form = formOf(message, context)
    if (form === undefined) return undefined
    const body = eachPair(form, context, convertEscapes)
    if (body === form) return undefined
    const query = queryBytes(message.target)
    const label = foreignCharset(message.fields)
    // The type has to say UTF-8 now, which it can only if there is no other text that it speaks of.
    if (needsLabel(form, label) || needsLabel(query, label)) return context.skip('other-charset')
    if (charsetParams(query, form).some((name) => name !== 'utf-8')) return context.skip('other-charset')
    // escape() writes é as %E9, which takes the rule `charset`. Without that, Go would read what it now refuses, garbled.
    if (!isUtf8(decode(form))) return context.skip('not-utf8')
    return { body, type: label && typeInUtf8(message.fields) }
  },
  recognise: (sample) =>
    showsFault(sample)
      ? { message: "The form holds %uXXXX escapes, as JavaScript's escape() writes them. Go drops such a pair." }
      : undefined,
})
