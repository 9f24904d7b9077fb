// With call.ts, the only code that knows undici.
import { isIP, type Socket } from 'node:net'
import { buildConnector, Client } from 'undici'
import type { Config } from '../../config/resolve.js'
import { readUpstream, type UpstreamAddress } from '../../config/values.js'
import type { Field } from '../../http/fields.js'

/** undici's own limit of 16 KiB is less than some servers' cookies. */
const RESPONSE_HEAD_LIMIT = 128 * 1024
/** How long a link is kept after its socket has timed out. It saves making a client for each connection. */
const SPARE_LINK_MS = 2000

const ignore = (): void => {}

/** One undici client, and so at most one socket and one request at a time. */
export class Link {
  readonly client: Client
  socket: Socket | undefined
  /** Whether the socket has carried an answer before. */
  reused = false
  idleSince = 0

  constructor(origin: string, connector: buildConnector.connector, idleMs: number) {
    this.client = new Client(origin, {
      connect: (options, callback) => {
        this.reused = false
        connector(options, (...result) => {
          this.socket = result[1] ?? undefined
          callback(...result)
        })
      },
      // The exchange keeps these two times itself: undici's timers are coarse, and miss stalled uploads.
      headersTimeout: 0,
      bodyTimeout: 0,
      maxHeaderSize: RESPONSE_HEAD_LIMIT,
      keepAliveTimeoutThreshold: 500,
      ...(idleMs === 0 ? { pipelining: 0 } : { keepAliveTimeout: idleMs, keepAliveMaxTimeout: idleMs }),
    })
  }

  destroy(): void {
    this.client.destroy(ignore)
  }
}

/**
 * The connections to one upstream, as a stack. undici's `Pool` scans all its clients on each request, queues
 * without bound, and loses a slot to a request that fails validation. Here there is no queue and no slot:
 * a request takes the link used last, or a new one, and client connections bound their number.
 */
export class Upstream {
  /** The Host for a request that has none. */
  readonly host: string
  /** Fixed, or undici would take the name to verify from each client's Host. */
  readonly servername: string
  readonly isPlainTcp: boolean
  /** The fields of its latest answer. */
  lastFields: readonly Field[] = []
  private readonly origin: string
  private readonly connector: buildConnector.connector
  private readonly idleMs: number
  private readonly idle: Link[] = []
  private closed = false

  constructor(
    readonly url: string,
    { timeouts, upstreamCa }: Config,
  ) {
    const { origin, socketPath } = readUpstream(url) as UpstreamAddress
    const { host, hostname } = new URL(origin)
    const connect = buildConnector({ timeout: timeouts.connect, socketPath, ca: upstreamCa })
    // An address cannot be sent as SNI. With none, the certificate is checked against the address.
    const servername = isIP(hostname.replace(/^\[|\]$/g, '')) ? undefined : hostname
    this.connector = (options, callback) => connect({ ...options, servername }, callback)
    this.origin = origin
    this.host = host
    this.isPlainTcp = socketPath === undefined && origin.startsWith('http:')
    this.servername = hostname
    this.idleMs = timeouts.upstreamIdle
  }

  take(): Link {
    const link = this.idle.pop()
    // undici's idle timer runs late when this process is busy, and by then the upstream may be closing the socket.
    if (link?.socket?.destroyed === false && performance.now() - link.idleSince > this.idleMs) link.destroy()
    else if (link !== undefined) return link
    return this.open()
  }

  open(): Link {
    return new Link(this.origin, this.connector, this.idleMs)
  }

  release(link: Link): void {
    link.idleSince = performance.now()
    if (this.closed) link.destroy()
    else this.idle.push(link)
  }

  /** Drops the links that a burst left behind. */
  sweep(now: number): void {
    const fresh = this.idle.findIndex((link) => now - link.idleSince < this.idleMs + SPARE_LINK_MS)
    for (const link of this.idle.splice(0, fresh === -1 ? this.idle.length : fresh)) link.destroy()
  }

  /** Closes idle links now, and the others as their requests end. */
  close(): void {
    this.closed = true
    this.sweep(Number.POSITIVE_INFINITY)
  }
}
