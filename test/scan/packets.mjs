// Writes packet captures, for what a loopback never does: other links, loss, disorder and fragments.
const FLAGS = { F: 1, S: 2, R: 4, A: 16 }

const numbers = (size, littleEndian, values) => {
  const bytes = Buffer.alloc(size * values.length)
  for (const [at, value] of values.entries())
    bytes[littleEndian ? 'writeUIntLE' : 'writeUIntBE'](value, at * size, size)
  return bytes
}
const be16 = (...values) => numbers(2, false, values)
const be32 = (...values) => numbers(4, false, values)
const join = (...parts) => Buffer.concat(parts.map((part) => (Buffer.isBuffer(part) ? part : Buffer.from(part))))

/** The segments of one connection. Each method returns those that it sends, with the right numbers. */
export class Wire {
  constructor({ port = 40_000, first = [1000, 5000], host = 1, server = 2 } = {}) {
    this.ends = [
      { host, port, seq: first[0] },
      { host: server, port: 8000, seq: first[1] },
    ]
  }

  segment(side, flags, text = '') {
    const [from, to] = side === 0 ? this.ends : this.ends.toReversed()
    const segment = { from: { ...from }, to: { ...to }, flags, data: Buffer.from(text, 'latin1') }
    from.seq = (from.seq + text.length + Number(/[SF]/.test(flags))) >>> 0
    return segment
  }

  send(side, text, size = 1400) {
    const starts = Array.from({ length: Math.ceil(text.length / size) }, (_, index) => index * size)
    return starts.map((at) => this.segment(side, 'A', text.slice(at, at + size)))
  }

  open = () => [this.segment(0, 'S'), this.segment(1, 'SA'), this.segment(0, 'A')]
  client = (text, size) => this.send(0, text, size)
  server = (text, size) => this.send(1, text, size)
  close = () => [this.segment(0, 'FA'), this.segment(1, 'FA'), this.segment(0, 'A')]
}

export const answer = (status, body = 'ok', ...fields) =>
  `${[`HTTP/1.1 ${status} X`, ...fields, `Content-Length: ${body.length}`].join('\r\n')}\r\n\r\n${body}`

/** A whole connection, in which the client and the server take turns. */
export function talk(turns, options = {}) {
  const wire = new Wire(options)
  return [wire.open(), ...turns.map((text, index) => wire.send(index % 2, text, options.size)), wire.close()].flat()
}

export function tcp({ from, to, flags, data }) {
  const bits = [...flags].reduce((all, flag) => all | FLAGS[flag], 0)
  const ack = flags.includes('A') ? to.seq : 0
  return join(be16(from.port, to.port), be32(from.seq, ack), [0x60, bits], be16(65_535, 0, 0), [1, 1, 1, 1], data)
}

/** `part` makes it a fragment, and `offloaded` leaves its length at 0. */
export function ipv4(segment, { offloaded, part: { id = 0, offset = 0, more, bytes = tcp(segment) } = {} } = {}) {
  const place = (more ? 0x2000 : 0) | (offset / 8)
  const addresses = [segment.from, segment.to].map(({ host }) => be32(0x0a000000 + host))
  return join([0x45, 0], be16(offloaded ? 0 : 20 + bytes.length, id, place), [64, 6, 0, 0], ...addresses, bytes)
}

/** With a header of hop-by-hop options. */
export function ipv6(segment, { offloaded, part } = {}) {
  const rest = part ? join([6, 0], be16(part.offset | Number(part.more)), be32(part.id), part.bytes) : tcp(segment)
  const addresses = [segment.from, segment.to].map(({ host }) => be32(0x20010db8, 0, 0, host))
  const options = [part ? 44 : 6, 0, 1, 4, 0, 0, 0, 0]
  return join([0x60, 0, 0, 0], be16(offloaded ? 0 : 8 + rest.length), [0, 64], ...addresses, options, rest)
}

export function fragments(ip, segment, id, size = 32) {
  const bytes = tcp(segment)
  if (bytes.length <= size) return [ip(segment)]
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) => {
    const offset = index * size
    return ip(segment, {
      part: { id, offset, more: offset + size < bytes.length, bytes: bytes.subarray(offset, offset + size) },
    })
  })
}

const isV4 = (ip) => ip[0] >> 4 === 4
const etherType = (ip) => be16(isV4(ip) ? 0x0800 : 0x86dd)
const ppp = (ip) => join(be16(isV4(ip) ? 0x21 : 0x57), ip)
const MACS = Buffer.alloc(12, 2)

/** Each link's type, and the frame that it makes of an IP packet. */
export const LINKS = {
  Ethernet: [1, (ip) => join(MACS, etherType(ip), ip)],
  'Ethernet with padding': [1, (ip) => join(MACS, etherType(ip), ip, Buffer.alloc(6))],
  'two VLAN tags': [1, (ip) => join(MACS, be16(0x88a8, 7, 0x8100, 8), etherType(ip), ip)],
  'PPPoE in a VLAN': [1, (ip) => join(MACS, be16(0x8100, 7, 0x8864, 0x1100, 1, ip.length + 2), ppp(ip))],
  PPP: [9, (ip) => join([0xff, 3], ppp(ip))],
  'raw IP': [101, (ip) => ip],
  'Linux cooked': [113, (ip) => join(be16(0, 772, 6, 0, 0, 0, 0), etherType(ip), ip)],
  'Linux cooked, version 2': [276, (ip) => join(etherType(ip), be16(0, 0, 1, 772, 6, 0, 0, 0, 0), ip)],
  "macOS's loopback": [0, (ip) => join([isV4(ip) ? 2 : 30, 0, 0, 0], ip)],
  "OpenBSD's loopback": [108, (ip) => join(be32(isV4(ip) ? 2 : 24), ip)],
}

export const pcapHead = ({ link = 101, littleEndian = true, nano = false, snap = 262_144 } = {}) =>
  join(
    numbers(4, littleEndian, [nano ? 0xa1b23c4d : 0xa1b2c3d4]),
    numbers(2, littleEndian, [2, 4]),
    numbers(4, littleEndian, [0, 0, snap, link]),
  )

export const pcapPacket = (frame, { littleEndian = true, snap = 262_144 } = {}) =>
  join(numbers(4, littleEndian, [1, 0, Math.min(snap, frame.length), frame.length]), frame.subarray(0, snap))

export const pcap = (frames, options) =>
  Buffer.concat([pcapHead(options), ...frames.map((frame) => pcapPacket(frame, options))])

/** One section. `packets` are pairs of an index into `links` and a frame. */
export function pcapng(links, packets, { littleEndian = true, simple = false } = {}) {
  const [u16, u32] = [2, 4].map(
    (size) =>
      (...values) =>
        numbers(size, littleEndian, values),
  )
  const block = (type, ...parts) => {
    const content = join(...parts)
    const padding = Buffer.alloc(-content.length & 3)
    const length = u32(12 + content.length + padding.length)
    return join(u32(type), length, content, padding, length)
  }
  const nanoseconds = join(u16(9, 1), [9, 0, 0, 0], u16(0, 0))
  return Buffer.concat([
    block(0x0a0d0d0a, u32(0x1a2b3c4d), u16(1, 0), Buffer.alloc(8, 0xff)),
    ...links.map((link) => block(1, u16(link, 0), u32(0), nanoseconds)),
    block(4, u16(0, 0)),
    ...packets.map(([device, frame]) =>
      simple ? block(3, u32(frame.length), frame) : block(6, u32(device, 0, 0, frame.length, frame.length), frame),
    ),
  ])
}

export const captureOf = (segments, options) =>
  pcap(
    segments.map((one) => ipv4(one)),
    options,
  )
