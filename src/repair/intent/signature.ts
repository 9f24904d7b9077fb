// Whether a request looks signed. Any change to its bytes may then make the upstream refuse it.
import type { Sample } from './rule.js'
import { sampledParams } from './samples.js'

const SIGNATURE_NAME = /signature|hmac|(?:^|[_.-])(?:sign?|signed|checksum|hash|(?:md5|sha\d*)_?(?:sig|sign)?)$/i
/** The same in camel case, as in `paySign` and `vnp_SecureHash`. */
const SIGNATURE_WORD = /[a-z](?:Sign?|Hash|Checksum)$/
/** The schemes of Authorization that sign the target or the body. */
const SIGNING_SCHEME = /^(?:AWS4?|Signature|Hawk|Digest|SharedKey|OAuth .*oauth_signature|\S*(?:HMAC|SHA256))/i

export const isSignature = (name: string): boolean => SIGNATURE_NAME.test(name) || SIGNATURE_WORD.test(name)

export function looksSigned(sample: Sample): boolean {
  const isSigning = ({ name, key, value }: Sample['fields'][number]): boolean =>
    key === 'authorization' ? SIGNING_SCHEME.test(value.slice(0, 1024)) : isSignature(name.slice(-64))
  return sample.fields.some(isSigning) || sampledParams(sample).some(({ name = '' }) => isSignature(name))
}
