// What the rules' recognisers share.
import { EMPTY, textIn, utf8Bytes } from '../../../http/bytes.js'
import { isShowableName } from '../../../text/names.js'
import { type BodyKind, bodyTypeOf } from '../../formats/media-type.js'
import { isForm, Pairs } from '../../formats/pairs.js'
import { queryBytes } from '../params.js'
import type { Sample, Sign } from '../rule.js'

const NAME_LIMIT = 64
const PAIRS_LOOKED_AT = 200
/** Each sign is tried on the whole sample, so a rule gives no more than this. */
const MOST_SIGNS = 8
const TEXT_SENDERS = new Set(['origin', 'sec-fetch-mode', 'x-amz-sns-message-type'])

/** A sample's body, if all of it is there, uncompressed, under one of these labels. */
export function wholeBody({ fields, body, whole }: Sample, kinds: readonly BodyKind[]): Buffer | undefined {
  if (!whole || body.length === 0) return undefined
  const { kind, codings } = bodyTypeOf(fields)
  return kinds.includes(kind) && codings.length === 0 ? body : undefined
}

/** Pages label beacons as text to spare a preflight, and Amazon SNS labels its JSON so. Their handlers expect it. */
export function isTextOnPurpose({ fields, status }: Sample): boolean {
  return bodyTypeOf(fields).kind === 'text' && (status === 204 || fields.some(({ key }) => TEXT_SENDERS.has(key)))
}

/** A sample's form, or nothing. One that was cut off loses the escape that may have been cut with it. */
export function sampledForm({ fields, body, whole }: Sample): Buffer {
  if (body.length === 0) return EMPTY
  const { kind, codings } = bodyTypeOf(fields)
  if (kind !== 'form' || codings.length > 0 || !isForm(body)) return EMPTY
  const percent = whole ? -1 : body.indexOf('%', -6)
  return percent === -1 ? body : body.subarray(0, percent)
}

/** A parameter as a recogniser sees it. */
export interface Param {
  /** The decoded name, if it is one that may be shown and written into a config. */
  readonly name: string | undefined
  /** As it was sent. */
  readonly value: string
  /** The whole piece, with its name. */
  readonly piece: Buffer
}

const paramsOf = new WeakMap<Sample, Param[]>()

/** The first parameters of a sample's query and form. Several rules ask for them, so they are read once. */
export function sampledParams(sample: Sample): readonly Param[] {
  const params = paramsOf.get(sample) ?? readParams(sample)
  paramsOf.set(sample, params)
  return params
}

function readParams(sample: Sample): Param[] {
  return placesOf(sample).flatMap((bytes) => {
    const params: Param[] = []
    for (const pair = new Pairs(bytes); bytes.length > 0 && params.length < PAIRS_LOOKED_AT && pair.next(); ) {
      params.push(paramAt(pair))
    }
    return params
  })
}

/** The query and the form. */
export const placesOf = (sample: Sample): Buffer[] => [queryBytes(sample.target), sampledForm(sample)]

function paramAt(pair: Pairs): Param {
  const { bytes, start, equals, valueStart, end } = pair
  const name = pair.isPair && equals - start <= NAME_LIMIT ? nameToShow(pair.name) : undefined
  return { name, value: textIn(bytes, 'latin1', valueStart, end), piece: bytes.subarray(start, end) }
}

/** Whether any parameter passes the test, however many there are. Only those that hold `mark` are read. */
export function someParam(sample: Sample, mark: string, test: (param: Param) => boolean): boolean {
  return placesOf(sample).some((bytes) => {
    let at = bytes.indexOf(mark)
    for (const pair = new Pairs(bytes); at !== -1 && pair.next(); ) {
      if (at >= pair.end) continue
      if (test(paramAt(pair))) return true
      at = bytes.indexOf(mark, pair.end)
    }
    return false
  })
}

/** A decoded name, if it may be shown and written into a config. */
export const nameToShow = (name: string): string | undefined =>
  /^[\p{L}\p{N}_.[\]-]+$/u.test(name) && isShowableName(utf8Bytes(name)) ? name : undefined

/** One sign for each of the first few different names. */
export const nameSigns = (names: readonly string[], sentence: string): Sign[] =>
  [...new Set(names)]
    .slice(0, MOST_SIGNS)
    .map((name) => ({ message: `"${name}" ${sentence}`, options: { params: [name] } }))

/** A rule repairs by name. This warns in the signs for names that it would repair wrongly somewhere. */
export const withLoss = (signs: readonly Sign[], names: readonly (string | undefined)[], loses: string): Sign[] =>
  signs.map((sign) => (names.includes(sign.options?.params?.[0]) ? { ...sign, loses } : sign))

/** The signs for the named parameters that show the fault. `next` is the piece behind one. */
export function paramSigns(sample: Sample, shows: (param: Param, next?: Param) => boolean, sentence: string): Sign[] {
  const names = sampledParams(sample).flatMap((param, index, params) =>
    param.name !== undefined && shows(param, params[index + 1]) ? [param.name] : [],
  )
  return nameSigns(names, sentence)
}
