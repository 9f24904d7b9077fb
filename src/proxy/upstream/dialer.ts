import { isIP, type OnReadOpts, Socket, type SocketConstructorOpts } from 'node:net'
import type { ConnectionOptions } from 'node:tls'
import type { Config } from '../../config/resolve.js'
import type { UpstreamAddress } from '../../config/values.js'

export type Transport = 'tcp' | 'tls' | 'unix'

/** Opens sockets to one upstream. undici's own connector cannot give each socket its own `onread`. */
export class Dialer {
  readonly transport: Transport
  private readonly address: { host: string; port: number } | { path: string }
  private readonly tls: ConnectionOptions | undefined
  private readonly timeoutMs: number
  /** The latest TLS session, which Node gives out only after it has verified the certificate. */
  private session: Buffer | undefined

  constructor({ origin, socketPath }: UpstreamAddress, { timeouts, upstreamCa }: Config) {
    const { protocol, hostname, port } = new URL(origin)
    const secure = protocol === 'https:'
    const host = hostname.replace(/^\[|\]$/g, '')
    this.transport = secure ? 'tls' : socketPath === undefined ? 'tcp' : 'unix'
    this.address = socketPath === undefined ? { host, port: Number(port || (secure ? 443 : 80)) } : { path: socketPath }
    this.timeoutMs = timeouts.connect
    if (!secure) return
    // An address cannot be sent as SNI. With none, the certificate is checked against the address.
    const servername = isIP(host) ? undefined : host
    const { createSecureContext } = process.getBuiltinModule('node:tls')
    this.tls = { servername, secureContext: createSecureContext({ ca: upstreamCa }), ALPNProtocols: ['http/1.1'] }
  }

  /** Calls `onReady` once the socket can carry a request. If it cannot in time, the socket has an error. */
  dial(onread: OnReadOpts, onReady: () => void): Socket {
    const socket = this.open(onread)
    const giveUp = (): Socket => socket.destroy(new Error('no connection within timeouts.connect'))
    const timer = this.timeoutMs > 0 ? setTimeout(giveUp, this.timeoutMs).unref() : undefined
    socket.on('close', () => clearTimeout(timer))
    return socket.on(this.tls ? 'secureConnect' : 'connect', () => {
      clearTimeout(timer)
      onReady()
    })
  }

  private open(onread: OnReadOpts): Socket {
    const options = { onread, allowHalfOpen: true, noDelay: true }
    if (this.tls === undefined) return new Socket(options as SocketConstructorOpts).connect(this.address)
    const { connect } = process.getBuiltinModule('node:tls')
    const socket = connect({ ...options, ...this.address, ...this.tls, session: this.session })
    return socket.setNoDelay().on('session', (session) => {
      this.session = session
    })
  }
}
