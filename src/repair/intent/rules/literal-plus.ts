import { PLUS } from '../../formats/pairs.js'
import { covers, inQueryAndForm, isListed, PARAMS } from '../params.js'
import { type Param, paramSigns, placesOf, sampledParams, someParam, withLoss } from '../recognition/samples.js'
import { defineRule, type Sample, type Suspect } from '../rule.js'

const PHONE = /^\+\d{7,15}$/
const TIME_OFFSET = /(?:T|%20)\d\d(?:(?::|%3A)\d\d){1,2}(?:\.\d{1,9})?\+\d\d(?::|%3A)?\d\d$/i
const TAGGED_ADDRESS = /^[\w.-]{1,64}\+[\w.-]{1,64}@[\w-]{1,63}\.[a-z.]{2,63}$/i
const DATA_URL = /^data(?::|%3A)[^,]{0,80}?base64(?:,|%2C)/i
/** As `red`, `USB`, `iPad`, `McQueen`, `RTX4090` and `5G` are. */
const WORD = /^(?:[a-z]*|[A-Z]+|[A-Za-z]?(?:[A-Z][a-z]+){1,2})(?:\d+(?:[a-z]{1,2}|[A-Z]{1,2})?)?$/
const LONGEST_WORD = 24

const count = (text: string, pattern: RegExp): number => text.match(pattern)?.length ?? 0

/** Base64 changes case every few letters, and has about as many capitals as small ones. Even `camelCase` has fewer. */
function readsAsNoWords(text: string): boolean {
  if (text.length < 16 || !/[^+]{10}/.test(text)) return false
  const turns = count(text, /[a-z][A-Z]|[A-Za-z]\d[A-Za-z]|[A-Z]{2}[a-z]/g)
  const mixed = turns >= Math.max(4, text.length / 8) && 2 * count(text, /[A-Z]/g) >= count(text, /[a-z]/g)
  return mixed || text.includes('AAAAAA')
}

/** The value with no escapes and line ends, if it has only base64's letters. */
function asBase64(value: string): string | undefined {
  const text = value
    .replace(/%2F/gi, '/')
    .replace(/%3D/gi, '=')
    .replace(/%0[AD]|[\r\n]/gi, '')
  return /^[A-Za-z\d+/]+={0,2}$/.test(text) ? text : undefined
}

/** Words joined by `+` use base64's letters too, so this wants its padding, or runs that read as no words do. */
function looksLikeBase64(value: string): boolean {
  const text = asBase64(value)
  if (text === undefined) return false
  const padded = text.endsWith('=') && text.length % 4 === 0 && text.length >= 8
  return (padded && !/^[A-Z]?[a-z\d+/]+=$|\+=$/.test(text)) || readsAsNoWords(text)
}

/** Base64 that `looksLikeBase64` may miss: it comes in fours, and has its padding or a piece that is no word. */
function mayBeBase64(value: string): boolean {
  const text = asBase64(value)
  if (text === undefined || text.length % 4 !== 0) return false
  if (text.endsWith('=')) return /[A-Z]/.test(text.slice(1))
  const isMixed = /[A-Z]/.test(text) && /[a-z]/.test(text)
  return isMixed && !text.split(/[+/]/).every((piece) => piece.length <= LONGEST_WORD && WORD.test(piece))
}

function showsFault({ value }: Param): boolean {
  if (!value.includes('+')) return false
  return [PHONE, TIME_OFFSET, TAGGED_ADDRESS, DATA_URL].some((form) => form.test(value)) || looksLikeBase64(value)
}

/** Node's fetch sends Sec-Fetch-Mode, and neither of these fields. */
const OF_A_BROWSER = /^(?:user-agent[ \t]*:[ \t]*(?:mozilla|opera)\/|sec-fetch-site|origin[ \t]*:)/i

/** A browser does, and so does a client that has escaped a plus. A `%2B` that this rule has written shows nothing. */
function writesSpaceAsPlus({ sample, options }: Suspect): boolean {
  const isEscaped = ({ name = '', piece }: Param): boolean =>
    /%2B/i.test(piece.toString('latin1')) && !isListed(options.params, name)
  return sample.sentHead?.lines.some((line) => OF_A_BROWSER.test(line)) === true || someParam(sample, '%2', isEscaped)
}

/** Only encodeURI and escape write a space or a wide character so, or leave the colon behind an escaped quote raw. */
const OF_OTHER_ENCODER = /%20|%u[\dA-F]{4}|%22[:,]/i

/** Every + is in doubt once the client has left a plus raw, or has an encoder that does: encodeURI or escape. */
function mayMeanPlus(mended: Sample, unmended: Sample): boolean {
  const hasOtherEncoder = (bytes: Buffer, place: number): boolean =>
    OF_OTHER_ENCODER.test(bytes.toString('latin1')) && placesOf(mended)[place]?.includes(PLUS) === true
  if (placesOf(unmended).some(hasOtherEncoder)) return true
  const leavesPlus = someParam(unmended, '+', showsFault)
  return someParam(mended, '+', (param) => leavesPlus || showsFault(param) || mayBeBase64(param.value))
}

export default defineRule({
  name: 'literal-plus',
  input: 'a + that the server would read as a space',
  repair: 'written as %2B',
  fix: 'Escape each value, so that + becomes %2B, or send URL-safe base64.',
  assumes: 'It assumes that this client never sends + for a space in these parameters.',
  options: { params: PARAMS },
  rescue: (suspect) => (writesSpaceAsPlus(suspect) ? undefined : 'cause'),
  misread: mayMeanPlus,
  ...inQueryAndForm((pair, options) => {
    let at = pair.valueStart
    while (at < pair.end && pair.bytes[at] !== PLUS) at++
    if (at === pair.end || !covers(options, pair)) return
    for (; at < pair.end; at++) if (pair.bytes[at] === PLUS) pair.replace(at, at + 1, '%2B')
  }),
  recognise(sample) {
    const message = 'looks like base64, a phone number, an address or a time offset. The server reads its + as a space.'
    const signs = paramSigns(sample, showsFault, message)
    if (signs.length === 0) return signs
    const spaced = sampledParams(sample).flatMap((one) => (one.value.includes('+') && !showsFault(one) ? one.name : []))
    return withLoss(signs, spaced, 'In another value of that name, the + may stand for a space.')
  },
  mayShow(sample) {
    const values = sampledParams(sample).filter(({ value }) => value.includes('+'))
    const worded = new Set(values.filter(({ value }) => !mayBeBase64(value)).map(({ name }) => name))
    return values.flatMap(({ name }) => (name === undefined || worded.has(name) ? [] : name))
  },
})
