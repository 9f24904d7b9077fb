// Reads the lines of Postel's own capture file, the kept ones and the masked ones of every version.
import { isIP } from 'node:net'
import iconv from 'iconv-lite'
import { EMPTY } from '../http/bytes.js'
import type { KeptLine } from '../observe/output/capture-line.js'
import type { RecordedRequest, RecordingReader, RecordingSink } from './recorded.js'

/** Far more than a line with the default `capture.maxBody`, and half of what a string can hold. */
const LONGEST_LINE = 256 * 1024 * 1024
/** After these refusals, a line that Postel did not cut short holds all that the client sent. */
const CLIENT_STOPPED = ['incomplete-request', 'head-timeout', 'body-timeout']

/** An operator may have edited the file, so no key is taken on trust. */
type Given = { readonly [Key in keyof KeptLine]?: unknown }

const textOf = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined)

function parsed(text: string): Given | undefined {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

function recordedOf(line: Given, request: string): RecordedRequest {
  const [refusal, complaint] = [textOf(line.reason), textOf(line.answer)]
  const status = Number(line.status)
  const masked = line.whole === undefined
  const hasAllSent = CLIENT_STOPPED.includes(refusal ?? '') && (masked || line.cut === 'unfinished')
  return {
    bytes: Buffer.from(request, 'latin1'),
    extent: line.whole === true ? 'whole' : hasAllSent ? 'abandoned' : 'start',
    behind: EMPTY,
    answer:
      status >= 100
        ? { status, location: undefined, server: undefined, ...(complaint && status >= 400 && { complaint }) }
        : undefined,
    time: Date.parse(textOf(line.time) ?? '') || undefined,
    peer: isIP(textOf(line.peer) ?? '') ? textOf(line.peer) : undefined,
    secure: line.secure === true,
    handled: {
      id: textOf(line.id),
      masked,
      trusted: line.trusted === true,
      repairs: Array.isArray(line.repairs) ? line.repairs.map(String) : [],
      refusal,
      fault: textOf(line.fault) as KeptLine['fault'],
    },
  }
}

export class CaptureReader implements RecordingReader {
  private readonly decoder: ReturnType<typeof iconv.getDecoder>
  /** The line that is still to end. It is undefined once that is too long to keep. */
  private partial: string | undefined = ''

  constructor(
    private readonly sink: RecordingSink,
    encoding: string,
  ) {
    this.decoder = iconv.getDecoder(encoding)
  }

  write(chunk: Buffer): void {
    for (const [index, piece] of this.decoder.write(chunk).split('\n').entries()) {
      if (index > 0) this.end()
      const { partial } = this
      this.partial = partial === undefined || partial.length > LONGEST_LINE ? undefined : partial + piece
    }
  }

  end(): void {
    const text = this.partial?.trim()
    this.partial = ''
    if (text === '') return
    this.sink.unit()
    const line = parsed(text ?? '')
    const request = textOf(line?.request)
    // A character above U+00FF stands for no byte, so an editor has damaged the line.
    if (line === undefined || request === undefined || /[^\0-\xff]/.test(request)) this.sink.missed('torn-line')
    else this.sink.request(recordedOf(line, request))
  }
}
