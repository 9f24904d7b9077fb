import { isUtf8 } from 'node:buffer'
import { PERCENT } from '../../../http/bytes.js'
import { decode, escapeAt, hexPairAt, Pairs } from '../../formats/pairs.js'
import { covers, inQueryAndForm, PARAMS } from '../params.js'
import { defineRule } from '../rule.js'
import { type Param, paramSigns } from '../samples.js'

const isSecondLayer = (bytes: Buffer, at: number): boolean =>
  escapeAt(bytes, at) === PERCENT && hexPairAt(bytes, at + 3) !== -1

function removeLayer(pair: Pairs, start: number, end: number): void {
  for (let at = start; at < end; at++) if (isSecondLayer(pair.bytes, at)) pair.replace(at, at + 3, '%')
}

/** OAuth and SAML hand these back as they were given, so an application may well encode them itself. */
const OPAQUE = new Set<string | undefined>(['state', 'RelayState'])

function showsFault({ name, value }: Param): boolean {
  if (OPAQUE.has(name) || !/%25[\dA-F]{2}/i.test(value)) return false
  const once = decode(Buffer.from(value, 'latin1')).toString('latin1')
  // What was encoded before holds only escapes and plain bytes. A URL or a query rightly holds a layer of its own.
  if (/[^\w.~!*'()+,:@%-]|%(?![\dA-F]{2})/i.test(once)) return false
  const twice = decode(Buffer.from(once, 'latin1'))
  // Few encoders escape a letter or digit, so `5%41` is a percent sign between numbers.
  return isUtf8(twice) && !/%(?:0[0-8BCEF]|1[\dA-F])|(?<!%.)\d%(?:3\d|[46][1-9A-F]|[57][\dA])/i.test(once)
}

export default defineRule({
  name: 'double-encoding',
  input: 'a value that is percent-encoded twice',
  repair: 'one layer is removed',
  fix: 'Encode each value once: give the HTTP library raw values, or a URL object that it will not encode again.',
  assumes: 'It assumes that the application does not decode these parameters a second time itself.',
  options: { params: PARAMS },
  ...inQueryAndForm((pair, options, context) => {
    let at = pair.valueStart
    while (at < pair.end && !isSecondLayer(pair.bytes, at)) at++
    if (at === pair.end || !covers(options, pair)) return
    const trial = new Pairs(pair.bytes.subarray(pair.valueStart, pair.end))
    removeLayer(trial, 0, trial.bytes.length)
    if (isUtf8(decode(trial.result()))) removeLayer(pair, at, pair.end)
    else context.skip('not-utf8')
  }),
  recognise: (sample) =>
    paramSigns(sample, showsFault, 'looks percent-encoded twice. The server reads escapes in place of the text.'),
})
