import { PLUS } from '../../formats/pairs.js'
import { covers, inQueryAndForm, PARAMS } from '../params.js'
import { defineRule } from '../rule.js'
import { paramSigns } from '../samples.js'

const PHONE_OR_OFFSET = /^\+\d{7,15}$|T\d\d(?:(?::|%3A)\d\d){1,2}(?:\.\d{1,9})?\+\d\d(?::|%3A)?\d\d$/i
const TAGGED_ADDRESS = /^[\w.-]{1,64}\+[\w.-]{1,64}@[\w-]{1,63}\.[a-z.]{2,63}$/i

/** Words joined by `+` use base64's letters too, so this wants its padding, or runs that read as no words do. */
function looksLikeBase64(value: string): boolean {
  const text = value
    .replace(/%2F/gi, '/')
    .replace(/%3D/gi, '=')
    .replace(/%0[AD]/gi, '')
  if (!/^[A-Za-z\d+/]+={0,2}$/.test(text)) return false
  if (text.endsWith('=')) return text.length % 4 === 0 && text.length >= 8 && !/^[a-z+]+=$|\+=$|^[\d+/]+=/.test(text)
  const turns = text.match(/[a-z][A-Z]|[A-Za-z]\d[A-Za-z]|[A-Z]{2}[a-z]/g)?.length ?? 0
  const longest = text.split('+').reduce((most, run) => Math.max(most, run.length), 0)
  return text.length >= 16 && longest >= 10 && (turns >= Math.max(4, text.length / 8) || /A{6}/.test(text))
}

const showsFault = (value: string): boolean =>
  value.includes('+') && (PHONE_OR_OFFSET.test(value) || TAGGED_ADDRESS.test(value) || looksLikeBase64(value))

export default defineRule({
  name: 'literal-plus',
  input: 'a + that the server would read as a space',
  repair: 'written as %2B',
  fix: 'Escape each value, so that + becomes %2B, or send URL-safe base64.',
  options: { params: PARAMS },
  ...inQueryAndForm((pair, options) => {
    let at = pair.valueStart
    while (at < pair.end && pair.bytes[at] !== PLUS) at++
    if (at === pair.end || !covers(options, pair)) return
    for (; at < pair.end; at++) if (pair.bytes[at] === PLUS) pair.replace(at, at + 1, '%2B')
  }),
  recognise: (sample) =>
    paramSigns(
      sample,
      showsFault,
      'looks like base64, a phone number, an address or a time offset. The server reads its + as a space.',
    ),
})
