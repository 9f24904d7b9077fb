// What the first bytes of a message look like. A capture holds other protocols too, and connections that are half over.

const METHOD =
  '(?:GET|HEAD|POST|PUT|DELETE|OPTIONS|TRACE|PATCH|CONNECT|PROPFIND|PROPPATCH|MKCOL|COPY|MOVE|LOCK|UNLOCK|REPORT)'
const WINDOW = 8192

const USUAL_START = new RegExp(`^[\\r\\n]{0,16}[ \\t]{0,16}${METHOD}[ \\t]+(?:[/*]|https?:)`, 'i')
/** A line that ends in HTTP's version, after a method and perhaps a few bytes of junk. */
const WHOLE_LINE = /^[\r\n]{0,16}[^\n]{0,8}?[A-Z][\w-]{2,20}[ \t][^\n]*[ \t]HTTP\/\d[\d.]{0,8}[ \t]{0,16}\r?\n/i
/** RTSP and SIP have request lines too. */
const OTHER_PROTOCOL = /^[\r\n]*[^\n]* (?:RTSP|SIP|ICAP)\/\d\.\d\r?\n/
const UNDECIDED = /^[\r\n]{0,16}[ \t]{0,16}(?:[A-Z][\w-]{0,20}(?:[ \t]{1,16}(?:h(?:t(?:t(?:ps?)?)?)?)?)?)?$/i
const ANY_METHOD = /^[\r\n]{0,16}[ \t]{0,16}[A-Z][\w-]{0,20}[ \t]+(?:[/*]|https?:)/i
const FIRST_LINE_ENDS = /[^\r\n]\r?\n/

const textOf = (bytes: Buffer, length = WINDOW): string => bytes.toString('latin1', 0, length)

/** For bytes that may be the middle of a body: only what could hardly be anything but a request. */
export function surelyStartsRequest(bytes: Buffer): boolean {
  const text = textOf(bytes)
  return WHOLE_LINE.test(text) || (USUAL_START.test(text) && !FIRST_LINE_ENDS.test(text))
}

/** For the place where a request is due. Returns undefined if more bytes must tell. */
export function startsRequest(bytes: Buffer): boolean | undefined {
  const start = textOf(bytes, 96)
  if (ANY_METHOD.test(start)) return true
  return UNDECIDED.test(start) ? undefined : WHOLE_LINE.test(textOf(bytes))
}

/** Whether these bytes show a connection to be HTTP's, even if no answer does. */
export function provesHttp(bytes: Buffer): boolean {
  const text = textOf(bytes)
  return WHOLE_LINE.test(text) || (USUAL_START.test(text) && !OTHER_PROTOCOL.test(text))
}

export const startsWholeLine = (bytes: Buffer): boolean => WHOLE_LINE.test(textOf(bytes))

export const startsAnswer = (bytes: Buffer): boolean => /^[\r\n]{0,4}HTTP\/1\.\d +\d{3}/.test(textOf(bytes, 24))

/** A record of one of TLS's four kinds, or the hello of SSL 2. */
export const startsTls = (bytes: Buffer): boolean =>
  /^(?:[\x14-\x17]\x03[\0-\x04]|\x80[\s\S]\x01\x03[\0-\x03])/.test(textOf(bytes, 5))

export const startsHttp2 = (bytes: Buffer): boolean => textOf(bytes, 14) === 'PRI * HTTP/2.0'
