// Whether a request looks signed. Any change to its bytes may then make the upstream refuse it.
import { looksLikeJson } from '../formats/json.js'
import type { Sample } from './rule.js'
import { sampledParams } from './samples.js'

const SIGNATURE_NAME = /signature|hmac|(?:^|[_.-])(?:sign?|signed|checksum|hash|(?:md5|sha\d*)_?(?:sig|sign)?)$/i
/** The same in camel case, as in `paySign` and `vnp_SecureHash`. */
const SIGNATURE_WORD = /[a-z](?:Sign?|Hash|Checksum)$/
/** The schemes of Authorization that sign the target or the body. */
const SIGNING_SCHEME = /^(?:AWS4?|Signature|Hawk|Digest|SharedKey|OAuth .*oauth_signature|\S*(?:HMAC|SHA256))/i
/** A key at any depth, in either kind of quotes or in none, since the JSON may be broken. */
const JSON_KEY = /[{,]\s{0,200}["']?([\w.-]{3,64})["']? {0,8}:/g
/** A signature is usually the first key or the last, so this much is read at each end of a body. */
const END_BYTES = 4096

export const isSignature = (name: string): boolean => SIGNATURE_NAME.test(name) || SIGNATURE_WORD.test(name)

function hasSignatureKey(body: Buffer): boolean {
  if (!looksLikeJson(body)) return false
  const ends = body.length > END_BYTES ? [body.subarray(0, END_BYTES), body.subarray(-END_BYTES)] : [body]
  return ends.some((end) => [...end.toString('latin1').matchAll(JSON_KEY)].some(([, key = '']) => isSignature(key)))
}

export function looksSigned(sample: Sample): boolean {
  const isSigning = ({ name, key, value }: Sample['fields'][number]): boolean =>
    key === 'authorization' ? SIGNING_SCHEME.test(value.slice(0, 1024)) : isSignature(name.slice(-64))
  if (sample.fields.some(isSigning) || hasSignatureKey(sample.body)) return true
  return sampledParams(sample).some(({ name = '' }) => isSignature(name))
}
