// What the readers of recordings hand on: requests with their answers, and what they missed.
import type { KeptFault } from '../observe/output/capture-line.js'

/** What a recording does not show. None of it is a client's fault. Each has the thing that is counted, and a sentence. */
export const BLIND_SPOTS = {
  tls: ['connection', 'TLS, which cannot be read. Record behind the server that ends TLS.'],
  http2: ['connection', 'HTTP/2, which is not read.'],
  'not-http': ['connection', 'no HTTP/1 request was found.'],
  joined: ['connection', 'already open when the capture began, and read from the next request on.'],
  gap: ['gap', 'bytes of a connection are missing. If tcpdump reports dropped packets, give it a larger buffer (-B).'],
  'snap-length': ['packet', "cut short by the capture's snap length. Record with -s 0."],
  'head-missing': ['request', 'not judged, since the capture lacks a part of the head.'],
  'body-missing': ['request', 'judged by the head alone, since the recording lacks the body as it was sent.'],
  'answer-missing': ['request', 'the recording shows no answer, so the status is unknown.'],
  'link-type': ['packet', 'of a link type that is not read. Record on Ethernet, on loopback or with -i any.'],
  'not-tcp': ['packet', 'not TCP over IP, or too damaged to tell. Tunnels such as VXLAN are not opened.'],
  fragment: ['packet', 'split into IP fragments, of which some are missing.'],
  'too-many-open': ['connection', 'set aside to bound memory, and read again from the next request on.'],
  undecoded: ['entry', 'not judged, since its URL has bytes that were lost in decoding. A HAR must be saved as UTF-8.'],
  'not-sent': ['entry', 'no request to a server, such as a data: URL, a cached answer or a CONNECT.'],
  'torn-line': ['line', 'no whole line of a capture file. Postel was still writing it, or was killed.'],
  masked: ['request', 'masked, since keep was off. Rules that read values may judge it wrongly.'],
} as const
export type BlindSpot = keyof typeof BLIND_SPOTS

export interface RecordedAnswer {
  readonly status: number
  readonly location: string | undefined
  readonly server: string | undefined
  /** Of a rejection: its status line, a blank line and the start of its body, one byte per character. */
  complaint?: string
}

/** How much of a complaint is kept. */
export const COMPLAINT_LIMIT = 2048

/** When a request was sent and from where, as far as the recording tells. */
export interface Origin {
  /** In milliseconds since 1970. */
  readonly time?: number | undefined
  readonly peer?: string | undefined
  /** It came over TLS. */
  readonly secure?: boolean | undefined
}

/** What Postel did with a request, which only its capture file tells. */
export interface Handled {
  readonly id: string | undefined
  readonly masked: boolean
  /** Whether `peer` was in `trustedProxies`. */
  readonly trusted: boolean
  readonly repairs: readonly string[]
  readonly refusal: string | undefined
  readonly fault: KeptFault | undefined
}

/**
 * - `whole`: all of the request, to its stated end.
 * - `abandoned`: all that the client sent, which is less than that.
 * - `start`: the head and the start of the body. The rest was too large to keep, or an early answer stopped it.
 * - `head`: the head alone, since the recording lacks the body or a part of it.
 */
export type Extent = 'whole' | 'abandoned' | 'start' | 'head'

export interface RecordedRequest extends Origin {
  readonly bytes: Buffer
  readonly extent: Extent
  /** The bytes after its stated end that begin no other request. */
  readonly behind: Buffer
  readonly answer: RecordedAnswer | undefined
  readonly handled?: Handled
}

/** A kept request has an id of its own. Any other is known by its place in the file, counted from 1. */
export const idOf = ({ handled }: RecordedRequest, place: number): string => handled?.id ?? String(place)

/** Takes what a reader finds. */
export interface RecordingSink {
  request(recorded: RecordedRequest): void
  missed(spot: BlindSpot): void
  /** Counts a packet, a HAR entry or a line. */
  unit(): void
}

/** The file breaks off, or its structure is wrong. What came before has been read. */
export class DamagedRecording extends Error {}

/** Both methods may throw a `DamagedRecording`. `end` is due after that too, and hands on what was still open. */
export interface RecordingReader {
  write(chunk: Buffer): void
  end(): void
}

/** How much of a request a reader keeps, in bytes. */
export interface ReadLimits {
  readonly head: number
  readonly body: number
  readonly behind: number
}
