// A log file as lines of bytes (latin1), whatever its encoding and line ends.
import iconv from 'iconv-lite'
import { utf8Bytes } from '../../http/bytes.js'
import type { ScanInput } from '../input.js'

/** Far more than a server logs, even with every byte escaped. */
export const LINE_LIMIT = 1024 * 1024

/** Stands for a line past `LINE_LIMIT`, which is not kept. */
export const TOO_LONG = Symbol('too long')
export type Line = string | typeof TOO_LONG

/** UTF-8 is passed as it is, so that bytes which are not valid in it reach the rules unchanged. */
async function* texts({ chunks, encoding }: ScanInput): AsyncIterable<string> {
  const decoder = encoding === 'utf-8' ? undefined : iconv.getDecoder(encoding)
  let held = ''
  for await (const chunk of chunks) {
    if (decoder === undefined) yield chunk.toString('latin1')
    else {
      const text = held + decoder.write(chunk)
      held = /[\ud800-\udbff]$/.test(text.slice(-1)) ? text.slice(-1) : ''
      yield utf8Bytes(text.slice(0, text.length - held.length))
    }
  }
}

/** Yields the lines in batches, since awaiting each would cost more than reading it. Blank lines are kept. */
export async function* readLines(input: ScanInput): AsyncIterable<Line[]> {
  let partial: Line = ''
  let afterCr = false
  const extend = (more: string): Line =>
    partial === TOO_LONG || partial.length + more.length > LINE_LIMIT ? TOO_LONG : partial + more
  for await (const text of texts(input)) {
    if (text === '') continue
    const rest: string = afterCr && text[0] === '\n' ? text.slice(1) : text
    const lines: Line[] = []
    for (const piece of rest.split(rest.includes('\r') ? /\r\n?|\n/ : '\n')) {
      lines.push(extend(piece))
      partial = ''
    }
    afterCr = text.endsWith('\r')
    partial = lines.pop() as Line
    yield lines
  }
  if (partial !== '') yield [partial]
}
