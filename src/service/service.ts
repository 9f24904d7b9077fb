import type { Writable } from 'node:stream'
import type { FastifyInstance } from 'fastify'
import type { Logger } from 'pino'
import type { Config } from '../config/resolve.js'
import { type Address, formatAddress } from '../config/values.js'
import type { Observed } from '../observe/admin.js'
import { createLog } from '../observe/log.js'
import { Totals } from '../observe/totals.js'
import { listen } from '../proxy/client/listen.js'
import { DEFAULT_ROUTE } from '../repair/routes/policy.js'
import type { Engine, EngineFactory } from './engine.js'

const COLLECT_EVERY_MS = 1000
/** The settings that a reload cannot change. */
const FIXED = ['listen', 'admin', 'workers'] as const

/** A whole Postel: the engine that serves clients, its totals, the log and the admin server. */
export class Service implements Observed {
  readonly totals = new Totals()
  readonly log: Logger
  address: Address | undefined
  adminAddress: Address | undefined
  private readonly engine: Engine
  private admin: FastifyInstance | undefined
  private collector: NodeJS.Timeout | undefined
  private closing: Promise<void> | undefined

  constructor(
    private readonly config: Config,
    createEngine: EngineFactory,
    output: Writable,
  ) {
    this.log = createLog(output, config.logLevel, () => this.totals.counts.add('postel_log_lines_dropped_total', []))
    this.engine = createEngine(config, this.totals, (level, fields, message) => this.log[level](fields, message))
    this.noteRoutes(config)
  }

  /** The admin port is bound first, so that once clients can connect everything is up. */
  async start(): Promise<void> {
    const { admin, upstream, workers, tls } = this.config
    try {
      if (admin !== undefined) {
        const { createAdmin } = await import('../observe/admin.js')
        this.admin = await createAdmin(this)
        this.adminAddress = await listen(this.admin.server, 'admin', admin)
      }
      this.address = await this.engine.start()
    } catch (error) {
      await this.closeAdmin()
      throw error
    }
    this.collector = setInterval(() => this.refresh(), COLLECT_EVERY_MS)
    const addresses = {
      listen: formatAddress(this.address),
      admin: this.adminAddress && formatAddress(this.adminAddress),
    }
    this.log.info({ ...addresses, upstream, tls: tls !== undefined, workers, pid: process.pid }, 'listening')
  }

  refresh(): Promise<void> {
    return this.engine.collect()
  }

  isReady(): boolean {
    return this.address !== undefined && this.closing === undefined && this.engine.serving
  }

  reload(next: Config): void {
    if (this.closing !== undefined) return
    const { listen, admin, workers } = this.config
    const ignored = FIXED.filter((name) => JSON.stringify(next[name]) !== JSON.stringify(this.config[name]))
    this.engine.reload({ ...next, listen, admin, workers })
    this.noteRoutes(next)
    this.log.level = next.logLevel
    if (ignored.length > 0) this.log.warn({ ignored }, `a change of ${ignored.join(', ')} needs a restart`)
    this.log.info('config reloaded')
  }

  /** Turns not ready, finishes what is in flight, then closes. Probes and metrics are served until the end. */
  close(): Promise<void> {
    this.closing ??= this.shutDown()
    return this.closing
  }

  private async shutDown(): Promise<void> {
    this.log.info('draining')
    await this.engine.drain()
    clearInterval(this.collector)
    await this.closeAdmin()
    this.log.info('stopped')
  }

  private async closeAdmin(): Promise<void> {
    this.admin?.server.close().closeAllConnections()
    await this.admin?.close()
  }

  private noteRoutes({ routes }: Config): void {
    this.totals.addRoutes([DEFAULT_ROUTE, ...routes.map(({ name, path }) => name ?? path)])
  }
}
