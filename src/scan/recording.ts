// The one way to read a recording, whatever its kind, for `scan`, `explain` and `replay`.
import { EMPTY } from '../http/bytes.js'
import { CaptureReader } from './capture-reader.js'
import type { RecordingKind, ScanInput } from './input.js'
import { readRawRequest } from './raw-request.js'
import { DamagedRecording, type ReadLimits, type RecordingReader, type RecordingSink } from './recorded.js'

/** A file with one request is held whole, so it has a limit of its own. */
const LARGEST_RAW = 64 * 1024 * 1024

function rawReader(sink: RecordingSink): RecordingReader {
  const chunks: Buffer[] = []
  let length = 0
  return {
    write(chunk) {
      length += chunk.length
      if (length > LARGEST_RAW) throw new DamagedRecording('a file with one raw request may have 64 MiB')
      chunks.push(chunk)
    },
    end() {
      if (length > LARGEST_RAW) return
      const bytes = Buffer.from(readRawRequest(Buffer.concat(chunks)).request, 'latin1')
      sink.unit()
      sink.request({ bytes, extent: 'whole', behind: EMPTY, answer: undefined })
    },
  }
}

async function readerOf(
  kind: RecordingKind,
  encoding: string,
  sink: RecordingSink,
  kept: ReadLimits,
): Promise<RecordingReader> {
  if (kind === 'raw') return rawReader(sink)
  if (kind === 'capture') return new CaptureReader(sink, encoding)
  if (kind === 'har') return new (await import('./har/reader.js')).HarReader(sink, kept, encoding)
  return new (await import('./packets/reader.js')).PacketReader(sink, kept)
}

/** If the input breaks off, the sink gets all that came before, and then the first fault is thrown. */
export async function readRecording(
  { kind, encoding, chunks }: ScanInput & { readonly kind: RecordingKind },
  sink: RecordingSink,
  kept: ReadLimits,
): Promise<void> {
  const reader = await readerOf(kind, encoding, sink, kept)
  const faults: unknown[] = []
  try {
    for await (const chunk of chunks) reader.write(chunk)
  } catch (error) {
    faults.push(error)
  }
  try {
    reader.end()
  } catch (error) {
    faults.push(error)
  }
  if (faults.length > 0) throw faults[0]
}
