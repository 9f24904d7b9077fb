// Whether a request looks signed. Any change to its bytes may then make the upstream refuse it.
import { INVALID, looksLikeJson, STRICT, valueEnd } from '../formats/json.js'
import { mendJson } from '../formats/lenient-json.js'
import type { Evidence } from './recognition/recognise.js'
import { sampledParams } from './recognition/samples.js'
import type { Sample } from './rule.js'

const SIGNATURE_NAME = /signature|hmac|(?:^|[_.-])(?:sign?|signed|checksum|hash|(?:md5|sha\d*)_?(?:sig|sign)?)$/i
/** The same in camel case, as in `paySign` and `vnp_SecureHash`. */
const SIGNATURE_WORD = /[a-z](?:Sign?|Hash|Checksum)$/
/** The schemes of Authorization that sign the target or the body. */
const SIGNING_SCHEME = /^(?:AWS4?|Signature|Hawk|Digest|SharedKey|OAuth .*oauth_signature|\S*(?:HMAC|SHA256))/i
/** JSON has many a `sign` and `geoHash` that sign nothing, so there the value must look the part too. */
const DIGEST = /^"(?=\D*\d)(?=.*?(?:[\w+/\\-]{16}|(?:\w\w:){15}))[\w+/\\=.:,-]+"$/
/** The address or the file of a handwritten signature. */
const LINK = /:\\?\/\\?\/|\.[a-z]{3,4}"$/i
/** The name of a key that only points to a signature. */
const POINTER = /(?:[_.-](?:id|uuid|ur[il]|path|file)|I[dD]|Uuid|Ur[il]|UR[IL]|Path|File)$/
const JSON_BYTES_READ = 64 * 1024

export const isSignature = (name: string): boolean => SIGNATURE_NAME.test(name) || SIGNATURE_WORD.test(name)

const isDigest = (value: string): boolean => DIGEST.test(value) && !LINK.test(value)

/** Only the outermost keys count: a hash further in is that of some file or commit. */
function hasSignatureKey(body: Buffer): boolean {
  if (!looksLikeJson(body)) return false
  let key = ''
  let found = false
  const read = (json: Buffer): number =>
    valueEnd(json, STRICT, (token, start, end, depth) => {
      if (depth !== 1) return
      if (token === 'key') key = json.toString('latin1', Math.max(start + 1, end - 65), end - 1)
      else found ||= isSignature(key) && !POINTER.test(key) && isDigest(json.toString('latin1', start, end))
    })
  const first = body.subarray(0, JSON_BYTES_READ)
  // The signature may lie behind the very fault that a rule would mend.
  const mended = read(first) === INVALID && !found ? mendJson(first) : undefined
  if (mended !== undefined) read(mended)
  return found
}

export function looksSigned(sample: Sample): boolean {
  const isSigning = ({ name, key, value }: Sample['fields'][number]): boolean =>
    key === 'authorization' ? SIGNING_SCHEME.test(value.slice(0, 1024)) : isSignature(name.slice(-64))
  if (sample.fields.some(isSigning) || hasSignatureKey(sample.body)) return true
  return sampledParams(sample).some(({ name = '' }) => isSignature(name))
}

/**
 * A signature may show only once a repair is made, as it does under gzip. A form made of JSON shows nothing new, and
 * its names would count whatever their values.
 */
export const mayUncoverSignature = (rule: string | undefined): boolean => rule !== 'json-to-form'

export const looksSignedBeneath = (sample: Sample, tried: readonly Pick<Evidence, 'rule' | 'trial'>[]): boolean =>
  looksSigned(sample) ||
  tried.some(({ rule, trial }) => trial !== undefined && mayUncoverSignature(rule) && looksSigned(trial.after))
