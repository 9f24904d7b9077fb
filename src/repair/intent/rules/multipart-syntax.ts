import { EMPTY, isToken, trimBlanks } from '../../../http/bytes.js'
import { contentTypes, typeParts } from '../../formats/media-type.js'
import { boundariesOf, boundaryIn, closedWhereCut, mendMultipart } from '../../formats/multipart.js'
import { lineEndBefore, outlineOf } from '../../formats/multipart-delimiters.js'
import { spendOnParts } from '../part-costs.js'
import { wholeBody } from '../recognition/samples.js'
import { type Change, type Context, defineRule, type Message, type Sample, type Sign } from '../rule.js'

/** Each one that is tried costs a search of the body. */
const MOST_BOUNDARIES = 4

const WRONG_SYNTAX: Sign = {
  message: 'The multipart body has wrong line ends, quotes or delimiters. Parts are lost or merged.',
}
const UNCLOSED: Sign = {
  message: 'The multipart body has no last delimiter. Its last part is lost, or all of it is rejected.',
  loses: 'It is added only where the last part is known to be whole, as a JPEG, a PNG or one with a length is.',
}
const UNCLOSED_FOR_GOOD: Sign = {
  message: 'The multipart body has no last delimiter, or its Content-Length is too short.',
  unmendable: true,
}

const typeOf = ({ fields }: Message): string => contentTypes(fields)[0] ?? ''

const FRONT_FIELDS = new Set(['x-forwarded-for', 'forwarded', 'x-real-ip', 'via'])

/** A proxy forwards only as much as the length states, so behind one the client's silence proves nothing. */
const mayHideRest = ({ fields, framing }: Message): boolean =>
  framing !== 'chunked' && fields.some(({ key }) => FRONT_FIELDS.has(key))

const isClosed = (body: Buffer, boundary: string): boolean => body.lastIndexOf(`--${boundary}--`, -1, 'latin1') !== -1

/** The boundaries that a body may be searched for. */
function candidatesFor(type: string, body: Buffer): string[] {
  const stated = [...new Set(boundariesOf(type))].filter(Boolean).slice(0, MOST_BOUNDARIES)
  return stated.length > 0 ? stated : [boundaryIn(body) ?? []].flat()
}

/** The type's one boundary, or of several the one that the body uses, or with none the one in its first line. */
function boundaryFor(type: string, body: Buffer): string | undefined {
  const stated = [...new Set(boundariesOf(type))].filter(Boolean)
  if (stated.length < 2) return stated[0] ?? boundaryIn(body)
  const used = stated.length > MOST_BOUNDARIES ? [] : stated.filter((one) => outlineOf(body, one) !== undefined)
  return used.length === 1 ? used[0] : undefined
}

/** It also replaces a boundary that no server finds: an empty one, or one behind a comma, as RFC 1867 has it. */
function withBoundary(type: string, boundary: string): string {
  const kept = typeParts(type.replace(/[, \t](?=[ \t]?boundary=)/i, ';')).map((one) => trimBlanks(one))
  const parameter = `boundary=${isToken(boundary) ? boundary : `"${boundary}"`}`
  const others = kept.slice(1).filter((one) => one.includes('=') && !/^boundary\b/i.test(one))
  return [kept[0], ...others, parameter].join('; ')
}

/** Undefined if the parts cannot be told. */
function mend(type: string, body: Buffer, sentAll: boolean): Change | undefined {
  const boundary = boundaryFor(type, body)
  const mended = boundary === undefined ? undefined : mendMultipart(body, boundary, sentAll)
  if (boundary === undefined || mended === undefined) return undefined
  const [stated, another] = boundariesOf(type)
  return { body: mended, type: stated === boundary && another === undefined ? undefined : withBoundary(type, boundary) }
}

function recognise(sample: Sample, context: Context): Sign | undefined {
  const type = typeOf(sample)
  const body = wholeBody({ ...sample, whole: true }, ['multipart'])
  if (body === undefined) return undefined
  spendOnParts(body, candidatesFor(type, body), context)
  const boundary = boundaryFor(type, body)
  if (boundary === undefined) return undefined
  const known = closedWhereCut(body, sample.whole, boundary)
  const change = mend(type, known, sample.behind.length === 0 && !mayHideRest(sample))
  if (change?.type !== undefined) {
    const fault =
      boundariesOf(type).length > 1 ? 'two boundaries, so a server may find' : 'no boundary, so the server finds'
    return { message: `The Content-Type names ${fault} no part.` }
  }
  if (change !== undefined && change.body !== known) return WRONG_SYNTAX
  if (sample.behind.length > 0) return undefined
  if (!sample.whole) return change && signInTail(sample, boundary)
  return change === undefined && outlineOf(body, boundary)?.closed === false ? UNCLOSED_FOR_GOOD : undefined
}

/** Of a large body, discovery sees only the start and the last few hundred bytes. */
function signInTail(sample: Sample, boundary: string): Sign | undefined {
  const tail = sample.large?.tail
  if (tail === undefined || isClosed(sample.body, boundary)) return undefined
  const closing = `--${boundary}--`
  const at = tail.lastIndexOf(closing, -1, 'latin1')
  if (at !== -1) return at < 2 || lineEndBefore(tail, at) === 2 ? undefined : WRONG_SYNTAX
  // A client that sends its whole buffer pads the body with zeros, and the delimiter may lie before those.
  if (tail.subarray(closing.length).every((byte) => byte <= 0x20)) return undefined
  return mayHideRest(sample) ? UNCLOSED_FOR_GOOD : UNCLOSED
}

export default defineRule({
  name: 'multipart-syntax',
  input: 'a multipart body with no boundary or two, wrong line ends, unquoted names or no last delimiter',
  repair: "written as valid multipart, with no byte of a part's content changed",
  fix: 'Let the HTTP library write the multipart body, and its Content-Type too.',
  rescue: 'cause',
  needs: 'body',
  reads: ['multipart'],
  mayBeCut(head, body) {
    const boundaries = candidatesFor(typeOf(head), body)
    return boundaries.length > 0 && boundaries.every((one) => !isClosed(body, one))
  },
  apply(message, _, context) {
    const [type, body] = [typeOf(message), message.body ?? EMPTY]
    spendOnParts(body, candidatesFor(type, body), context)
    return mend(type, body, context.sentAll && !mayHideRest(message)) ?? context.skip('unclear-multipart')
  },
  recognise,
})
