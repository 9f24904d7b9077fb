// The headers of IPv4, IPv6 and TCP. Checksums are not checked, since a network card fills them in after the capture.

/** What an IP packet carries for TCP. Addresses are their bytes, one to a character. */
export interface Datagram {
  readonly source: string
  readonly destination: string
  readonly payload: Buffer
  /** How many more bytes the payload had on the wire. */
  readonly snapped: number
  readonly fragment: { readonly id: number; readonly offset: number; readonly last: boolean } | undefined
}

export interface TcpSegment {
  /** An address and a port. */
  readonly from: string
  readonly to: string
  readonly seq: number
  /** Undefined without the ACK flag. */
  readonly ack: number | undefined
  readonly syn: boolean
  readonly fin: boolean
  readonly rst: boolean
  readonly data: Buffer
  readonly snapped: number
}

const TCP = 6
const TCP_HEAD = 20
const IPV4_HEAD = 20
const IPV6_HEAD = 40
const IPV6_FRAGMENT = 44
const IPV6_AUTHENTICATION = 51
/** Hop-by-hop options, routing and destination options. */
const IPV6_EXTENSIONS = [0, 43, 60]

/**
 * The stated length leaves out a frame's padding. It is 0 in a packet that the network card is yet to split, and then
 * the frame's own length counts.
 */
function payloadOf(ip: Buffer, start: number, stated: number, snapped: number): Pick<Datagram, 'payload' | 'snapped'> {
  const end = stated === 0 ? ip.length + snapped : stated
  return { payload: ip.subarray(start, end), snapped: Math.max(0, end - Math.max(start, ip.length)) }
}

function readIpv4(ip: Buffer, snapped: number): Datagram | undefined {
  const start = ((ip[0] as number) & 0x0f) * 4
  if (ip.length < IPV4_HEAD || start < IPV4_HEAD || ip[9] !== TCP) return undefined
  const place = ip.readUInt16BE(6)
  const offset = (place & 0x1fff) * 8
  const last = (place & 0x2000) === 0
  return {
    source: ip.toString('latin1', 12, 16),
    destination: ip.toString('latin1', 16, 20),
    fragment: last && offset === 0 ? undefined : { id: ip.readUInt16BE(4), offset, last },
    ...payloadOf(ip, start, ip.readUInt16BE(2), snapped),
  }
}

function readIpv6(ip: Buffer, snapped: number): Datagram | undefined {
  if (ip.length < IPV6_HEAD) return undefined
  let fragment: Datagram['fragment']
  let at = IPV6_HEAD
  for (let kind = ip[6] as number; kind !== TCP; ) {
    if (at + 8 > ip.length) return undefined
    const next = ip[at] as number
    const units = ip[at + 1] as number
    if (kind === IPV6_FRAGMENT) {
      // Behind a later fragment's header comes the middle of the payload, and no other header.
      if (next !== TCP) return undefined
      const place = ip.readUInt16BE(at + 2)
      fragment = { id: ip.readUInt32BE(at + 4), offset: place & 0xfff8, last: (place & 1) === 0 }
      at += 8
    } else if (kind === IPV6_AUTHENTICATION) at += (units + 2) * 4
    else if (IPV6_EXTENSIONS.includes(kind)) at += (units + 1) * 8
    else return undefined
    kind = next
  }
  const stated = ip.readUInt16BE(4)
  return {
    source: ip.toString('latin1', 8, 24),
    destination: ip.toString('latin1', 24, 40),
    fragment,
    ...payloadOf(ip, at, stated && IPV6_HEAD + stated, snapped),
  }
}

/** Returns nothing for a packet that is not TCP's. */
export function datagramOf(ip: Buffer, snapped: number): Datagram | undefined {
  const version = (ip[0] ?? 0) >> 4
  if (version === 4) return readIpv4(ip, snapped)
  return version === 6 ? readIpv6(ip, snapped) : undefined
}

export function tcpSegmentOf({ source, destination, payload, snapped }: Datagram): TcpSegment | undefined {
  if (payload.length < TCP_HEAD) return undefined
  const start = ((payload[12] as number) >> 4) * 4
  if (start < TCP_HEAD || start > payload.length + snapped) return undefined
  const flags = payload[13] as number
  return {
    from: source + String.fromCharCode(payload[0] as number, payload[1] as number),
    to: destination + String.fromCharCode(payload[2] as number, payload[3] as number),
    seq: payload.readUInt32BE(4),
    ack: flags & 0x10 ? payload.readUInt32BE(8) : undefined,
    fin: (flags & 0x01) !== 0,
    syn: (flags & 0x02) !== 0,
    rst: (flags & 0x04) !== 0,
    data: payload.subarray(start),
    snapped: snapped - Math.max(0, start - payload.length),
  }
}

/** The address of a segment's `from` or `to`, as it is usually written. */
export function addressOf(end: string): string {
  const bytes = Buffer.from(end.slice(0, -2), 'latin1')
  if (bytes.length === 4) return bytes.join('.')
  // A URL writes the shortest form.
  return new URL(`http://[${bytes.toString('hex').replace(/.{4}(?!$)/g, '$&:')}]`).hostname.slice(1, -1)
}
