// Whether a request looks signed. Any change to its bytes may then make the upstream refuse it.
import { EMPTY, textIn } from '../../http/bytes.js'
import { pathOf } from '../../http/target.js'
import { detectEncoding } from '../../text/encoding.js'
import { decodeIn } from '../formats/charset.js'
import { inflateStart, MOST_LAYERS } from '../formats/codings.js'
import { firstToken, INVALID, looksLikeJson, STRICT, valueEnd } from '../formats/json.js'
import { mendJson } from '../formats/lenient-json.js'
import { bodyTypeOf } from '../formats/media-type.js'
import { decode, isForm } from '../formats/pairs.js'
import type { Message } from './rule.js'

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
/** In the `head` of an envelope, these names sign too. A `hash` that deep is that of some file or commit. */
const INNER_SIGNATURE = /^(?:sign?|signature|hmac)$/i
const JSON_BYTES_READ = 64 * 1024
const BYTES_INFLATED = 256 * 1024
const PARAMS_READ = 200

const isSignature = (name: string): boolean => SIGNATURE_NAME.test(name) || SIGNATURE_WORD.test(name)

const isDigest = (value: string): boolean => DIGEST.test(value) && !LINK.test(value)

function hasSignatureKey(body: Buffer): boolean {
  if (!looksLikeJson(body)) return false
  let key = ''
  let found = false
  const read = (json: Buffer): number =>
    valueEnd(json, STRICT, (token, start, end, depth) => {
      if (depth !== 1 && depth !== 2) return
      if (token === 'key') key = json.toString('latin1', Math.max(start + 1, end - 65), end - 1)
      else {
        const signs = depth === 1 ? isSignature(key) && !POINTER.test(key) : INNER_SIGNATURE.test(key)
        found ||= signs && isDigest(json.toString('latin1', start, end))
        key = ''
      }
    })
  const first = body.subarray(0, JSON_BYTES_READ)
  // The signature may lie behind the very fault that a rule would mend.
  const mended = read(first) === INVALID && !found ? mendJson(first) : undefined
  if (mended !== undefined) read(mended)
  return found
}

/** A broken client may join its params with `;`, `&amp;` or a second `?`. Behind a slash, a `?` is that of a URL. */
function hasSignatureParam(text: string): boolean {
  const own = text.split('&', PARAMS_READ).map((piece) => {
    const slash = piece.search(/\/|%2F/i)
    return slash === -1 || !piece.includes('?', slash) ? piece : piece.slice(0, slash)
  })
  const pieces = own.join('&').split(/[&;?]|amp%3B/i, 2 * PARAMS_READ)
  return pieces.some((piece) => isSignature(/^[\w.-]{1,64}(?==)/.exec(piece)?.[0] ?? ''))
}

/** The JSON that a body may have wrapped up: in UTF-16, in a string, in escapes, or in the first param of a form. */
function wrappedIn(body: Buffer): Buffer {
  const start = body.subarray(0, 3 * JSON_BYTES_READ)
  const { encoding } = detectEncoding(start)
  if (encoding !== 'utf-8') return Buffer.from(decodeIn(start, encoding) ?? '')
  const text = start.toString('latin1', firstToken(start))
  if (/^["']/.test(text))
    return Buffer.from(
      text
        .slice(1)
        .replace(/\\(.)/g, unescaped)
        .replace(/["']\s*$/, ''),
      'latin1',
    )
  const at = /^(?:[^=&]{1,64}=)??(?=[{[]|%[57]B)/i.exec(text)?.[0].length
  return at === undefined || looksLikeJson(start) ? EMPTY : decode(Buffer.from(text.slice(at), 'latin1'))
}

const unescaped = (_: string, char: string): string => ('nrt'.includes(char) ? ' ' : char)

/**
 * It looks at the fields, the target and the body, whatever that is labelled as, and unwraps the start of the body.
 * Brotli may take many milliseconds for its first byte, so it is inflated only for a caller that is `patient`.
 */
export function looksSigned({ fields, target, body = EMPTY }: Message, patient = false): boolean {
  const isSigning = ({ name, key, value }: Message['fields'][number]): boolean =>
    key === 'authorization' ? SIGNING_SCHEME.test(value.slice(0, 1024)) : isSignature(name.slice(-64))
  if (fields.some(isSigning) || hasSignatureParam(target.slice(pathOf(target).lastIndexOf('/') + 1))) return true
  const { kind, codings } = bodyTypeOf(fields)
  if (body.length === 0 || codings.length > MOST_LAYERS || (codings.includes('br') && !patient)) return false
  const content = codings.reduceRight((bytes, coding) => inflateStart(bytes, coding, BYTES_INFLATED) ?? EMPTY, body)
  if (hasSignatureKey(content) || hasSignatureKey(wrappedIn(content))) return true
  return kind !== 'multipart' && kind !== 'other' && isForm(content) && hasSignatureParam(textIn(content, 'latin1'))
}
