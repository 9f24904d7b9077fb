// A log file as lines of bytes (latin1), whatever its compression, encoding and line ends.
import { pipeline, Readable } from 'node:stream'
import { createGunzip } from 'node:zlib'
import iconv from 'iconv-lite'
import { utf8Bytes } from '../http/bytes.js'
import { detectEncoding, SNIFF_LENGTH } from '../text/encoding.js'

/** Far more than a server logs, even with every byte escaped. */
export const LINE_LIMIT = 1024 * 1024

/** Stands for a line past `LINE_LIMIT`, which is not kept. */
export const TOO_LONG = Symbol('too long')
export type Line = string | typeof TOO_LONG

type Chunks = AsyncIterable<Buffer>

const OTHER_COMPRESSION: readonly (readonly [RegExp, string])[] = [
  [/^BZh\d/, 'bzip2'],
  [/^\xfd7zX/, 'xz'],
  [/^\x28\xb5\x2f\xfd/, 'zstd'],
  [/^PK\x03\x04/, 'zip'],
]

/** The first few bytes, and the whole input once more. */
async function peek(chunks: Chunks): Promise<[start: Buffer, all: Chunks]> {
  const iterator = chunks[Symbol.asyncIterator]()
  let start = Buffer.alloc(0)
  while (start.length < SNIFF_LENGTH) {
    const next = await iterator.next()
    if (next.done) break
    start = Buffer.concat([start, next.value])
  }
  async function* all(): Chunks {
    yield start
    yield* { [Symbol.asyncIterator]: () => iterator }
  }
  return [start, all()]
}

async function decompressed(chunks: Chunks): Promise<Chunks> {
  const [start, all] = await peek(chunks)
  const [, format] = OTHER_COMPRESSION.find(([magic]) => magic.test(start.toString('latin1', 0, SNIFF_LENGTH))) ?? []
  if (format !== undefined) throw new Error(`it is compressed with ${format}; unpack it into "postel scan -"`)
  if (start[0] !== 0x1f || start[1] !== 0x8b) return all
  // A fault on either side reaches the reader through the last stream.
  return pipeline(Readable.from(all), createGunzip({ chunkSize: 65_536 }), () => {})
}

/** UTF-8 is passed as it is, so that bytes which are not valid in it reach the rules unchanged. */
async function* texts(chunks: Chunks): AsyncIterable<string> {
  const [start, all] = await peek(await decompressed(chunks))
  const { encoding } = detectEncoding(start)
  const decoder = encoding === 'utf-8' ? undefined : iconv.getDecoder(encoding)
  let held = ''
  for await (const chunk of all) {
    if (decoder === undefined) yield chunk.toString('latin1')
    else {
      const text = held + decoder.write(chunk)
      held = /[\ud800-\udbff]$/.test(text.slice(-1)) ? text.slice(-1) : ''
      yield utf8Bytes(text.slice(0, text.length - held.length))
    }
  }
}

/** Yields the lines in batches, since awaiting each would cost more than reading it. Blank lines are kept. */
export async function* readLines(chunks: Chunks): AsyncIterable<Line[]> {
  let partial: Line = ''
  let afterCr = false
  const extend = (more: string): Line =>
    partial === TOO_LONG || partial.length + more.length > LINE_LIMIT ? TOO_LONG : partial + more
  for await (const text of texts(chunks)) {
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
