import { createRequire } from 'node:module'
import type { Socket } from 'node:net'
import type { Client } from 'undici'
import type { Config } from '../../config/resolve.js'
import { readUpstream, type UpstreamAddress } from '../../config/values.js'
import type { Field } from '../../http/fields.js'
import { RESPONSE_HEAD_LIMIT } from './answer-mender.js'
import { Dialer } from './dialer.js'
import { UpstreamSocket } from './socket.js'

/** The whole package would bring fetch, caches and mocks, at twice the memory. */
const UndiciClient: typeof Client = createRequire(import.meta.url)('undici/lib/dispatcher/client.js')
/** undici is told of no TLS and no address: the dialer has those, and each request has its own Host. */
const ORIGIN = new URL('http://upstream')
/** How long a link is kept after its socket has timed out. It saves making a client for each connection. */
const SPARE_LINK_MS = 2000

const ignore = (): void => {}

/** One undici client, and so at most one socket and one request at a time. */
export class Link {
  readonly client: Client
  socket: UpstreamSocket | undefined
  /** Whether the socket has carried an answer before. */
  reused = false
  idleSince = 0

  constructor(dialer: Dialer, idleMs: number) {
    this.client = new UndiciClient(ORIGIN, {
      connect: (_, callback) => {
        const socket: UpstreamSocket = new UpstreamSocket(dialer, (error) =>
          error === null ? callback(null, socket as unknown as Socket) : callback(error, null),
        )
        this.socket = socket
        this.reused = false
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
    // undici knows nothing of a socket that is still connecting.
    this.socket?.destroy()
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
  /** The fields of its latest answer. */
  lastFields: readonly Field[] = []
  private readonly dialer: Dialer
  private readonly idleMs: number
  private readonly idle: Link[] = []
  private closed = false

  constructor(
    readonly url: string,
    config: Config,
  ) {
    const address = readUpstream(url) as UpstreamAddress
    this.host = new URL(address.origin).host
    this.dialer = new Dialer(address, config)
    this.idleMs = config.timeouts.upstreamIdle
  }

  take(): Link {
    const link = this.idle.pop()
    // undici's idle timer runs late when this process is busy, and by then the upstream may be closing the socket.
    if (link?.socket?.destroyed === false && performance.now() - link.idleSince > this.idleMs) link.destroy()
    else if (link !== undefined) return link
    return this.open()
  }

  open(): Link {
    return new Link(this.dialer, this.idleMs)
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
