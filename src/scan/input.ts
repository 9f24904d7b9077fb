// Unpacks a file, and tells from its first bytes whether it is a log or which kind of recording.
import { pipeline, Readable } from 'node:stream'
import { createGunzip } from 'node:zlib'
import iconv from 'iconv-lite'
import { type DetectedEncoding, detectEncoding } from '../text/encoding.js'
import { packetFormatOf } from './packets/file.js'
import { startsRawRequest } from './raw-request.js'

export type Chunks = AsyncIterable<Buffer>

/** A recording holds whole requests, and a log only their lines. */
export type RecordingKind = 'pcap' | 'pcapng' | 'har' | 'capture' | 'raw'

export interface ScanInput {
  readonly kind: RecordingKind | 'log'
  /** Of any kind but a packet capture. */
  readonly encoding: DetectedEncoding['encoding']
  readonly chunks: Chunks
}

const PEEKED = 1024
const OTHER_COMPRESSION: readonly (readonly [RegExp, string])[] = [
  [/^BZh\d/, 'bzip2'],
  [/^\xfd7zX/, 'xz'],
  [/^\x28\xb5\x2f\xfd/, 'zstd'],
  [/^\x04\x22\x4d\x18/, 'lz4'],
  [/^PK\x03\x04/, 'zip'],
  [/^\x78\xda/, 'zlib'],
]
/** The lines of Docker's and Elastic's logs start with "log" too, so one of HAR's own keys must follow. */
const HAR_START = /^\s*\{\s*"log"\s*:\s*\{\s*"(?:version|creator|browser|pages|entries|comment|_\w+)"/

/** A JSON log may have a "request" and a "peer" too. Its request has no fields, and Postel's own has a "msg". */
const CAPTURE_START =
  /^\s*\{(?!.*"(?:msg|level)":)(?:.*"request": ?"(?:[^"\\]|\\.)*?\\n[\w-]+:|(?=.*"peer":)(?=.*"client":).*"(?:whole|reason)":)/

function kindOf(text: string): ScanInput['kind'] {
  if (HAR_START.test(text)) return 'har'
  if (CAPTURE_START.test(text)) return 'capture'
  return startsRawRequest(text) ? 'raw' : 'log'
}

/** The first bytes, and the whole input once more. */
async function peek(chunks: Chunks): Promise<[start: Buffer, all: Chunks]> {
  const iterator = chunks[Symbol.asyncIterator]()
  let start = Buffer.alloc(0)
  let fault: { error: unknown } | undefined
  try {
    while (start.length < PEEKED) {
      const next = await iterator.next()
      if (next.done) break
      start = Buffer.concat([start, next.value])
    }
  } catch (error) {
    fault = { error }
  }
  async function* all(): Chunks {
    yield start
    if (fault !== undefined) throw fault.error
    yield* { [Symbol.asyncIterator]: () => iterator }
  }
  return [start.subarray(0, PEEKED), all()]
}

async function decompressed(chunks: Chunks): Promise<Chunks> {
  const [start, all] = await peek(chunks)
  const [, format] = OTHER_COMPRESSION.find(([magic]) => magic.test(start.toString('latin1'))) ?? []
  if (format !== undefined) throw new Error(`it is compressed with ${format}; unpack it into "postel scan -"`)
  if (start[0] !== 0x1f || start[1] !== 0x8b) return all
  // A fault on either side reaches the reader through the last stream.
  return pipeline(Readable.from(all), createGunzip({ chunkSize: 65_536 }), () => {})
}

export async function openInput(given: Chunks): Promise<ScanInput> {
  const [start, chunks] = await peek(await decompressed(given))
  const { encoding } = detectEncoding(start)
  const kind = packetFormatOf(start) ?? kindOf(iconv.decode(start, encoding))
  return { kind, encoding, chunks }
}
