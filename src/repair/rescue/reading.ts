// The second check of `rescue: true`: all of the request has one reading. A 2xx for the second try cannot prove that,
// since a server takes a wrong value as readily as a right one.
import { isJson } from '../formats/json.js'
import { bodyTypeOf, contentTypes } from '../formats/media-type.js'
import { boundaryOf, mendMultipart } from '../formats/multipart.js'
import { BARE_PERCENT, Pairs } from '../formats/pairs.js'
import { queryBytes } from '../intent/params.js'
import { sampledForm } from '../intent/recognition/samples.js'
import type { IntentRule, Sample } from '../intent/rule.js'

/** A request on its way through the repairs. */
export interface Mending {
  /** Before the default rules, which hide that a query was not escaped. */
  readonly sentTarget: string
  /** The first try, and then the request after each repair. */
  readonly states: readonly [Sample, ...Sample[]]
  /** The request after a conversion between a form and JSON, if there is one. */
  readonly converted: Sample | undefined
}

/** What no encoder leaves raw. Some leave a `'`, but none behind a raw bracket. */
const UNESCAPED = /[ \t"<>\x80-\xff]|[{[]'/
/** No encoder escapes a letter or a digit, except as the second byte of a character. So `%41` is the value's own. */
const NEEDLESS_ESCAPE = /(?<!%[89A-F].)%(?:3\d|[46][1-9A-F]|[57][\dA])/i
const ESCAPED = /\+|%[\dA-F]{2}/i
/** Some servers build lists and objects from such names, and others take them letter for letter. */
const NESTED_NAME = /[.[\]]/

/** In text that was not escaped, a `+` or `%41` may stand for itself. A server would decode it all the same. */
function isPartlyEscaped(bytes: Buffer): boolean {
  const text = bytes.toString('latin1')
  return ESCAPED.test(text) && [UNESCAPED, BARE_PERCENT, NEEDLESS_ESCAPE].some((sign) => sign.test(text))
}

function hasNestedName(form: Buffer): boolean {
  for (const pair = new Pairs(form); pair.next(); ) if (NESTED_NAME.test(pair.name)) return true
  return false
}

/** A body of a kind that Postel does not know is passed on byte for byte, so it counts as read. */
function isReadToItsEnd({ fields, body }: Sample): boolean {
  const { kind, codings } = bodyTypeOf(fields)
  if (body.length === 0) return true
  if (codings.length > 0 || kind === 'ambiguous') return false
  if (kind === 'json') return isJson(body)
  if (kind !== 'multipart') return true
  const boundary = boundaryOf(contentTypes(fields).join())
  return boundary !== undefined && mendMultipart(body, boundary, false) === body
}

/** `rules` are those whose faults the config has not decided on. Each looks for its fault in every param. */
export function hasOneReading({ sentTarget, states, converted }: Mending, rules: readonly IntentRule[]): boolean {
  const forms = states.filter((one) => sampledForm(one).length > 0)
  const unmended = forms[0] ?? states[0]
  const mended = states.at(-1) as Sample
  if (!isReadToItsEnd(mended) || [queryBytes(sentTarget), sampledForm(unmended)].some(isPartlyEscaped)) return false
  if (converted !== undefined && [mended, converted].map(sampledForm).some(hasNestedName)) return false
  // A form that a repair unwraps or moves into the query must have been right until then.
  const results = [...new Set([forms.at(-1) ?? mended, mended])]
  return !rules.some(({ misread }) => typeof misread === 'function' && results.some((one) => misread(one, unmended)))
}
