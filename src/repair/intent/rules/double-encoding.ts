import { isUtf8 } from 'node:buffer'
import { PERCENT } from '../../../http/bytes.js'
import { decode, escapeAt, hexPairAt, Pairs, PLUS } from '../../formats/pairs.js'
import { covers, inQueryAndForm, PARAMS } from '../params.js'
import { type Param, paramSigns, someParam } from '../recognition/samples.js'
import { defineRule } from '../rule.js'

const isSecondLayer = (bytes: Buffer, at: number): boolean =>
  escapeAt(bytes, at) === PERCENT && hexPairAt(bytes, at + 3) !== -1

/** `plus` is what a `%2B` becomes, unless it stays. */
function removeLayer(pair: Pairs, start: number, end: number, plus?: string): void {
  for (let at = start; at < end; at++) {
    if (isSecondLayer(pair.bytes, at)) pair.replace(at, at + 3, '%')
    else if (plus !== undefined && escapeAt(pair.bytes, at) === PLUS) pair.replace(at, at + 3, plus)
  }
}

/**
 * What the first encoder meant by the `+` that the second wrote as `%2B`. A form's encoder means a space. One that
 * writes a space as `%20`, as encodeURI does, means a plus, unless it has shown that it escapes those.
 */
function meaningOfPlus(value: string): 'space' | 'plus' | undefined {
  if (!/%2B/i.test(value)) return 'plus'
  const escapesPlus = /%252B/i.test(value)
  if (/%2520/.test(value)) return escapesPlus ? undefined : 'plus'
  // A / : or @ with one layer was left by the first encoder, which may then have left a plus as well.
  return escapesPlus || !/%(?:2[46CF]|3[ABDF]|40)/i.test(value) ? 'space' : undefined
}

/** OAuth and SAML hand these back as they were given, so an application may well encode them itself. */
const OPAQUE = new Set<string | undefined>(['state', 'RelayState'])

/** The server may have issued these with escapes in them, so they show a fault only when it does not take them back. */
const ISSUED = /(?:uid|token|cookie|cursor|nonce)$/i
const REFUSALS = [400, 401, 403, 422]

function showsFault({ name, value }: Param): boolean {
  if (OPAQUE.has(name) || !/%25[\dA-F]{2}/i.test(value)) return false
  const once = decode(Buffer.from(value, 'latin1')).toString('latin1')
  // What was encoded before holds only escapes and plain bytes. A URL or a query rightly holds a layer of its own.
  if (/[^\w.~!*'()+,:@%-]|%(?![\dA-F]{2})/i.test(once)) return false
  const twice = decode(Buffer.from(once, 'latin1'))
  // Punctuation with no text, as in `%252C`, is how an opaque id is spelled, and shows nothing of what was meant.
  if (!/[\w\s\x80-\xff]/.test(twice.toString('latin1'))) return false
  // Few encoders escape a letter or digit, so `5%41` is a percent sign between numbers.
  return isUtf8(twice) && !/%(?:0[0-8BCEF]|1[\dA-F])|(?<!%.)\d%(?:3\d|[46][1-9A-F]|[57][\dA])/i.test(once)
}

export default defineRule({
  name: 'double-encoding',
  input: 'a value that is percent-encoded twice',
  repair: 'one layer is removed',
  fix: 'Encode each value once: give the HTTP library raw values, or a URL object that it will not encode again.',
  assumes: 'It assumes that the application does not decode these parameters a second time itself.',
  serverMayUndo: true,
  options: { params: PARAMS },
  misread: (mended) => someParam(mended, '%25', showsFault),
  ...inQueryAndForm((pair, options, context) => {
    let at = pair.valueStart
    while (at < pair.end && !isSecondLayer(pair.bytes, at)) at++
    if (at === pair.end || !covers(options, pair)) return
    const trial = new Pairs(pair.bytes.subarray(pair.valueStart, pair.end))
    removeLayer(trial, 0, trial.bytes.length)
    if (!isUtf8(decode(trial.result()))) return context.skip('not-utf8')
    const meaning = meaningOfPlus(trial.bytes.toString('latin1'))
    if (meaning === undefined) return context.skip('two-readings')
    const space = context.willRepair('literal-plus') ? '%20' : '+'
    removeLayer(pair, pair.valueStart, pair.end, meaning === 'space' ? space : undefined)
  }),
  recognise: (sample) =>
    paramSigns(
      sample,
      showsFault,
      'looks percent-encoded twice. A server that decodes once reads escapes in place of the text.',
    ).map((sign) =>
      ISSUED.test(`${sign.options?.params}`) ? { ...sign, strength: 'if-rejected', rejectedBy: REFUSALS } : sign,
    ),
})
