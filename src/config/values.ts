// The written forms of sizes, durations and addresses. Each reader returns undefined for text that is not its form.
import { isIP, isIPv6 } from 'node:net'

const BYTES: Record<string, number> = { b: 1, kb: 1e3, mb: 1e6, gb: 1e9, kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 }
const MILLISECONDS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 }

function readQuantity(text: string, units: Record<string, number>): number | undefined {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?([a-z]+)$/.exec(text.toLowerCase()) ?? []
  return Object.hasOwn(units, unit) ? Math.round(Number(amount) * (units[unit] as number)) : undefined
}

export function readSize(value: string | number): number | undefined {
  return /^\d+$/.test(String(value)) ? Number(value) : readQuantity(String(value), BYTES)
}

/** A bare number could be seconds or milliseconds, so only 0 may go without a unit. */
export function readDuration(value: string | number): number | undefined {
  return String(value) === '0' ? 0 : readQuantity(String(value), MILLISECONDS)
}

export interface Address {
  readonly host: string
  readonly port: number
}

/** `host:port`, `[v6]:port`, a port alone for loopback, or `:port` for every interface, as in Go. */
export function readAddress(value: string | number): Address | undefined {
  const text = String(value).replace(/^:(?=\d)/, '0.0.0.0:')
  const [, v6, name, port] = /^(?:(?:\[([^\]]+)\]|([\w.-]+)):)?(\d{1,5})$/.exec(text) ?? []
  if (port === undefined || Number(port) > 65535 || (v6 !== undefined && !isIPv6(v6))) return undefined
  return { host: v6 ?? name ?? '127.0.0.1', port: Number(port) }
}

export const formatAddress = ({ host, port }: Address): string => `${isIPv6(host) ? `[${host}]` : host}:${port}`

export interface UpstreamAddress {
  readonly origin: string
  readonly socketPath: string | undefined
}

/** `host:port` means plain HTTP, except on port 443, where the scheme has to be said. */
export const withScheme = (upstream: string): string =>
  /^(?:\[[^\]]+\]|(?!(?:https?|unix):)[\w.-]+):(?!443$)\d+$/.test(upstream) ? `http://${upstream}` : upstream

/** An origin, or `unix:/path`. A path is not allowed, because Postel never moves a target. */
export function readUpstream(text: string): UpstreamAddress | undefined {
  const socketPath = /^unix:(?:\/\/)?(\/[^\0]+)$/.exec(text)?.[1]
  if (socketPath !== undefined) return { origin: 'http://localhost', socketPath }
  if (!/^https?:\/\/[^/?#@\\\s]+\/?$/i.test(text) || !URL.canParse(text)) return undefined
  return { origin: new URL(text).origin, socketPath: undefined }
}

export interface Subnet {
  readonly address: string
  readonly prefix: number
  readonly family: 'ipv4' | 'ipv6'
}

export function readSubnet(text: string): Subnet | undefined {
  const [, address = '', prefix] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(text) ?? []
  const version = isIP(address)
  const bits = version === 4 ? 32 : 128
  if (version === 0 || Number(prefix ?? bits) > bits) return undefined
  return { address, prefix: Number(prefix ?? bits), family: version === 4 ? 'ipv4' : 'ipv6' }
}
