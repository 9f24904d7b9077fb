// What comes before HTTP on a connection: the PROXY protocol's header, then TLS.
import type { Socket } from 'node:net'
import { createServer, type SecureContextOptions, type Server, type TLSSocket } from 'node:tls'
import { ProxyHeaderReader } from '../../http/proxy-header.js'
import type { HandshakeFault } from '../../observe/batch.js'
import { DRAIN_GRACE_MS, type Peer, plainAddress, type Session, type Shared } from '../shared.js'
import type { Admission, Seat } from './admission.js'

const endpoints = (socket: Socket): string => `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress}`

/** Runs TLS on sockets that are already accepted, with one certificate. */
export class TlsTerminator {
  private readonly server: Server
  private readonly waiting = new Map<string, Handshake>()

  constructor(options: SecureContextOptions) {
    // A client that offers only http/1.0 would be turned away if that were not listed.
    this.server = createServer({ ...options, ALPNProtocols: ['http/1.1', 'http/1.0'] })
    this.server.on('secureConnection', (socket) => {
      const key = endpoints(socket)
      const handshake = this.waiting.get(key)
      this.waiting.delete(key)
      if (handshake === undefined) socket.destroy()
      else handshake.onSecure(socket)
    })
  }

  /** `onFault` hears of a failed handshake, but not of a peer that merely hung up, as health checks do. */
  onFailure(onFault: (cause: string, address: string | undefined) => void): this {
    this.server.on('tlsClientError', (error: Error & { code?: string; reason?: string }, socket) => {
      if (error.code !== 'ECONNRESET') onFault(error.reason ?? error.message, socket.remoteAddress)
      socket.destroy()
    })
    return this
  }

  /** Returns a function that forgets the socket. */
  secure(socket: Socket, handshake: Handshake): () => void {
    const key = endpoints(socket)
    this.waiting.set(key, handshake)
    // A peer that hangs up during the handshake is gone, not half closed.
    socket.allowHalfOpen = false
    this.server.emit('connection', socket)
    return () => this.waiting.get(key) === handshake && this.waiting.delete(key)
  }
}

/** Takes a new socket through the steps that are configured, all within `timeouts.head`. */
export class Handshake implements Session {
  private deadline: number
  private header: ProxyHeaderReader | undefined
  private forget: (() => void) | undefined
  private unnamed = false

  constructor(
    private readonly tcp: Socket,
    private readonly seat: Seat,
    private readonly admission: Admission,
    private readonly shared: Shared,
    private readonly tls: TlsTerminator | undefined,
    private readonly ready: (socket: Socket, peer: Peer) => void,
  ) {
    this.deadline = performance.now() + shared.runtime.timeouts.head
  }

  start(): void {
    if (!this.shared.runtime.config.proxyProtocol) this.afterHeader()
    else if (this.shared.runtime.trusts(this.seat.address)) this.readHeader(new ProxyHeaderReader())
    else this.fail('proxy-header-untrusted')
  }

  private readHeader(reader: ProxyHeaderReader): void {
    const { tcp } = this
    this.header = reader
    const onEnd = (): void => (reader.started ? this.fail('proxy-header-invalid') : this.destroy())
    const onData = (chunk: Buffer): void => {
      const header = reader.read(chunk)
      if (header === undefined) return
      tcp.pause().off('data', onData).off('end', onEnd)
      this.header = undefined
      if (typeof header === 'string') {
        this.fail(header)
        return
      }
      if (header.rest.length > 0) tcp.unshift(header.rest)
      this.unnamed = header.address === undefined
      this.admission.admit(this.seat, plainAddress(header.address ?? this.seat.address))
      this.afterHeader()
    }
    tcp.on('data', onData).on('end', onEnd)
  }

  private afterHeader(): void {
    if (this.tls !== undefined) this.forget = this.tls.secure(this.tcp, this)
    else this.ready(this.tcp.resume(), this.peer(false))
  }

  onSecure(socket: TLSSocket): void {
    socket.allowHalfOpen = true
    this.ready(socket, this.peer(true))
  }

  private peer(secure: boolean): Peer {
    return { address: this.seat.address, unnamed: this.unnamed, secure, tcp: this.tcp }
  }

  private fail(fault: HandshakeFault): void {
    this.shared.recorder.handshakeFailure(fault, this.seat.address)
    this.destroy()
  }

  checkTime(now: number): void {
    if (this.shared.draining && this.tcp.bytesRead === 0) this.deadline = Math.min(this.deadline, now + DRAIN_GRACE_MS)
    if (now < this.deadline || this.tcp.destroyed) return
    if (this.header === undefined) this.fail('tls-handshake')
    else this.fail(this.header.started ? 'proxy-header-invalid' : 'proxy-header-missing')
  }

  shed(): void {
    if (this.seat.admitted) this.destroy()
    else this.fail('too-many-connections')
  }

  destroy(): void {
    this.forget?.()
    this.tcp.destroy()
  }
}
