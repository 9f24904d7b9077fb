// What comes before HTTP on a connection: the PROXY protocol's header, then TLS.
import type { Socket } from 'node:net'
import { ClientHelloReader } from '../../http/client-hello.js'
import { ProxyHeaderReader } from '../../http/proxy-header.js'
import type { HandshakeFault } from '../../observe/record/batch.js'
import { DRAIN_GRACE_MS, type Peer, plainAddress, type Session, type Shared } from '../shared.js'
import type { Admission, Seat } from './admission.js'
import type { Entrance } from './ports.js'
import type { TlsTerminator } from './tls.js'

/** Takes a new socket through the steps that are configured, all within `timeouts.head`. */
export class Handshake implements Session {
  private deadline: number
  private headerReader: ProxyHeaderReader | undefined
  private forget: (() => void) | undefined
  private unnamed = false
  private tlsInFront = false

  constructor(
    private readonly tcp: Socket,
    private readonly seat: Seat,
    private readonly admission: Admission,
    private readonly shared: Shared,
    private readonly entrance: Entrance,
    private readonly ready: (socket: Socket, peer: Peer) => void,
  ) {
    this.deadline = performance.now() + shared.runtime.timeouts.head
  }

  start(): void {
    if (!this.entrance.proxyProtocol) this.afterHeader()
    else if (this.shared.runtime.trusts(this.seat.address)) this.readHeader(new ProxyHeaderReader())
    else this.fail('proxy-header-untrusted')
  }

  /** Feeds the reader until it has a result, and leaves the socket paused. */
  private read<T>(reader: { read(chunk: Buffer): T | undefined }, onResult: (result: T) => void): void {
    const { tcp } = this
    const onEnd = (): void => (this.headerReader?.started ? this.fail('proxy-header-invalid') : this.destroy())
    const onData = (chunk: Buffer): void => {
      const result = reader.read(chunk)
      if (result === undefined) return
      tcp.pause().off('data', onData).off('end', onEnd)
      onResult(result)
    }
    tcp.on('data', onData).on('end', onEnd).resume()
  }

  private readHeader(reader: ProxyHeaderReader): void {
    this.headerReader = reader
    this.read(reader, (header) => {
      this.headerReader = undefined
      if (typeof header === 'string') {
        this.fail(header)
        return
      }
      if (header.rest.length > 0) this.tcp.unshift(header.rest)
      this.unnamed = header.address === undefined
      this.tlsInFront = header.tls
      this.admission.admit(this.seat, plainAddress(header.address ?? this.seat.address))
      this.afterHeader()
    })
  }

  private afterHeader(): void {
    const { tls } = this.entrance
    if (tls === undefined) this.finish(this.tcp.resume())
    else if (!tls.needsName) this.secure(tls, '')
    else {
      this.read(new ClientHelloReader(), ({ serverName, rest }) => {
        this.tcp.unshift(rest)
        this.secure(tls, serverName)
      })
    }
  }

  private secure(tls: TlsTerminator, serverName: string): void {
    this.forget = tls.secure(this.tcp, serverName, (socket) => {
      socket.allowHalfOpen = true
      this.finish(socket)
    })
  }

  private finish(socket: Socket): void {
    const { tcp, unnamed } = this
    const { scheme } = this.entrance
    const secure = scheme === undefined ? socket !== tcp || this.tlsInFront : scheme === 'https'
    this.ready(socket, { address: this.seat.address, unnamed, secure, tcp })
  }

  private fail(fault: HandshakeFault): void {
    this.shared.recorder.handshakeFailure(fault, this.seat.address)
    this.destroy()
  }

  checkTime(now: number): void {
    if (this.shared.draining && this.tcp.bytesRead === 0) this.deadline = Math.min(this.deadline, now + DRAIN_GRACE_MS)
    if (now < this.deadline || this.tcp.destroyed) return
    if (this.headerReader === undefined) this.fail('tls-handshake')
    else this.fail(this.headerReader.started ? 'proxy-header-invalid' : 'proxy-header-missing')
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
