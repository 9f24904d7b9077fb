import { isIPv4, isIPv6, SocketAddress } from 'node:net'
import { ByteWriter } from './byte-writer.js'

/** A PROXY protocol header. It names no address for a balancer's own connection, such as a health check. */
export interface ProxyHeader {
  readonly address: string | undefined
  /** The client spoke TLS to the balancer. Only version 2 can say so. */
  readonly tls: boolean
  /** The bytes that came behind the header. */
  readonly rest: Buffer
}

export type ProxyHeaderFault = 'proxy-header-missing' | 'proxy-header-invalid'
type Result = ProxyHeader | ProxyHeaderFault | undefined

const V1_SIGNATURE = Buffer.from('PROXY ')
const V1_LIMIT = 107
const V2_SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n')
const V2_FIXED = 16
/** Bytes of the address block for the families UNSPEC, INET, INET6 and UNIX. */
const V2_ADDRESS_BYTES = [0, 12, 36, 216]
const V2_FIELD_HEAD = 3
const PP2_TYPE_SSL = 0x20
const PP2_CLIENT_SSL = 0x01

/** Reads version 1 or 2 of HAProxy's PROXY protocol. */
export class ProxyHeaderReader {
  private readonly seen = new ByteWriter()

  get started(): boolean {
    return this.seen.length > 0
  }

  /** Returns the header, a fault, or undefined when it needs more. */
  read(chunk: Buffer): Result {
    this.seen.bytes(chunk)
    const bytes = this.seen.result()
    if (agrees(bytes, V1_SIGNATURE)) return readV1(bytes)
    return agrees(bytes, V2_SIGNATURE) ? readV2(bytes) : 'proxy-header-missing'
  }
}

function agrees(bytes: Buffer, signature: Buffer): boolean {
  const length = Math.min(bytes.length, signature.length)
  return bytes.compare(signature, 0, length, 0, length) === 0
}

const isPort = (text: string): boolean => /^(?:0|[1-9]\d{0,4})$/.test(text) && Number(text) <= 65535

function readV1(bytes: Buffer): Result {
  const text = bytes.toString('latin1', 0, V1_LIMIT)
  const lf = text.indexOf('\n')
  if (lf === -1) return text.length < V1_LIMIT ? undefined : 'proxy-header-invalid'
  if (text[lf - 1] !== '\r') return 'proxy-header-invalid'
  const rest = bytes.subarray(lf + 1)
  const [, family, source = '', destination = '', ...ports] = text.slice(0, lf - 1).split(' ')
  if (family === 'UNKNOWN') return { address: undefined, tls: false, rest }
  const isAddress = (one: string): boolean =>
    family === 'TCP4' ? isIPv4(one) : family === 'TCP6' && isIPv6(one) && !one.includes('%')
  const valid = isAddress(source) && isAddress(destination) && ports.length === 2 && ports.every(isPort)
  return valid ? { address: source, tls: false, rest } : 'proxy-header-invalid'
}

function readV2(bytes: Buffer): Result {
  if (bytes.length < V2_FIXED) return undefined
  const command = bytes.readUInt8(12)
  const family = bytes.readUInt8(13) >> 4
  const transport = bytes.readUInt8(13) & 0x0f
  const length = bytes.readUInt16BE(14)
  const local = command === 0x20
  const needed = V2_ADDRESS_BYTES[family]
  if (!local && (command !== 0x21 || needed === undefined || transport > 2 || length < needed)) {
    return 'proxy-header-invalid'
  }
  if (bytes.length < V2_FIXED + length) return undefined
  const address = local || transport === 0 ? undefined : sourceAddress(family, bytes.subarray(V2_FIXED))
  const tls = !local && saysTls(bytes.subarray(V2_FIXED + (needed as number), V2_FIXED + length))
  return { address, tls, rest: bytes.subarray(V2_FIXED + length) }
}

/** Fields of a type, a length and a value follow the addresses. A receiver may ignore them, so broken ones say nothing. */
function saysTls(fields: Buffer): boolean {
  for (let at = 0; at + V2_FIELD_HEAD <= fields.length; ) {
    const value = at + V2_FIELD_HEAD
    const end = value + fields.readUInt16BE(at + 1)
    if (fields[at] === PP2_TYPE_SSL)
      return value < end && end <= fields.length && (fields.readUInt8(value) & PP2_CLIENT_SSL) !== 0
    at = end
  }
  return false
}

function sourceAddress(family: number, block: Buffer): string | undefined {
  if (family === 1) return block.subarray(0, 4).join('.')
  if (family !== 2) return undefined
  const address = block.toString('hex', 0, 16).replace(/(.{4})(?!$)/g, '$1:')
  return new SocketAddress({ address, family: 'ipv6' }).address
}
