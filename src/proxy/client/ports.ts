import { type AddressInfo, createServer, type Server, type Socket } from 'node:net'
import type { ListenerConfig } from '../../config/listeners.js'
import type { Config } from '../../config/resolve.js'
import type { Scheme } from '../../config/settings.js'
import type { Address } from '../../config/values.js'
import { listen } from '../../net/listen.js'
import type { Recorder } from '../../observe/record/recorder.js'
import { BEHIND_BYTES } from './replies.js'
import { TlsTerminator } from './tls.js'

/** What a new connection on one port goes through before HTTP. */
export interface Entrance {
  readonly proxyProtocol: boolean
  readonly tls: TlsTerminator | undefined
  readonly scheme: Scheme | undefined
}

export interface Binding {
  /** The host as it was written, with the real port. */
  readonly address: Address
  /** What that host came to. */
  readonly ip: string
}

/** The ports of one process. Their addresses are fixed, and what happens on them can change. */
export class Ports {
  private readonly servers: Server[] = []
  private readonly listeners: readonly ListenerConfig[]
  private entrances: Entrance[] = []

  constructor(
    config: Config,
    private readonly recorder: Recorder,
    private readonly accept: (tcp: Socket, entrance: Entrance) => void,
  ) {
    this.listeners = config.listeners
    this.configure(config)
  }

  /** Takes the same listeners in the same order. Connections that are open go on as they began. */
  configure({ listeners, ticketKeys }: Config): void {
    const onFault = (cause: string, peer?: string): void => this.recorder.handshakeFailure('tls-handshake', peer, cause)
    this.entrances = listeners.map(({ proxyProtocol, certificates, scheme }) => ({
      proxyProtocol,
      tls: certificates.length > 0 ? new TlsTerminator(certificates, ticketKeys, onFault) : undefined,
      scheme,
    }))
  }

  async bind(): Promise<Binding[]> {
    const bindings: Binding[] = []
    for (const [index, { setting, address }] of this.listeners.entries()) {
      const server = createServer({ allowHalfOpen: true, noDelay: true, highWaterMark: BEHIND_BYTES })
      server.on('connection', (tcp) => this.accept(tcp, this.entrances[index] as Entrance))
      bindings.push({ address: await listen(server, setting, address), ip: (server.address() as AddressInfo).address })
      this.servers.push(server.on('error', (error) => this.recorder.internalError(error)))
    }
    return bindings
  }

  close(): void {
    for (const server of this.servers) server.close()
  }
}
