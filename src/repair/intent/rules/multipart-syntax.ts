import { EMPTY, isToken, trimBlanks } from '../../../http/bytes.js'
import { contentTypes } from '../../formats/media-type.js'
import { boundaryIn, boundaryOf, mendMultipart } from '../../formats/multipart.js'
import { type Change, defineRule, type Message } from '../rule.js'
import { wholeBody } from '../samples.js'

/** Undefined if the parts cannot be told. */
function mend({ fields, body = EMPTY }: Message): Change | undefined {
  const [type = ''] = contentTypes(fields)
  const stated = boundaryOf(type)
  const boundary = stated ?? boundaryIn(body)
  const mended = boundary === undefined ? undefined : mendMultipart(body, boundary)
  if (boundary === undefined || mended === undefined) return undefined
  if (stated !== undefined) return { body: mended }
  return { body: mended, type: withBoundary(type, boundary) }
}

/** It replaces a boundary that no server finds: an empty one, or one behind a comma, as RFC 1867 has it. */
function withBoundary(type: string, boundary: string): string {
  const kept = type.split(/;|[, \t](?=[ \t]?boundary=)/i).map((one) => trimBlanks(one))
  const parameter = `boundary=${isToken(boundary) ? boundary : `"${boundary}"`}`
  return [...kept.filter((one) => !/^(?:boundary\b|$)/i.test(one)), parameter].join('; ')
}

export default defineRule({
  name: 'multipart-syntax',
  input: 'a multipart body with no boundary, wrong line ends, unquoted names or no last delimiter',
  repair: "written as valid multipart, with no byte of a part's content changed",
  fix: 'Let the HTTP library write the multipart body, and its Content-Type too.',
  needs: 'body',
  reads: ['multipart'],
  apply: (message, _, context) => mend(message) ?? context.skip('unclear-multipart'),
  recognise(sample) {
    const [type = ''] = contentTypes(sample.fields)
    if (/^multipart\//i.test(type) && boundaryOf(type) === undefined && boundaryIn(sample.body) !== undefined) {
      return { message: 'The Content-Type names no boundary, so the server finds no part.' }
    }
    // Of a longer body only the start is known. Closed where it was cut, it shows the faults that come before that.
    const closing = Buffer.from(`.\r\n--${boundaryOf(type)}--\r\n`, 'latin1')
    const body = wholeBody({ ...sample, whole: true }, ['multipart'])
    const known = sample.whole || body === undefined ? body : Buffer.concat([body, closing])
    if (known === undefined || (mend({ ...sample, body: known })?.body ?? known) === known) return undefined
    return { message: 'The multipart body has wrong line ends, quotes or delimiters. Parts are lost or merged.' }
  },
})
