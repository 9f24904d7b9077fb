// Turns what a person gives `postel explain` into the bytes of a request.
import { readFileSync, statSync } from 'node:fs'
import { buffer } from 'node:stream/consumers'
import iconv from 'iconv-lite'
import { ConfigError, fileFault } from '../config/problems.js'
import { utf8Bytes } from '../http/bytes.js'
import { detectEncoding } from '../text/encoding.js'
import type { Arguments } from './command.js'

export interface Input {
  /** One byte per character. */
  readonly request: string
  /** False when only a request line was given, and the rest of the head was made up. */
  readonly whole: boolean
  /** What was assumed on the way. */
  readonly notes: readonly string[]
}

const REQUEST_LINE =
  /^\s*(?:(?:GET|HEAD|POST|PUT|DELETE|CONNECT|OPTIONS|TRACE|PATCH)\s|[\w-]+\s+\/)|\sHTTP\/[\d.]+\s*$/i

function fromLine(line: string, method: string): Input {
  const requestLine = REQUEST_LINE.test(line) || /^[\0-\b\x0e-\x1f]/.test(line) ? line : `${method} ${line} HTTP/1.1`
  return { request: `${requestLine}\r\nHost: example.com\r\n\r\n`, whole: false, notes: [] }
}

function fromText(text: string, method: string, notes: string[]): Input {
  const line = text.replace(/\r?\n$/, '')
  if (line.trim() === '') throw new ConfigError(['explain: the input is empty'])
  if (!line.includes('\n')) return { ...fromLine(line, method), notes }
  if (/[^\r\n]\r?\n\r?\n/.test(text)) return { request: text, whole: true, notes }
  const lineEnd = text.includes('\r\n') ? '\r\n' : '\n'
  return {
    request: line + lineEnd + lineEnd,
    whole: true,
    notes: [...notes, 'The blank line after the head was added.'],
  }
}

function fromBytes(bytes: Buffer, method: string): Input {
  const { encoding, bomLength } = detectEncoding(bytes)
  if (bomLength === 0) return fromText(bytes.toString('latin1'), method, [])
  const content = bytes.subarray(bomLength)
  const text = encoding === 'utf-8' ? content.toString('latin1') : utf8Bytes(iconv.decode(content, encoding))
  return fromText(text, method, [`The input is ${encoding} with a byte-order mark, and was read as plain UTF-8.`])
}

function readFile(file: string): Buffer {
  try {
    return readFileSync(file)
  } catch (error) {
    throw new ConfigError([fileFault(file, error)])
  }
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile()
  } catch {
    return false
  }
}

export async function readInput({ flags, positionals: [text] }: Arguments): Promise<Input> {
  const method = String(flags.method ?? 'GET')
  const file = (flags.file as string | undefined) ?? (text === '-' || isFile(text ?? '') ? text : undefined)
  if (file === undefined && text !== undefined) return fromText(utf8Bytes(text), method, [])
  if (file !== undefined && file !== '-') return fromBytes(readFile(file), method)
  if (file === undefined && process.stdin.isTTY) {
    throw new ConfigError(["explain: give a target, a request line or a file, as in: postel explain '/x?q=a b'"])
  }
  return fromBytes(await buffer(process.stdin), method)
}
