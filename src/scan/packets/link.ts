// Where the IP packet starts in a frame.

export const NOT_IP = -1

const ETHER_TYPES_OF_IP = [0x0800, 0x86dd]
/** 802.1Q, and the two numbers of an outer tag. */
const ETHER_TYPES_OF_VLAN = [0x8100, 0x88a8, 0x9100]
const ETHER_TYPE_OF_PPPOE = 0x8864
const PPPOE_HEAD = 6
const PPP_PROTOCOLS_OF_IP = [0x21, 0x57]

function afterPpp(frame: Buffer, start: number): number {
  // The address and control bytes may be left out, and so may the protocol's leading zero.
  let at = frame[start] === 0xff && frame[start + 1] === 0x03 ? start + 2 : start
  if (frame[at] === 0) at++
  return PPP_PROTOCOLS_OF_IP.includes(frame[at] as number) ? at + 1 : NOT_IP
}

function afterEtherType(frame: Buffer, typeAt: number, start: number): number {
  let at = start
  let type = at <= frame.length ? frame.readUInt16BE(typeAt) : 0
  for (; ETHER_TYPES_OF_VLAN.includes(type) && at + 4 <= frame.length; at += 4) type = frame.readUInt16BE(at + 2)
  if (type === ETHER_TYPE_OF_PPPOE) return afterPpp(frame, at + PPPOE_HEAD)
  return ETHER_TYPES_OF_IP.includes(type) ? at : NOT_IP
}

/** Returns an offset, `NOT_IP`, or undefined for a link type that is not known. */
export function ipStartOf(linkType: number, frame: Buffer): number | undefined {
  switch (linkType) {
    // Ethernet, which Linux also gives for its loopback.
    case 1:
      return afterEtherType(frame, 12, 14)
    // Linux cooked, from `-i any`, in its first and second version.
    case 113:
      return afterEtherType(frame, 14, 16)
    case 276:
      return afterEtherType(frame, 0, 20)
    // The loopback of BSD, macOS and Windows. Its number for IPv6 differs by system, so the packet's own version decides.
    case 0:
    case 108:
      return 4
    // Raw IP: of either version, under two older numbers, and of one version.
    case 101:
    case 12:
    case 14:
    case 228:
    case 229:
      return 0
    // PPP: plain, on a serial line, and over Ethernet.
    case 9:
    case 50:
      return afterPpp(frame, 0)
    case 51:
      return afterPpp(frame, PPPOE_HEAD)
    default:
      return undefined
  }
}
