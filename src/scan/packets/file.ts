// The packets of a pcap or pcapng file, from bytes that arrive in any pieces.
import { DamagedRecording } from '../recorded.js'

export interface Packet {
  /** A LINKTYPE number of tcpdump.org's list. */
  readonly linkType: number
  /** Tells the interfaces of a pcapng file apart. */
  readonly device: number
  /** A view of the input, so whoever keeps it must copy it. */
  readonly bytes: Buffer
  /** How many more bytes the packet had on the wire. */
  readonly snapped: number
  /** In milliseconds since 1970. The simplest kind of pcapng block has none. */
  readonly time: number | undefined
}

/** With times in microseconds and in nanoseconds. */
const PCAP_MAGIC = [0xa1b2c3d4, 0xa1b23c4d]
const PCAP_FILE_HEAD = 24
const PCAP_PACKET_HEAD = 16

const BLOCK = { section: 0x0a0d0d0a, device: 1, oldPacket: 2, simplePacket: 3, packet: 6 }
const BYTE_ORDER_MAGIC = 0x1a2b3c4d
/** A block's type, and its length at both ends. */
const BLOCK_FRAME = 12
const PACKET_BLOCK_HEAD = 28
const DEVICE_OPTIONS_START = 16
const TIME_RESOLUTION = 9
/** The last that a Date can hold. */
const LATEST_TIME = 8.64e15
const MOST_DEVICES = 65_536
/** Wireshark's own limit on a block. */
const LARGEST_RECORD = 16 * 1024 * 1024

const MAGIC_LENGTH = 12

export function packetFormatOf(start: Buffer): 'pcap' | 'pcapng' | undefined {
  const has = (at: number, magic: number): boolean =>
    start.length >= at + 4 && (start.readUInt32LE(at) === magic || start.readUInt32BE(at) === magic)
  if (PCAP_MAGIC.some((magic) => has(0, magic))) return 'pcap'
  // A section's type is four line ends, with which a log could start.
  return has(0, BLOCK.section) && has(8, BYTE_ORDER_MAGIC) ? 'pcapng' : undefined
}

export class PacketFile {
  private pieces: Buffer[] = []
  private waiting = 0
  /** How many bytes must wait before the next record is worth another look. */
  private needed = MAGIC_LENGTH
  private littleEndian = true
  private format: 'pcap' | 'pcapng' | undefined
  private devices: { readonly linkType: number; readonly snapLength: number; readonly tickMs: number }[] = []

  constructor(private readonly onPacket: (packet: Packet) => void) {}

  write(chunk: Buffer): void {
    this.pieces.push(chunk)
    this.waiting += chunk.length
    if (this.waiting < this.needed) return
    let rest = this.pieces.length === 1 ? chunk : Buffer.concat(this.pieces)
    for (;;) {
      this.needed = rest.length < MAGIC_LENGTH ? MAGIC_LENGTH : this.recordLength(rest)
      if (this.needed > LARGEST_RECORD) throw new DamagedRecording('the capture is damaged: a length is impossible')
      if (rest.length < this.needed) break
      this.readRecord(rest.subarray(0, this.needed))
      rest = rest.subarray(this.needed)
    }
    this.pieces = rest.length === 0 ? [] : [rest]
    this.waiting = rest.length
  }

  end(): void {
    if (this.waiting > 0) throw new DamagedRecording('the capture breaks off in the middle of a packet')
  }

  private u16(bytes: Buffer, at: number): number {
    return this.littleEndian ? bytes.readUInt16LE(at) : bytes.readUInt16BE(at)
  }

  private u32(bytes: Buffer, at: number): number {
    return this.littleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at)
  }

  /** A file's head may come again, as it does from `cat *.pcap`, and each has its own byte order. */
  private recordLength(bytes: Buffer): number {
    const starts = this.formatStartedBy(bytes)
    if (starts === 'pcap') return PCAP_FILE_HEAD
    if (starts === 'pcapng') this.littleEndian = bytes.readUInt32LE(8) === BYTE_ORDER_MAGIC
    else if (this.format === undefined) throw new DamagedRecording('it is no packet capture')
    else if (this.format === 'pcap') return PCAP_PACKET_HEAD + this.u32(bytes, 8)
    const length = this.u32(bytes, 4)
    return length < BLOCK_FRAME || length % 4 !== 0 ? Number.POSITIVE_INFINITY : length
  }

  /** A pcap packet starts with its time, which could equal the magic number, so the version must follow it. */
  private formatStartedBy(bytes: Buffer): 'pcap' | 'pcapng' | undefined {
    const format = packetFormatOf(bytes)
    return format === 'pcap' && (bytes[4] as number) + (bytes[5] as number) !== 2 ? undefined : format
  }

  private readRecord(record: Buffer): void {
    const starts = this.formatStartedBy(record)
    if (starts !== undefined) {
      this.format = starts
      this.devices = []
    }
    if (starts === 'pcap') {
      this.littleEndian = PCAP_MAGIC.includes(record.readUInt32LE(0))
      // The upper bits tell of a checksum at the end of each frame, which the IP length leaves out anyway.
      const linkType = this.u32(record, 20) & 0xffff
      this.devices.push({ linkType, snapLength: 0, tickMs: this.u32(record, 0) === PCAP_MAGIC[0] ? 1e-3 : 1e-6 })
    } else if (this.format === 'pcap') {
      const time = 1000 * this.u32(record, 0) + this.u32(record, 4) * (this.devices[0]?.tickMs ?? 0)
      this.emit(0, record.subarray(PCAP_PACKET_HEAD), this.u32(record, 12), time)
    } else this.readBlock(record)
  }

  /** An interface counts time in microseconds, unless an option names another power of ten or of two. */
  private tickMsOf(device: Buffer): number {
    for (let at = DEVICE_OPTIONS_START; at + 8 < device.length; at += 4 + 4 * Math.ceil(this.u16(device, at + 2) / 4)) {
      const power = device[at + 4] as number
      if (this.u16(device, at) === TIME_RESOLUTION) return 1000 / (power & 0x80 ? 2 : 10) ** (power & 0x7f)
    }
    return 1e-3
  }

  private readBlock(block: Buffer): void {
    const end = block.length - 4
    const check = (sound: boolean): void => {
      if (!sound) throw new DamagedRecording('the capture is damaged: the lengths of a block disagree')
    }
    check(this.u32(block, end) === block.length)
    const type = this.u32(block, 0)
    if (type === BLOCK.device) {
      check(end >= 16)
      const device = { linkType: this.u16(block, 8), snapLength: this.u32(block, 12), tickMs: this.tickMsOf(block) }
      if (this.devices.length < MOST_DEVICES) this.devices.push(device)
    } else if (type === BLOCK.simplePacket) {
      check(end >= 12)
      const onWire = this.u32(block, 8)
      const captured = Math.min(onWire, this.devices[0]?.snapLength || onWire, end - 12)
      this.emit(0, block.subarray(12, 12 + captured), onWire)
    } else if (type === BLOCK.packet || type === BLOCK.oldPacket) {
      check(end >= PACKET_BLOCK_HEAD && PACKET_BLOCK_HEAD + this.u32(block, 20) <= end)
      const device = type === BLOCK.packet ? this.u32(block, 8) : this.u16(block, 8)
      const time = (this.u32(block, 12) * 2 ** 32 + this.u32(block, 16)) * (this.devices[device]?.tickMs ?? 0)
      const bytes = block.subarray(PACKET_BLOCK_HEAD, PACKET_BLOCK_HEAD + this.u32(block, 20))
      this.emit(device, bytes, this.u32(block, 24), time)
    }
  }

  private emit(device: number, bytes: Buffer, onWire: number, stamp?: number): void {
    const linkType = this.devices[device]?.linkType
    if (linkType === undefined) throw new DamagedRecording('the capture is damaged: a packet names no known interface')
    const time = stamp !== undefined && stamp <= LATEST_TIME ? stamp : undefined
    this.onPacket({ linkType, device, bytes, snapped: Math.max(0, onWire - bytes.length), time })
  }
}
