// Writes each entry of a HAR file as the request that it stands for. A HAR holds what a recorder understood, and not
// the bytes that were sent, so whatever a recorder may have changed is made valid or left out.
import { domainToASCII } from 'node:url'
import iconv from 'iconv-lite'
import { EMPTY, utf8Bytes } from '../../http/bytes.js'
import { type Field, field, fieldLine, firstValue, isFraming } from '../../http/fields.js'
import {
  type BlindSpot,
  COMPLAINT_LIMIT,
  type ReadLimits,
  type RecordedAnswer,
  type RecordedRequest,
  type RecordingReader,
  type RecordingSink,
} from '../recorded.js'
import { HarEntries, type HarEntry, type HarField } from './entries.js'

/** Browsers keep the fragment in a HAR's URL, and never send it. */
const URL_PARTS = /^(?:https?|wss?):\/\/(?:[^/?#@]*@)?([^/?#]+)([^#]*)/i
/** What a recorder puts in place of bytes that it could not decode. */
const UNDECODED = /[\ufffd\p{Cs}]/u
/** Safari's names for an answer that came from no server. */
const NOT_FETCHED = ['Memory Cache', 'Disk Cache', 'Service Worker', 'Inspector Override']
const METHODS_WITH_BODY = ['POST', 'PUT', 'PATCH']

/** Base64 makes a body longer. */
const longestText = ({ body }: ReadLimits): number => 2 * body

/** HTTP/2's pseudo-fields are left out. Some recorders join the values of a repeated field with line ends. */
const fieldsOf = (list: readonly HarField[]): Field[] =>
  list.flatMap(({ name = '', value = '' }) =>
    /^[^:\r\n]+$/.test(name) ? value.split(/[\r\n]+/).map((one) => field(utf8Bytes(name), utf8Bytes(one))) : [],
  )

/** Firefox takes the lines before a body's first blank line for fields, and lists them behind the real ones. */
function sentFields({ values, requestFields }: HarEntry): readonly HarField[] {
  const text = values.get('.request.postData.text') ?? ''
  const start = text.slice(0, Math.max(0, text.indexOf('\r\n\r\n')))
  if (start === '') return requestFields
  const tight = (line: string): string => line.replace(/\s+/g, '')
  const lines = new Set(start.split('\r\n').map(tight))
  lines.delete('')
  const isSent = ({ name = '', value = '' }: HarField): boolean =>
    !lines.has(tight(`${name}:${value}`)) && !lines.has(tight(value))
  return requestFields.slice(0, requestFields.findLastIndex(isSent) + 1)
}

/**
 * Leaves out what the recorder added. WebPagetest lists the request line as a field. chrome-har, whose entries have a
 * `_requestId`, joins two lists of the same fields that Chrome gives it, so there a repeated field is never the client's.
 * Tools built on it may drop that mark, and then only a repeat in another spelling gives them away.
 */
function withoutAdditions(fields: readonly Field[], { values }: HarEntry): Field[] {
  const requestLine = `${values.get('.request.method')} `
  const firsts = new Map<string, Field>()
  return fields.filter((one) => {
    if (one.name.startsWith(requestLine)) return false
    const first = firsts.get(one.key)
    if (first === undefined) firsts.set(one.key, one)
    else if (values.has('._requestId')) return false
    return first === undefined || first.name === one.name || first.value !== one.value
  })
}

/** Safari lists a redirected POST with its body, but with the fields of the GET that followed, which tell of no body. */
function lostItsType(entry: HarEntry, fields: readonly Field[]): boolean {
  if (entry.values.get('.request.postData.mimeType') !== '' || firstValue(fields, 'content-type') !== undefined)
    return false
  return answerOf(entry)?.location !== undefined || !fields.some(({ key }) => isFraming(key))
}

/** mitmproxy writes an international name in its own script, where the client sent Punycode. */
const asciiHost = (host: string): string =>
  /[^ -~]/.test(host) ? host.replace(/^[^:]+/, (name) => domainToASCII(name) || name) : host

function complaintOf(values: HarEntry['values'], status: number): string {
  const line = utf8Bytes(`HTTP/1.1 ${status} ${values.get('.response.statusText') ?? ''}`.trim())
  const encoding = values.get('.response.content.encoding') === 'base64' ? 'base64' : 'utf8'
  const body = Buffer.from(values.get('.response.content.text') ?? '', encoding)
  return `${line}\r\n\r\n${body.toString('latin1', 0, COMPLAINT_LIMIT)}`
}

function answerOf({ values, answerFields }: HarEntry): RecordedAnswer | undefined {
  const status = Number(values.get('.response.status'))
  if (!(Number.isInteger(status) && status >= 100 && status <= 999)) return undefined
  const fields = fieldsOf(answerFields)
  const location = firstValue(fields, 'location') ?? (utf8Bytes(values.get('.response.redirectURL') ?? '') || undefined)
  return {
    status,
    location: status >= 300 && status < 400 ? location : undefined,
    server: firstValue(fields, 'server'),
    ...(status >= 400 && { complaint: complaintOf(values, status) }),
  }
}

/** The body as it was sent, or undefined if the recorder left it out, decoded it, or kept only a form's params. */
function bodyOf({ values }: HarEntry, fields: readonly Field[], stated: number): Buffer | undefined {
  const text = values.get('.request.postData.text') ?? ''
  const size = Number(values.get('.request.bodySize'))
  if (text === '') {
    // With no length and no size, as Safari lists a request that was redirected, only a field tells of a body.
    const isAnnounced = fields.some(({ key }) => key === 'content-type' || key === 'transfer-encoding')
    const mayHaveOne = METHODS_WITH_BODY.includes(values.get('.request.method') ?? '') && isAnnounced
    const hadOne = stated > 0 || size > 0 || (mayHaveOne && stated !== 0 && size !== 0)
    return hadOne || values.has('.request.postData.params[].name') ? undefined : EMPTY
  }
  if (UNDECODED.test(text)) return undefined
  const isBase64 = values.get('.request.postData.encoding') === 'base64'
  const body = Buffer.from(text, isBase64 ? 'base64' : 'utf8')
  const coding = firstValue(fields, 'content-encoding')?.toLowerCase() ?? 'identity'
  if (coding !== 'identity' && !(isBase64 && body.length === stated)) return undefined
  // A recorder that reformats, redacts or decodes a body leaves the old length.
  const length = Number.isNaN(stated) && size > 0 ? size : stated
  return Number.isNaN(length) || body.length === length ? body : undefined
}

function recordedOf(entry: HarEntry, kept: ReadLimits): RecordedRequest | BlindSpot {
  const { values } = entry
  const method = values.get('.request.method') ?? ''
  const [, host, rest = ''] = URL_PARTS.exec(values.get('.request.url') ?? '') ?? []
  const isCached = values.get('._fromCache') || NOT_FETCHED.includes(values.get('._fetchType') ?? '')
  if (host === undefined || method === '' || method === 'CONNECT' || isCached) return 'not-sent'
  if (UNDECODED.test(host + rest)) return 'undecoded'

  const given = withoutAdditions(fieldsOf(sentFields(entry)), entry)
  const stated = Number(/^\s*\d{1,15}\s*$/.exec(firstValue(given, 'content-length') ?? '')?.[0])
  const textLength = values.get('.request.postData.text')?.length ?? 0
  const tooLarge = textLength > longestText(kept)
  const body = tooLarge || (textLength > 0 && lostItsType(entry, given)) ? undefined : bodyOf(entry, given, stated)
  const length = body?.length ?? (stated || textLength || 1)
  const type = values.get('.request.postData.mimeType')
  const fields = given.filter(({ key }) => !isFraming(key))
  if (firstValue(fields, 'host') === undefined) fields.unshift(field('Host', utf8Bytes(asciiHost(host))))
  // With no field at all the recorder has left them out. Otherwise a missing type is the client's, and mimeType a guess.
  if (given.length === 0 && type && length > 0) fields.push(...fieldsOf([{ name: 'Content-Type', value: type }]))
  if (length > 0 || METHODS_WITH_BODY.includes(method)) fields.push(field('Content-Length', String(length)))

  // Before Postel, a client of HTTP/2 or HTTP/3 would speak HTTP/1.1.
  const version = values.get('.request.httpVersion')?.toUpperCase() === 'HTTP/1.0' ? 'HTTP/1.0' : 'HTTP/1.1'
  const line = utf8Bytes(`${method} ${rest.startsWith('/') ? '' : '/'}${rest} ${version}`)
  const head = Buffer.from(`${line}\r\n${fields.map(fieldLine).join('')}\r\n`, 'latin1')
  const bytes = Buffer.concat([head, body ?? EMPTY])
  const extent = tooLarge ? 'start' : body === undefined ? 'head' : 'whole'
  const time = Date.parse(values.get('.startedDateTime') ?? '') || undefined
  const secure = /^https:/i.test(values.get('.request.url') ?? '')
  return { bytes, extent, behind: EMPTY, answer: answerOf(entry), time, secure }
}

export class HarReader implements RecordingReader {
  private readonly entries: HarEntries
  private readonly decoder: ReturnType<typeof iconv.getDecoder>

  constructor(sink: RecordingSink, kept: ReadLimits, encoding: string) {
    const onEntry = (entry: HarEntry): void => {
      sink.unit()
      const recorded = recordedOf(entry, kept)
      if (typeof recorded === 'string') sink.missed(recorded)
      else sink.request(recorded)
    }
    this.entries = new HarEntries(onEntry, { head: kept.head, body: longestText(kept) })
    this.decoder = iconv.getDecoder(encoding)
  }

  write(chunk: Buffer): void {
    this.entries.write(this.decoder.write(chunk))
  }

  end(): void {
    this.entries.end()
  }
}
