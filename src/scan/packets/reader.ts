// From the bytes of a packet capture to its requests. This file keeps the connections apart, in bounded memory.
import { BoundedMap } from '../../collections/bounded-map.js'
import type { Origin, ReadLimits, RecordingReader, RecordingSink } from '../recorded.js'
import { Conversation } from './conversation.js'
import { type Packet, PacketFile } from './file.js'
import { Flow, type Side } from './flow.js'
import { Fragments } from './fragments.js'
import { addressOf, datagramOf, type TcpSegment, tcpSegmentOf } from './ip.js'
import { ipStartOf, NOT_IP } from './link.js'

/** For all open connections. Past it, those that have been quiet longest are set aside. */
const MEMORY = 48 * 1024 * 1024
/** What a connection takes that holds no bytes. */
const TRACK_WEIGHT = 3000
const RECENT = 8192

interface Track {
  readonly key: string
  /** The address and port of side 0. */
  readonly from: string
  readonly device: number
  readonly flow: Flow
  /** Undefined once it is over. */
  conversation: Conversation | undefined
  weight: number
  lastPacket: number
}

const isOpening = ({ syn, ack }: TcpSegment): boolean => syn && ack === undefined

export class PacketReader implements RecordingReader {
  private readonly file = new PacketFile((packet) => this.onPacket(packet))
  private readonly fragments = new Fragments(() => this.sink.missed('fragment'))
  private readonly open = new Map<string, Track>()
  private readonly over = new BoundedMap<string, Track>(RECENT)
  /** The key of the connection that each client's address, port and first number opened. */
  private readonly openings = new BoundedMap<string, string>(RECENT)
  private weight = 0
  private packets = 0
  /** That of the packet which is being read. */
  private time: number | undefined

  constructor(
    private readonly sink: RecordingSink,
    private readonly kept: ReadLimits,
    private readonly memory = MEMORY + kept.body,
  ) {}

  write(chunk: Buffer): void {
    this.file.write(chunk)
  }

  end(): void {
    this.fragments.end()
    for (const track of this.open.values()) this.close(track)
    this.file.end()
  }

  private onPacket({ linkType, device, bytes, snapped, time }: Packet): void {
    const { sink } = this
    this.packets++
    this.time = time
    sink.unit()
    const start = ipStartOf(linkType, bytes)
    const piece = start === undefined || start === NOT_IP ? undefined : datagramOf(bytes.subarray(start), snapped)
    const datagram = piece && this.fragments.add(piece)
    const segment = datagram && tcpSegmentOf(datagram)
    if (start === undefined) sink.missed('link-type')
    else if ((piece?.snapped ?? snapped) > 0) sink.missed('snap-length')
    else if (segment === undefined && piece?.fragment === undefined) sink.missed('not-tcp')
    if (segment !== undefined) this.onSegment(segment, device)
  }

  private onSegment(segment: TcpSegment, device: number): void {
    const track = this.trackOf(segment, device)
    if (track?.conversation === undefined) return
    const { flow, conversation } = track
    const side = sideOf(track, segment)
    if (segment.syn) conversation.opened(side, isOpening(segment))
    flow.add(side, segment)
    const weight = TRACK_WEIGHT + flow.weight + conversation.weight
    this.weight += weight - track.weight
    track.weight = weight
    track.lastPacket = this.packets
    if (flow.over) this.close(track)
    else if (this.weight > this.memory) this.makeRoom()
  }

  private trackOf(segment: TcpSegment, device: number): Track | undefined {
    const { from, to, syn, data, snapped } = segment
    const key = from < to ? from + to : to + from
    const known = this.open.get(key) ?? this.over.get(key)
    if (known !== undefined && !supersedes(segment, device, known)) return known
    if (!syn && data.length + snapped === 0) return undefined
    if (known?.conversation !== undefined) this.close(known)
    const originOf = (side: Side): Origin => ({ time: this.time, peer: addressOf(side === 0 ? from : to) })
    const isCopy = this.isTranslatedCopy(segment, key)
    const conversation = isCopy ? undefined : new Conversation(this.sink, this.kept, originOf)
    const track = { key, from, device, flow: new Flow(conversation), conversation, weight: 0, lastPacket: 0 }
    if (conversation === undefined) this.over.set(key, track)
    else this.open.set(key, track)
    return track
  }

  /** With `-i any`, a connection to a container's published port is there twice: to the host, and to the container. */
  private isTranslatedCopy(segment: TcpSegment, key: string): boolean {
    if (!isOpening(segment)) return false
    const opening = `${segment.from}${segment.seq}`
    const first = this.openings.get(opening)
    if (first !== undefined && first !== key && this.open.has(first)) return true
    this.openings.set(opening, key)
    return false
  }

  private close(track: Track): void {
    track.flow.finish()
    track.conversation?.finish()
    track.conversation = undefined
    this.weight -= track.weight
    this.open.delete(track.key)
    this.over.set(track.key, track)
  }

  /** Frees a quarter at once, so that the sorting is rare. */
  private makeRoom(): void {
    for (const track of [...this.open.values()].sort((a, b) => a.lastPacket - b.lastPacket)) {
      if (this.weight <= this.memory * 0.75) return
      track.flow.finish()
      if (track.conversation?.busy) this.sink.missed('too-many-open')
      this.close(track)
      this.over.delete(track.key)
    }
  }
}

const sideOf = (track: Track, { from }: TcpSegment): Side => (from === track.from ? 0 : 1)

/** Whether the segment begins a new connection between the ports of `known`. */
function supersedes(segment: TcpSegment, device: number, known: Track): boolean {
  const side = sideOf(known, segment)
  if (known.conversation !== undefined || !isOpening(segment)) return known.flow.isForeign(side, segment)
  // Each interface is written in batches, so its copy of a short connection may come after the whole of another's.
  return device === known.device || !known.flow.beganWith(side, segment)
}
