// A file with one request, as its author meant it. Editors change the encoding and the line ends, and add a last one.
import iconv from 'iconv-lite'
import { utf8Bytes } from '../http/bytes.js'
import { isFraming } from '../http/fields.js'
import type { AcceptedRequest } from '../repair/whole-request.js'
import { detectEncoding } from '../text/encoding.js'
import { StatedBody, statedFraming } from './packets/stated-body.js'

export interface RawRequest {
  /** One byte per character. */
  readonly request: string
  /** What was assumed on the way. */
  readonly notes: readonly string[]
}

/** The comments that the HTTP clients of editors allow before a request, with any blank lines among them. */
const PREAMBLE = /^(?:[ \t]*(?:(?:#|\/\/).*)?\r?\n)+/
/** A request line and then a field or nothing more, or a line that is too long to show its end. No log starts so. */
const RAW_START = /^ *[a-z]+ +(?:\/|https?:|\* )(?:[^\t\r\n]*(?:\r\n?|\n)(?:[\w-]+ ?:|\r?\n\s*$)|[^\t\r\n]{900})/i
const BLANK_LINES = /^(?:[\r\n][ \t\r\n]*)?$/
const HEAD_END = /[^\r\n]\r?\n\r?\n/

export const startsRawRequest = (start: string): boolean => RAW_START.test(start.replace(PREAMBLE, ''))

const withCrlf = (text: string): string => text.replace(/\r?\n/g, '\r\n')

/** The text of a file, one byte per character. A request may hold NULs, so those alone do not prove UTF-16. */
export function decodeFile(bytes: Buffer): RawRequest {
  const { encoding, bomLength } = detectEncoding(bytes)
  const content = bytes.subarray(bomLength)
  const text = encoding === 'utf-8' ? content.toString('latin1') : utf8Bytes(iconv.decode(content, encoding))
  if (bomLength === 0 && (encoding === 'utf-8' || !startsRawRequest(text))) {
    return { request: bytes.toString('latin1'), notes: [] }
  }
  const mark = bomLength === 0 ? '' : ' with a byte-order mark'
  return { request: text, notes: [`The input is ${encoding}${mark}, and was read as plain UTF-8.`] }
}

/** The chunks with CRLF around their data, or undefined if their sizes do not fit. Trailers are lines like any other. */
function reframed(body: string): string | undefined {
  let [result, rest] = ['', body]
  for (;;) {
    const [sizeLine, size = ''] = /^([\da-f]+)[^\r\n]*(?:\r?\n|$)/i.exec(rest) ?? []
    if (sizeLine === undefined) return undefined
    const end = sizeLine.length + Number.parseInt(size, 16)
    if (end === sizeLine.length) return `${result}${withCrlf(rest.trimEnd())}\r\n\r\n`
    const [lineEnd] = /^\r?\n/.exec(rest.slice(end, end + 2)) ?? []
    if (lineEnd === undefined) return undefined
    result += `${withCrlf(sizeLine)}${rest.slice(sizeLine.length, end)}\r\n`
    rest = rest.slice(end + lineEnd.length)
  }
}

/** The body in the form that has its stated length. Where none has, the length is the request's own fault. */
function meantBody(head: string, body: string): RawRequest {
  const framing = statedFraming(head.split('\n')) ?? 0
  if (framing === 0 && /^[ \t\r\n]*$/.test(body)) return { request: '', notes: [] }
  const forms = [body, withCrlf(body), body.replaceAll('\r\n', '\n')]
  if (framing === 'chunked') {
    const isSound = new StatedBody(framing).take(Buffer.from(body, 'latin1')) === body.length && body.endsWith('\n\r\n')
    return { request: (isSound ? undefined : forms.map(reframed).find(Boolean)) ?? body, notes: [] }
  }
  // A multipart body's last line end is the file's too, and some editors drop that.
  if (body.endsWith('--')) forms.push(`${body}\r\n`, `${withCrlf(body)}\r\n`)
  const fitting = forms.find(
    (form) =>
      form.length >= framing && BLANK_LINES.test(form.slice(form[framing - 1] === '\n' ? framing - 1 : framing)),
  )
  if (fitting !== undefined) {
    const request = fitting.slice(0, framing)
    const note = "The body's line ends were converted, which gives it its stated length."
    return { request, notes: body.startsWith(request.trimEnd()) ? [] : [note] }
  }
  const request = body.replace(/(?:\r?\n[ \t]{0,80}){1,8}$/, '')
  const note = `Content-Length says ${framing}, and the body has ${request.length} bytes, without a last line end.`
  return { request, notes: framing === 0 ? [] : [note] }
}

/**
 * `unended` is the same without the blank line after the head, if that had to be added. With `keepsLf`, a head whose
 * lines end in LF is taken for the client's own fault, and not for an editor's work.
 */
export function meantRequest(given: string, keepsLf = false): RawRequest & { readonly unended?: string } {
  const notes: string[] = []
  // Blank lines with CRLF may be the very fault that the file is to show.
  let text = given.replace(PREAMBLE, (lines) => (/^(?:\r\n)+$/.test(lines) ? lines : ''))
  if (!text.includes('\n')) text = text.replaceAll('\r', '\n')
  const end = HEAD_END.exec(text)
  const headLength = end === null ? text.length : end.index + end[0].length
  let head = text.slice(0, headLength)
  const isLf = !head.includes('\r\n') && head.includes('\n')
  if (isLf && keepsLf) {
    notes.push("The head's lines end in LF. If an editor did that, name the file NAME.http to have them read as CRLF.")
  } else if (isLf) {
    head = withCrlf(head)
    notes.push("The head's lines end in LF, and were read as CRLF. From a real client that is the fault bare-lf.")
  }
  if (end === null) {
    notes.push('The blank line after the head was added.')
    const blank = isLf && keepsLf ? '\n\n' : '\r\n\r\n'
    return { request: head.replace(/\r?\n$/, '') + blank, notes, unended: head }
  }
  const body = meantBody(head, text.slice(headLength))
  return { request: head + body.request, notes: [...notes, ...body.notes] }
}

export function readRawRequest(bytes: Buffer): RawRequest {
  const decoded = decodeFile(bytes)
  const { request, notes } = meantRequest(decoded.request)
  return { request, notes: [...decoded.notes, ...notes] }
}

/** What is said of the bytes behind a whole request. */
export function surplusNote({ consumed, headers }: AcceptedRequest<string>, request: string): string[] {
  const surplus = request.slice(consumed)
  const hasLength = headers.some(([name]) => isFraming(name.toLowerCase()))
  if (surplus === '') return []
  if (hasLength || /^\s*(?:$|[A-Z]+ [^\n]* HTTP\/)/.test(surplus)) {
    return [`${surplus.length} more bytes follow, which are no part of this request.`]
  }
  const { length } = surplus.replace(/\r?\n$/, '')
  return [
    `The request has a body and no Content-Length, so the ${surplus.length} bytes behind its head are no part of it.`,
    `If the real client sends a length, add "Content-Length: ${length}", or give the body to explain with -d.`,
  ]
}
