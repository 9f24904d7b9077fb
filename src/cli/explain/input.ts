// Turns what a person gives `postel explain` into the bytes of a request.
import { statSync } from 'node:fs'
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { ConfigError, fileFault } from '../../config/problems.js'
import { utf8Bytes } from '../../http/bytes.js'
import type { RequestLimits } from '../../repair/request.js'
import type { Policy } from '../../repair/routes/policy.js'
import { openInput, type RecordingKind, type ScanInput } from '../../scan/input.js'
import { readLimitsFor } from '../../scan/judge-recorded.js'
import { decodeFile, meantRequest, type RawRequest } from '../../scan/raw-request.js'
import type { ReadLimits, RecordedRequest } from '../../scan/recorded.js'
import { readRecording } from '../../scan/recording.js'
import type { Arguments } from '../command.js'
import { chunksOf, sizeOf } from '../files.js'
import { dataOf, withData } from './data.js'
import { type Picked, Picker } from './pick.js'

export interface ExplainInput {
  /** One byte per character. */
  readonly request: string
  /** False when only a request line was given, and the rest of the head was made up. */
  readonly whole: boolean
  /** What was assumed on the way. */
  readonly notes: readonly string[]
  /** The same without the blank line, if that was added. */
  readonly unended?: ExplainInput
  /** Present if it was one of a recording's requests. */
  readonly picked?: Picked
}

/** How to complete a bare target or request line. */
interface Given {
  readonly method: string
  /** The lines of `-H`. */
  readonly fields: readonly string[]
  /** The body of `-d`. */
  readonly data: string | undefined
}

const REQUEST_LINE =
  /^\s*(?:(?:GET|HEAD|POST|PUT|DELETE|CONNECT|OPTIONS|TRACE|PATCH)\s|[\w-]+\s+\/)|\sHTTP\/[\d.]+\s*$/i

function fromLine(line: string, { method, fields: given, data }: Given): ExplainInput {
  const { fields, body } = data === undefined ? { fields: given, body: '' } : withData(given, data)
  const requestLine = REQUEST_LINE.test(line) || /^[\0-\b\x0e-\x1f]/.test(line) ? line : `${method} ${line} HTTP/1.1`
  const host = fields.some((one) => /^host:/i.test(one)) ? [] : ['Host: example.com']
  return {
    request: [requestLine, ...host, ...fields, '', body].join('\r\n'),
    whole: given.length > 0 || data !== undefined,
    notes: [],
  }
}

/** Each `-H` takes the place of the request's own fields of that name. */
function withFields(request: string, { fields, data }: Given): string {
  if (data !== undefined)
    throw new ConfigError(['-d: goes with a target or a request line, and this is a whole request'])
  const [, head = request, lineEnd = ''] = /^([\r\n]*.*?(\r?\n))\r?\n/s.exec(request) ?? []
  const nameOf = (line: string): string => line.slice(0, line.indexOf(':') + 1).toLowerCase()
  const kept = head.split(/(?<=\n)/).filter((line) => !fields.some((one) => nameOf(one) === nameOf(line)))
  return kept.join('') + fields.map((one) => one + lineEnd).join('') + request.slice(head.length)
}

function fromText({ request: text, notes }: RawRequest, given: Given, file = ''): ExplainInput {
  const line = text.replace(/(?:\r?\n)+$/, '')
  if (line.trim() === '') throw new ConfigError(['explain: the input is empty'])
  // A request line and a blank line are a whole request, which lacks its Host.
  const isBare = !/[\r\n]./s.test(line) && !(REQUEST_LINE.test(line) && /\n\r?\n$/.test(text))
  if (isBare) return { ...fromLine(line, given), notes }
  const meant = meantRequest(text, !/\.http$/i.test(file))
  const input = { request: withFields(meant.request, given), whole: true, notes: [...notes, ...meant.notes] }
  if (meant.unended === undefined || given.fields.length > 0) return input
  return { ...input, unended: { request: meant.unended, whole: true, notes } }
}

/** What came before a recording broke off is still worth a look. */
async function fromRecording(
  input: ScanInput,
  kind: RecordingKind,
  given: Given,
  picker: Picker,
  kept: ReadLimits,
): Promise<ExplainInput> {
  const sink = { request: (recorded: RecordedRequest) => picker.add(recorded), missed() {}, unit() {} }
  const faults: string[] = []
  await readRecording({ ...input, kind }, sink, kept).catch((error) => faults.push(fileFault('all of the file', error)))
  const { picked, notes } = picker.result()
  return { request: withFields(picked.request, given), whole: true, notes: [...notes, ...faults], picked }
}

function fieldLine(text: string): string {
  if (/^[^:\r\n]+:[^\r\n]*$/.test(text)) return utf8Bytes(text)
  throw new ConfigError([`-H: expected a name, a colon and a value, as in -H 'User-Agent: MyApp/3.1', not "${text}"`])
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile()
  } catch {
    return false
  }
}

export async function readInput(
  { flags, positionals: [text] }: Arguments,
  policy: Policy,
  limits: RequestLimits,
): Promise<ExplainInput> {
  const data = dataOf(flags)
  const method = String(flags.method ?? (data === undefined ? 'GET' : 'POST'))
  const given = { method, fields: ((flags.header ?? []) as string[]).map(fieldLine), data }
  const file = (flags.file as string | undefined) ?? (text === '-' || isFile(text ?? '') ? text : undefined)
  if (file === undefined && text === undefined && process.stdin.isTTY) {
    throw new ConfigError(["explain: give a target, a request line or a file, as in: postel explain '/x?q=a b'"])
  }
  const typed = file === undefined && text !== undefined
  if (typed && /^[^/\s:][^\s:?]*\.(?:jsonl|pcap|pcapng|har|http)$/.test(text)) sizeOf(text)
  const chunks = typed ? Readable.from([Buffer.from(text)]) : chunksOf(file ?? '-')
  const unreadable = (error: unknown): never => {
    throw new ConfigError([fileFault(file ?? 'the input', error)])
  }
  let input = await openInput(chunks).catch(unreadable)
  if (input.kind === 'raw' || input.kind === 'log') {
    const bytes = await buffer(input.chunks as Readable).catch(unreadable)
    const decoded = decodeFile(bytes)
    // No request starts as JSON does, so this may be a capture file with lines of an unusual shape.
    if (/^\s*\{\s*"/.test(decoded.request)) input = { ...input, kind: 'capture', chunks: Readable.from([bytes]) }
    else if (bytes.length === 0 || (flags.id ?? flags.client) === undefined) return fromText(decoded, given, file)
    else throw new ConfigError(['explain: --id and --client pick from a recording, and this is a single request'])
  }
  return fromRecording(
    input,
    input.kind as RecordingKind,
    given,
    new Picker(flags, policy),
    readLimitsFor(limits, true),
  )
}
