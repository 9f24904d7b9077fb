import type { Writable } from 'node:stream'
import type { Logger } from 'pino'
import type { Config } from '../config/resolve.js'
import { type Address, formatAddress } from '../config/values.js'
import { type BoundListener, type Observed, Observer } from '../observe/observer.js'
import type { Engine, EngineFactory } from './engine.js'

const COLLECT_EVERY_MS = 1000
/** The settings that a reload cannot change. */
const FIXED = ['listen', 'admin', 'workers'] as const

/** A whole Postel: the engine that serves clients, and the observer that it reports to. */
export class Service implements Observed {
  readonly log: Logger
  listeners: readonly BoundListener[] = []
  address: Address | undefined
  adminAddress: Address | undefined
  private readonly engine: Engine
  private readonly observer: Observer
  private collector: NodeJS.Timeout | undefined
  private closing: Promise<void> | undefined

  constructor(
    private readonly config: Config,
    createEngine: EngineFactory,
    output: Writable,
  ) {
    this.observer = new Observer(config, this, output)
    this.log = this.observer.log
    this.engine = createEngine(config, this.observer.totals, this.observer.sink)
  }

  /** The admin port is bound first, so that once clients can connect everything is up. */
  async start(): Promise<void> {
    const { upstream, workers, tls, proxyProtocol } = this.config
    try {
      this.adminAddress = await this.observer.start()
      this.address = await this.engine.start()
    } catch (error) {
      await this.observer.close()
      throw error
    }
    this.listeners = [{ address: this.address, tls: tls !== undefined, proxyProtocol }]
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
    const config = { ...next, listen, admin, workers }
    this.engine.reload(config)
    this.observer.configure(config)
    this.listeners = this.listeners.map(({ address }) => ({
      address,
      tls: next.tls !== undefined,
      proxyProtocol: next.proxyProtocol,
    }))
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
    await this.observer.close()
    this.log.info('stopped')
  }
}
