// The written forms of addresses. Each reader returns undefined for text that is not its form.
import { isIP, isIPv6 } from 'node:net'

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
