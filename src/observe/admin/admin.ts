import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http'
import { createRequire } from 'node:module'
import type { AddressInfo, Socket } from 'node:net'
import { inSlices } from '../../collections/steps.js'
import type { Address } from '../../config/values.js'
import { pathOf } from '../../http/target.js'
import { listen } from '../../net/listen.js'
import { discovered } from './discovered.js'
import { registryOf } from './metrics.js'
import { createSite } from './site.js'
import type { AdminSource } from './source.js'

// An `import` reads the module's lazy exports too, and on Node 24 those load a second undici.
const { createServer } = createRequire(import.meta.url)('node:http') as typeof import('node:http')

const CONNECTION_LIMIT = 256
const TIMEOUTS = { requestTimeout: 10_000, keepAliveTimeout: 72_000 }
const QUIET_MS = 80_000

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'cache-control': 'no-store',
}

const LOOPBACK_ADDRESS = /^(?:(?:::ffff:)?127(?:\.\d{1,3}){3}|::1)$/
const LOOPBACK_NAME = /^(?:[\w-]+\.)*localhost\.?$/

function answer(response: ServerResponse, status: number, text: string, type = 'text/plain; charset=utf-8'): void {
  response.writeHead(status, { 'content-type': type, 'content-length': Buffer.byteLength(text) }).end(text)
}

/**
 * The admin port, which answers only reads. The two probes and the metrics are answered here, and every other route
 * belongs in the site. Loading fastify for these three would add 7 MiB to the 80 of each idle sidecar (on Node 24).
 */
export class Admin {
  private readonly server = createServer(TIMEOUTS, (request, response) => this.handle(request, response))
  /** Whether each connection is waiting for an answer. The one that was used longest ago comes first. */
  private readonly connections = new Map<Socket, boolean>()
  /** The name that the port was bound by, if that is a loopback address. */
  private loopbackName: string | undefined
  private site: Promise<RequestListener> | undefined

  constructor(private readonly source: AdminSource) {
    this.server.setTimeout(QUIET_MS).on('connection', (socket) => this.admit(socket))
  }

  async listen(address: Address): Promise<Address> {
    const bound = await listen(this.server, 'admin', address)
    this.server.on('error', (error) => this.source.log.error({ cause: error.message }, 'admin port error'))
    const isLoopback = LOOPBACK_ADDRESS.test((this.server.address() as AddressInfo).address)
    this.loopbackName = isLoopback ? address.host.toLowerCase() : undefined
    return bound
  }

  close(): void {
    this.server.close().closeAllConnections()
  }

  /** At the limit an old connection makes room, so that no number of idle ones keeps a probe out. */
  private admit(socket: Socket): void {
    const { connections } = this
    if (connections.size >= CONNECTION_LIMIT) {
      const all = [...connections.keys()]
      const oldest = (all.find((one) => !connections.get(one)) ?? all[0]) as Socket
      connections.delete(oldest.destroy())
    }
    connections.set(socket, false)
    socket.on('close', () => connections.delete(socket))
  }

  private handle(request: IncomingMessage, response: ServerResponse): void {
    const mark = (busy: boolean): unknown =>
      this.connections.delete(request.socket) && this.connections.set(request.socket, busy)
    mark(true)
    response.on('finish', () => mark(false))
    for (const [name, value] of Object.entries(HEADERS)) response.setHeader(name, value)
    this.route(request, response).catch((error: Error) => {
      this.source.log.error({ cause: error.message }, 'admin port error')
      if (response.headersSent) response.destroy()
      else answer(response, 500, 'Postel could not answer. Its log has the cause.\n')
    })
  }

  private async route(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { service } = this.source
    if (request.method !== 'GET' && request.method !== 'HEAD') {
      return answer(response.setHeader('allow', 'GET, HEAD'), 405, 'The admin port answers only GET and HEAD.\n')
    }
    switch (pathOf(request.url ?? '').replace(/^https?:\/\/[^/]*/, '')) {
      case '/healthz':
        return answer(response, 200, 'ok\n')
      case '/readyz':
        return service.isReady() ? answer(response, 200, 'ready\n') : answer(response, 503, 'not ready\n')
      case '/metrics': {
        await service.refresh()
        const registry = registryOf(this.source.totals, await inSlices(discovered(this.source, Date.now())))
        return answer(response, 200, await registry.metrics(), registry.contentType)
      }
    }
    if (this.isForeign(request.headers.host)) {
      return answer(response, 403, 'This port is bound to loopback. Ask for it as localhost or 127.0.0.1.\n')
    }
    this.site ??= createSite(this.source).catch((error) => {
      this.site = undefined
      throw error
    })
    const site = await this.site
    site(request, response)
  }

  /** A web page can point a name of its own at 127.0.0.1 and then read from it. Only the Host gives that away. */
  private isForeign(host: string | undefined): boolean {
    if (this.loopbackName === undefined || host === undefined) return false
    const name = host.toLowerCase().replace(/^\[(.*)\](?::\d*)?$|:\d*$/, '$1')
    return name !== this.loopbackName && !LOOPBACK_NAME.test(name) && !LOOPBACK_ADDRESS.test(name)
  }
}
