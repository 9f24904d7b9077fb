import { members, withField, without } from '../../http/fields.js'
import { refusal } from '../../http/refusal.js'
import type { Request } from '../request.js'

/** Settles where the body ends (RFC 9112 6.3), and leaves at most one framing field. */
export function repairFraming(request: Request): void {
  const codings = members(request.fields, 'transfer-encoding')
  const lengths = members(request.fields, 'content-length')
  const isIdentity = codings.length > 0 && codings.every((coding) => coding === '' || coding === 'identity')
  if (isIdentity) {
    // A dropped line may have been its value, and then a chunked body would be lost.
    if (codings.includes('') && request.rulings.repairs.includes('header-no-colon')) throw refusal('bad-framing-field')
    request.rulings.found('identity-coding')
    request.fields = without(request.fields, 'transfer-encoding')
  }
  if (codings.length > 0 && !isIdentity) useChunked(request, codings, lengths.length > 0)
  else if (lengths.length > 0) useLength(request, lengths)
}

function useChunked(request: Request, codings: readonly string[], hasLength: boolean): void {
  if (request.http10) throw refusal('chunked-in-http10')
  if (codings.includes('')) throw refusal('bad-framing-field')
  if (codings.some((coding) => coding !== 'chunked')) throw refusal('unsupported-coding')
  if (codings.length > 1) {
    request.rulings.found('chunked-twice')
    request.fields = withField(request.fields, 'Transfer-Encoding', 'chunked')
  }
  if (hasLength) {
    request.rulings.found('length-and-chunked')
    request.fields = without(request.fields, 'content-length')
  }
  request.framing = 'chunked'
}

function useLength(request: Request, lengths: readonly string[]): void {
  const length = Number(lengths[0])
  for (const text of lengths) {
    if (!/^\d+$/.test(text) || !Number.isSafeInteger(Number(text))) throw refusal('bad-length')
    if (Number(text) !== length) throw refusal('conflicting-lengths')
  }
  if (lengths.length > 1) {
    request.rulings.found('length-duplicate')
    request.fields = withField(request.fields, 'Content-Length', String(length))
  }
  request.framing = length
}
