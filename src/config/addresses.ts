// Whether two addresses are one socket: for two binds, and for an upstream that would be Postel itself.
import { isIPv4, isIPv6, SocketAddress } from 'node:net'
import { hostname, networkInterfaces } from 'node:os'
import { type Address, readUpstream } from './values.js'

/** One spelling for each host. */
function canonical(host: string): string {
  if (isIPv6(host)) return new SocketAddress({ address: host, family: 'ipv6' }).address.replace(/^::ffff:(?=\d+\.)/, '')
  const name = host.toLowerCase().replace(/\.$/, '')
  return name === 'localhost' ? '127.0.0.1' : name
}

/** Node binds `::` for IPv4 as well. */
const covers = (bound: string, host: string): boolean =>
  bound === host || bound === '::' || (bound === '0.0.0.0' && !isIPv6(host))

/** Both cannot be bound at once. */
export function clash(a: Address, b: Address): boolean {
  const [one, other] = [canonical(a.host), canonical(b.host)]
  return a.port !== 0 && a.port === b.port && (covers(one, other) || covers(other, one))
}

function interfaceAddresses(): string[] {
  try {
    return Object.values(networkInterfaces()).flatMap((all = []) => all.map(({ address }) => address))
  } catch {
    // A sandbox may forbid the question.
    return []
  }
}

function isThisMachine(host: string): boolean {
  if (host === '::1' || (isIPv4(host) && host.startsWith('127.'))) return true
  return host === canonical(hostname()) || interfaceAddresses().includes(host)
}

/** A connection to `target` would arrive at `bound`. No name is looked up. */
export function reaches(target: Address, bound: Address): boolean {
  if (target.port !== bound.port) return false
  const written = canonical(target.host)
  // Connecting to a wildcard address connects to loopback.
  const host = written === '0.0.0.0' ? '127.0.0.1' : written === '::' ? '::1' : written
  return host === canonical(bound.host) || (covers(canonical(bound.host), host) && isThisMachine(host))
}

/** Where an upstream's connections go. A Unix socket has no address. */
export function upstreamAddress(upstream: string): Address | undefined {
  const { origin, socketPath } = readUpstream(upstream) ?? {}
  if (origin === undefined || socketPath !== undefined) return undefined
  const { hostname: host, port, protocol } = new URL(origin)
  return { host: host.replace(/^\[|\]$/g, ''), port: Number(port || (protocol === 'https:' ? 443 : 80)) }
}
