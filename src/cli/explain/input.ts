// Turns what a person gives `postel explain` into the bytes of a request.
import { statSync } from 'node:fs'
import { buffer } from 'node:stream/consumers'
import iconv from 'iconv-lite'
import { ConfigError } from '../../config/problems.js'
import { utf8Bytes } from '../../http/bytes.js'
import { detectEncoding } from '../../text/encoding.js'
import type { Arguments } from '../command.js'
import { dataOf, readFile, withData } from './data.js'

export interface ExplainInput {
  /** One byte per character. */
  readonly request: string
  /** False when only a request line was given, and the rest of the head was made up. */
  readonly whole: boolean
  /** What was assumed on the way. */
  readonly notes: readonly string[]
  /** The same without the blank line, if that was added. */
  readonly unended?: ExplainInput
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

function fromText(text: string, given: Given, notes: string[]): ExplainInput {
  const captured = fromCapture(text)
  if (captured !== undefined) return { ...captured, request: withFields(captured.request, given) }
  const line = text.replace(/\r?\n$/, '')
  if (line.trim() === '') throw new ConfigError(['explain: the input is empty'])
  if (!line.includes('\n')) return { ...fromLine(line, given), notes }
  if (/[^\r\n]\r?\n\r?\n/.test(text)) return { request: withFields(text, given), whole: true, notes }
  const lineEnd = text.includes('\r\n') ? '\r\n' : '\n'
  return {
    request: withFields(line + lineEnd + lineEnd, given),
    whole: true,
    notes: [...notes, 'The blank line after the head was added.'],
    ...(given.fields.length === 0 && !given.data && { unended: { request: text, whole: true, notes } }),
  }
}

/** The last whole line of a capture file, which is the newest. */
function fromCapture(text: string): ExplainInput | undefined {
  if (!/^\s*\{\s*"/.test(text)) return undefined
  const requests = text.split('\n').flatMap((line) => {
    try {
      const { request } = JSON.parse(Buffer.from(line, 'latin1').toString())
      return typeof request === 'string' ? [request] : []
    } catch {
      return []
    }
  })
  const request = requests.at(-1)
  if (request === undefined) throw new ConfigError(['explain: the input is JSON, but no line of a capture file'])
  const which = `This is the last of ${requests.length} captured requests. For another, pipe in its line: sed -n 1p FILE.`
  return { request, whole: true, notes: [...(requests.length > 1 ? [which] : []), 'A capture has its secrets masked.'] }
}

function fromBytes(bytes: Buffer, given: Given): ExplainInput {
  const { encoding, bomLength } = detectEncoding(bytes)
  if (bomLength === 0) return fromText(bytes.toString('latin1'), given, [])
  const content = bytes.subarray(bomLength)
  const text = encoding === 'utf-8' ? content.toString('latin1') : utf8Bytes(iconv.decode(content, encoding))
  return fromText(text, given, [`The input is ${encoding} with a byte-order mark, and was read as plain UTF-8.`])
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

export async function readInput({ flags, positionals: [text] }: Arguments): Promise<ExplainInput> {
  const data = dataOf(flags)
  const method = String(flags.method ?? (data === undefined ? 'GET' : 'POST'))
  const given = { method, fields: ((flags.header ?? []) as string[]).map(fieldLine), data }
  const file = (flags.file as string | undefined) ?? (text === '-' || isFile(text ?? '') ? text : undefined)
  if (file === undefined && text !== undefined) return fromText(utf8Bytes(text), given, [])
  if (file !== undefined && file !== '-') return fromBytes(readFile(file), given)
  if (file === undefined && process.stdin.isTTY) {
    throw new ConfigError(["explain: give a target, a request line or a file, as in: postel explain '/x?q=a b'"])
  }
  return fromBytes(await buffer(process.stdin), given)
}
