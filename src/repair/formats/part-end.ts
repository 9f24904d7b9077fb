// Whether the last part of a multipart body is whole, where no delimiter follows it to say so.
import { isUtf8 } from 'node:buffer'

/** How a JPEG and a PNG begin and end. */
const IMAGES = [
  ['\xff\xd8\xff', '\xff\xd9'],
  ['\x89PNG\r\n\x1a\n', 'IEND\xae\x42\x60\x82'],
] as const
const STATED_LENGTH = /^content-length:[ \t]*(\d+)[ \t]*\r?$/im
const OTHER_THAN_TEXT = /^content-type:(?![ \t]*(?:text\/plain|application\/json))/im

/** Whether bytes hold a control character that no text has. */
export const isBinary = (bytes: Buffer): boolean => bytes.some((byte) => byte < 0x09 || (byte > 0x0d && byte < 0x1b))

const isImage = (content: Buffer): boolean =>
  IMAGES.some(
    ([start, end]) =>
      content.toString('latin1', 0, start.length) === start &&
      content.toString('latin1', Math.max(0, content.length - end.length)) === end,
  )

/**
 * The length of the content in `rest`, which is all that follows the part's head, or undefined if it may be cut off.
 * The proof is the part's own Content-Length, the end of an image, or the client's line end behind one line of text.
 * In a text of several lines, or in other data, any cut may fall behind a line end.
 */
export function provenLength(head: string, rest: Buffer): number | undefined {
  const lineEnd = head.endsWith('\r\n') ? '\r\n' : '\n'
  const hasLineEnd = rest.toString('latin1', Math.max(0, rest.length - lineEnd.length)) === lineEnd
  const content = hasLineEnd ? rest.subarray(0, -lineEnd.length) : rest
  const stated = STATED_LENGTH.exec(head)?.[1]
  if (stated !== undefined) return [rest.length, content.length].find((length) => length === Number(stated))
  if (isImage(content)) return content.length
  const isLine = hasLineEnd && content.length > 0 && !content.includes(lineEnd)
  return isLine && !OTHER_THAN_TEXT.test(head) && isUtf8(content) && !isBinary(content) ? content.length : undefined
}
