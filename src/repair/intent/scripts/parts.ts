// A multipart body for a script. The parts that it leaves alone keep their bytes.
import { isUtf8 } from 'node:buffer'
import { types } from 'node:util'
import { escapeChar, textIn, utf8Bytes } from '../../../http/bytes.js'
import { DISPOSITION_PARAMETER, mendMultipart } from '../../formats/multipart.js'
import { type Delimiter, outlineOf } from '../../formats/multipart-delimiters.js'
import { check } from '../plugins/call.js'
import { type Allowance, COST } from './allowance.js'
import { textOf } from './params.js'
import { crypto, type Globals } from './realm.js'

interface Part {
  name?: string | undefined
  filename?: string | undefined
  type?: string | undefined
  text?: string | undefined
  bytes?: Buffer | undefined
}

/** A part as it was sent. Its head runs from the end of the boundary to the end of the blank line. */
interface SentPart extends Readonly<Part> {
  readonly head: string
  readonly bytes: Buffer
}

const DISPOSITION = /\r\ncontent-disposition:.*(?:\r\n[ \t].*)*/i
const TYPE = /\r\ncontent-type:(.*(?:\r\n[ \t].*)*)/i
const NEW_HEAD = '\r\nContent-Disposition: form-data\r\n\r\n'

export const utf8Text = (bytes: Buffer): string | undefined => (isUtf8(bytes) ? textIn(bytes, 'utf8') : undefined)

export function bytesOf(value: unknown): Buffer {
  if (ArrayBuffer.isView(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength)
  check(types.isArrayBuffer(value), 'bytes that are no Buffer')
  return Buffer.from(value)
}

function parameterOf(head: string, name: string): string | undefined {
  const parameters = [...(DISPOSITION.exec(head)?.[0].matchAll(DISPOSITION_PARAMETER) ?? [])]
  const value = parameters.find((one) => one[2]?.toLowerCase() === name)?.[3]?.trim()
  const unquoted = value?.[0] === '"' ? value.slice(1, -1).replace(/\\(["\\])/g, '$1') : value
  return unquoted && Buffer.from(unquoted, 'latin1').toString()
}

/** A quote or a line break is escaped as a browser does it. */
function withParameter(head: string, name: string, value: unknown): string {
  const quoted = (text: string): string => text.replace(/["\0-\x1f]/g, escapeChar).replaceAll('\\', '\\\\')
  const made = value === undefined || value === null ? '' : `; ${name}="${quoted(utf8Bytes(textOf(value)))}"`
  return (DISPOSITION.test(head) ? head : NEW_HEAD.slice(0, -4) + head).replace(DISPOSITION, (line) => {
    let left = made
    const others = line.replace(DISPOSITION_PARAMETER, (all, _, key: string) => {
      if (key.toLowerCase().replace(/\*$/, '') !== name) return all
      const here = left
      left = ''
      return here
    })
    return others + left
  })
}

function headOf(part: Part, sent: SentPart | undefined): string {
  let head = sent?.head ?? NEW_HEAD
  check(part.name !== undefined || (sent !== undefined && sent.name === undefined), 'a part with no name')
  for (const key of ['name', 'filename'] as const)
    if (part[key] !== sent?.[key]) head = withParameter(head, key, part[key])
  if (part.type === sent?.type) return head
  check(/^[ -~]*$/.test(part.type ?? ''), "a part's type that cannot be in a header")
  return `${head.replace(TYPE, '').slice(0, -2)}${part.type ? `Content-Type: ${part.type}\r\n` : ''}\r\n`
}

function contentOf({ text, bytes }: Part, sent: SentPart | undefined): Buffer {
  if (text === undefined) return bytesOf(bytes)
  if (bytes === undefined) return Buffer.from(textOf(text))
  const given = bytesOf(bytes)
  if (text === sent?.text) return given
  const made = Buffer.from(textOf(text))
  check(given.equals(sent?.bytes ?? made) || given.equals(made), 'a change to both the text and the bytes of a part')
  return made
}

export class ScriptParts {
  /** Undefined if the body is not multipart, or its parts cannot be told. */
  readonly value: Part[] | undefined
  /** By a part, and by its bytes, which a copy such as `{ ...part }` has too. */
  private readonly origins = new Map<unknown, SentPart>()
  private readonly sent: Buffer | undefined
  private readonly delimiters: readonly Delimiter[]

  constructor(
    body: Buffer,
    private readonly boundary: string | undefined,
    realm: Globals,
    allowance: Allowance,
  ) {
    const sent = boundary === undefined ? undefined : mendMultipart(body, boundary, false)
    this.sent = sent
    this.delimiters = (sent && outlineOf(sent, boundary as string)?.delimiters) ?? []
    if (sent === undefined) return
    allowance.take(this.delimiters.length * COST.part)
    this.value = realm.Array.from(this.delimiters.slice(1), (next, index) => {
      const { end, headEnd = end } = this.delimiters[index] as Delimiter
      const head = sent.toString('latin1', end, headEnd)
      const bytes = sent.subarray(headEnd, Math.max(headEnd, next.start - 2))
      const [name, filename] = [parameterOf(head, 'name'), parameterOf(head, 'filename')]
      const facts = { name, filename, type: TYPE.exec(head)?.[1]?.trim(), text: utf8Text(bytes) }
      const part = Object.assign(new realm.Object(), facts, { bytes: Buffer.from(bytes) })
      const origin = { ...facts, head, bytes }
      this.origins.set(part, origin).set(part.bytes, origin)
      return part
    })
  }

  /** Undefined if the parts are the same. It has a boundary if the body needs a new one. */
  write(parts: unknown): { body: Buffer; boundary: string | undefined } | undefined {
    check(
      Array.isArray(parts) && parts.every((one) => typeof one === 'object' && one),
      'parts that are no list of parts',
    )
    const made = parts.map((part: Part) => {
      const origin = this.origins.get(part) ?? this.origins.get(part.bytes)
      return { head: headOf(part, origin), bytes: contentOf(part, origin) }
    })
    const before = [...new Set(this.origins.values())]
    const isSame = ({ head, bytes }: (typeof made)[number], at: number): boolean =>
      head === before[at]?.head && bytes.equals(before[at].bytes)
    const { sent, delimiters } = this
    if (sent !== undefined && made.length === before.length && made.every(isSame)) return undefined
    const holds = (marker: string): boolean =>
      made.some(({ head, bytes }) => head.includes(marker) || bytes.includes(marker))
    const isKept = sent !== undefined && !holds(`--${this.boundary}`)
    // No content can hold its own hash, and the same request always gets the same boundary.
    const hash = (): string =>
      made.reduce((all, { head, bytes }) => all.update(head).update(bytes), crypto().createHash('sha256')).digest('hex')
    const boundary = isKept ? this.boundary : hash().slice(0, 40)
    const bytesIn = (text: string): Buffer => Buffer.from(text, 'latin1')
    const body = Buffer.concat([
      ...(isKept ? [sent.subarray(0, delimiters[0]?.start)] : []),
      ...made.flatMap(({ head, bytes }) => [bytesIn(`--${boundary}${head}`), bytes, bytesIn('\r\n')]),
      isKept ? sent.subarray(delimiters.at(-1)?.start) : bytesIn(`--${boundary}--\r\n`),
    ])
    return { body, boundary: isKept ? undefined : boundary }
  }
}
