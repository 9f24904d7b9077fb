// Draws a request's bytes with the values taken out and the faults left in. Every byte keeps its place.
import { isUtf8 } from 'node:buffer'
import { escapeChar } from '../http/bytes.js'
import { HeadReader } from '../http/head-reader.js'
import { STANDARD_METHODS } from '../http/methods.js'
import { Refusal } from '../http/refusal.js'
import { hasShowableSyntax, isShowableField, LITERALS, nameIn, secretsIn, showableStart } from './showable.js'

/** Words that are syntax in a head, in JSON or in a multipart body. */
const SYNTAX = new RegExp(
  `^(?:${LITERALS}|amp|content|length|type|disposition|transfer|encoding|chunked|form|data|name|filename)$`,
  'i',
)
/** A BOM; a run of bytes past ASCII, raw or escaped once or twice; another escape; or a word. */
const PIECE =
  /\xef\xbb\xbf|((?:[\x80-\xff]|%(?:25)?[89A-F][\dA-F])+)|%(?:25)?([0-7][\dA-F])|([%\\]u)([\dA-F]{4})|\\[bfnrt]|([A-Z\d]+)/gi
const HIGH_BYTE = /[\x80-\xff]|(%(?:25)?)([\dA-F]{2})/gi
/** A character of each length in UTF-8. */
const STAND_INS = ['', '', '\xc3\xa9', '\xe2\x82\xac', '\xf0\x9f\x99\x82']
/** A stand-in byte that is invalid in UTF-8 and valid in the usual other charsets, so that the fault stays. */
const NOT_UTF8 = '\xb0'

const SCHEME = /^[ \t]*(?:basic|bearer|digest|negotiate|ntlm)[ \t]/i
const REQUEST_LINE = /^([ \t]*[A-Za-z-]{1,20}[ \t]+)(.*)$/s
/** Blank lines, and junk before a standard method. It holds no letter or digit, and so no value. */
const LEAD = new RegExp(`^[\\r\\n]*(?:[^A-Z\\d]{1,8}(?=(?:${[...STANDARD_METHODS].join('|')})[ \\t]))?`, 'i')
const VERSION = /(?:^|[ \t])HTTP\/[\w.]{0,8}[ \t]{0,8}$/i

function maskHighBytes(run: string): string {
  if (run.length === 1) return NOT_UTF8
  const bytes = run.replace(HIGH_BYTE, (raw, _, hex) => (hex ? String.fromCharCode(Number.parseInt(hex, 16)) : raw))
  const buffer = Buffer.from(bytes, 'latin1')
  const masked = isUtf8(buffer)
    ? [...buffer.toString()].map((char) => STAND_INS[Buffer.byteLength(char)]).join('')
    : NOT_UTF8.repeat(bytes.length)
  let at = 0
  return run.replace(HIGH_BYTE, (_, prefix) => {
    const byte = masked[at++] as string
    return prefix ? prefix + escapeChar(byte).slice(1) : byte
  })
}

/** Letters become `x` and digits `1`. Punctuation stays, and so does each escape's kind. */
function maskText(text: string): string {
  return text.replace(PIECE, (piece, high, ascii, unicode, _code, word) => {
    if (high) return maskHighBytes(high)
    if (ascii)
      return /[A-Z\d]/i.test(String.fromCharCode(Number.parseInt(ascii, 16))) ? `${piece.slice(0, -2)}78` : piece
    if (unicode) return `${unicode}00e9`
    return !word || SYNTAX.test(word) ? piece : piece.replace(/[a-z]/gi, 'x').replace(/\d/g, '1')
  })
}

/** Not even a credential's punctuation stays, but for its padding. */
const blankOut = (value: string): string => value.replace(/[!-<>-~\x80-\xff]/g, 'x')

/** As many base64 digits that still read as a name and a password. */
function basicStandIn({ length }: string): string {
  const credentials = Buffer.from('x:'.padEnd(Math.floor((length * 3) / 4), 'x'))
  return credentials.toString('base64url').padEnd(length, 'x').slice(0, length)
}

function maskTarget(target: string): string {
  let masked = ''
  for (const [start, end] of secretsIn(target)) {
    masked += target.slice(masked.length, start) + maskText(target.slice(Math.max(start, masked.length), end))
  }
  return masked + target.slice(masked.length)
}

function aroundVersion(line: string, mask: (text: string) => string): string {
  const at = line.length - (VERSION.exec(line.slice(-32))?.[0].length ?? 0)
  return mask(line.slice(0, at)) + line.slice(at)
}

function maskRequestLine(line: string, showValues: boolean): string {
  const [, method, rest = ''] = REQUEST_LINE.exec(line) ?? []
  if (method === undefined) return aroundVersion(line, maskText)
  return showValues ? line : method + aroundVersion(rest, /^(?:\/|[a-z]+:\/\/)/i.test(rest) ? maskTarget : maskText)
}

function maskField(line: string): string {
  const colon = line.indexOf(':')
  const name = line.slice(0, Math.max(colon, 0))
  if (!isShowableField(name)) return aroundVersion(line, maskText)
  const value = line.slice(colon + 1)
  if (hasShowableSyntax(name)) {
    const shown = showableStart(name, value, 'owner')
    return `${name}:${shown}${maskText(value.slice(shown.length))}`
  }
  const scheme = SCHEME.exec(value)?.[0] ?? ''
  const masked = aroundVersion(value.slice(scheme.length), blankOut)
  return `${name}:${scheme}${/basic/i.test(scheme) ? masked.replace(/x+/, basicStandIn) : masked}`
}

/** A form keeps its names, which a rule may be set to. */
function maskContent(content: string): string {
  if (nameIn(content.slice(0, 100)) === undefined) return maskText(content)
  return content.replace(/[^&]+/g, (piece) => {
    const name = nameIn(piece) ?? ''
    return name + maskText(piece.slice(name.length))
  })
}

/** Keeps the sizes of the chunks, for as long as they lead from one to the next. */
function maskChunks(body: string): string {
  const sizeLine = /([\dA-F]{1,16})((?:[ \t;][^\n]*)?\r?\n)/iy
  let masked = ''
  for (let match = sizeLine.exec(body); match !== null; match = sizeLine.exec(body)) {
    const [, size = '', rest = ''] = match
    const end = Math.min(body.length, sizeLine.lastIndex + Number.parseInt(size, 16) + 2)
    masked += size + maskText(rest) + maskContent(body.slice(sizeLine.lastIndex, end))
    sizeLine.lastIndex = end
  }
  return masked + maskText(body.slice(masked.length))
}

/** Where the proxy ends the head or, if it cannot read that far, the first blank line. */
function headLength(sent: string, start: number): number {
  const reader = new HeadReader({ requestLine: sent.length, head: sent.length + 1, fields: sent.length })
  if (!(reader.read(Buffer.from(sent, 'latin1'), 0) instanceof Refusal)) return reader.offset
  return start + sent.slice(start).search(/(?<=\n\r?\n)|$/)
}

/** Takes and gives one byte per character. `showValues` leaves the target as it is. */
export function maskRequest(sent: string, showValues: boolean): string {
  const lead = LEAD.exec(sent)?.[0] ?? ''
  const head = sent.slice(lead.length, headLength(sent, lead.length))
  const maskedHead = head.replace(/[^\r\n]+/g, (line, at) =>
    at === 0 ? maskRequestLine(line, showValues) : maskField(line),
  )
  const body = sent.slice(lead.length + head.length)
  return lead + maskedHead + (/^transfer-encoding/im.test(head) ? maskChunks(body) : maskContent(body))
}
