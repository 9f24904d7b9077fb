import type { Socket } from 'node:net'
import type { Server, TLSSocket } from 'node:tls'
import type { Certificate } from '../../config/certificates.js'
import { BEHIND_BYTES } from './replies.js'

/** Hears of a failed handshake, but not of a peer that merely hung up, as health checks do. */
type OnFault = (cause: string, address: string | undefined) => void
type OnSecure = (socket: TLSSocket) => void

const endpoints = (socket: Socket): string => `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress}`

/**
 * Runs TLS on the accepted sockets of one port. Each certificate has a server of its own, and the caller reads the
 * name from the hello. With `SNICallback`, Node 20 would serve a first ECDSA certificate in place of a chosen RSA one.
 */
export class TlsTerminator {
  /** There is a choice of certificates, so the client's hello must be read first. */
  readonly needsName: boolean
  private readonly first: Server
  private readonly byName = new Map<string, Server>()
  private readonly waiting = new Map<string, OnSecure>()

  constructor(certificates: readonly Certificate[], ticketKeys: string | undefined, onFault: OnFault) {
    const keys = ticketKeys === undefined ? undefined : Buffer.from(ticketKeys, 'hex')
    const servers = certificates.map((certificate) => {
      const server = this.serverFor(certificate, keys, onFault)
      for (const name of certificate.names) if (!this.byName.has(name)) this.byName.set(name, server)
      return server
    })
    this.first = servers[0] as Server
    this.needsName = servers.length > 1
  }

  private serverFor({ pem, source }: Certificate, ticketKeys: Buffer | undefined, onFault: OnFault): Server {
    const { minVersion, ciphers } = source
    // A client that offers only http/1.0 would be turned away if that were not listed.
    const options = { ...pem, minVersion, ciphers, ticketKeys, ALPNProtocols: ['http/1.1', 'http/1.0'] }
    const server = process.getBuiltinModule('node:tls').createServer({ ...options, highWaterMark: BEHIND_BYTES })
    server.on('secureConnection', (socket) => {
      const key = endpoints(socket)
      const onSecure = this.waiting.get(key)
      this.waiting.delete(key)
      if (onSecure === undefined) socket.destroy()
      else onSecure(socket)
    })
    return server.on('tlsClientError', (error: Error & { code?: string; reason?: string }, socket) => {
      if (error.code !== 'ECONNRESET') onFault(error.reason ?? error.message, socket.remoteAddress)
      socket.destroy()
    })
  }

  /** The exact name beats a wildcard, which stands for one label. */
  private choose(serverName: string): Server {
    if (serverName === '') return this.first
    const name = serverName.replace(/\.$/, '')
    return this.byName.get(name) ?? this.byName.get(name.replace(/^[^.]+/, '*')) ?? this.first
  }

  /** Returns a function that forgets the socket. */
  secure(socket: Socket, serverName: string, onSecure: OnSecure): () => void {
    const key = endpoints(socket)
    this.waiting.set(key, onSecure)
    // A peer that hangs up during the handshake is gone, not half closed.
    socket.allowHalfOpen = false
    this.choose(serverName).emit('connection', socket)
    return () => this.waiting.get(key) === onSecure && this.waiting.delete(key)
  }
}
