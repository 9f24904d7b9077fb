import type { Writable } from 'node:stream'
import type { Logger } from 'pino'
import { memoryWarningOf } from '../config/memory.js'
import type { Config } from '../config/resolve.js'
import { type Address, formatAddress } from '../config/values.js'
import type { BoundListener, FleetCoverage, Observed } from '../observe/admin/source.js'
import { Observer } from '../observe/observer.js'
import type { Binding } from '../proxy/client/ports.js'
import { editedPlugins } from '../repair/intent/plugins/files.js'
import type { SharedState } from '../state/shared-state.js'
import type { ConfigFiles } from './config-files.js'
import type { Engine, EngineFactory } from './engine.js'
import { lookUpSuspects, planReload, refuseLoops } from './reload.js'
import { Renewer } from './renewer.js'

const COLLECT_EVERY_MS = 1000

/** A whole Postel: the engine that serves clients, and the observer that it reports to. */
export class Service implements Observed {
  readonly log: Logger
  adminAddress: Address | undefined
  isDemo = false
  private readonly engine: Engine
  private readonly observer: Observer
  private readonly renewer: Renewer
  private bindings: readonly Binding[] = []
  private state: SharedState | undefined
  private collector: NodeJS.Timeout | undefined
  private reloading = Promise.resolve()
  private closing: Promise<void> | undefined

  constructor(
    private config: Config,
    createEngine: EngineFactory,
    output: Writable,
    /** Where `config` was read from. Without it nothing is reloaded but by `reload`. */
    private readonly files?: ConfigFiles,
  ) {
    this.observer = new Observer(config, this, output)
    this.log = this.observer.log
    this.renewer = new Renewer(
      this.observer,
      () => this.engine.renew(this.renewer.current(this.config)),
      () => this.reloadFiles(),
    )
    this.renewer.follow(config)
    this.engine = createEngine(this.renewer.current(config), this.observer.totals, this.observer.sink)
  }

  /** The first listener's. */
  get address(): Address | undefined {
    return this.bindings[0]?.address
  }

  get listeners(): BoundListener[] {
    return this.config.listeners.flatMap(({ certificates, proxyProtocol }, index) => {
      const address = this.bindings[index]?.address
      return address === undefined ? [] : [{ address, tls: certificates.length > 0, proxyProtocol }]
    })
  }

  /** The admin port is bound first, so that once clients can connect everything is up. */
  async start(): Promise<void> {
    try {
      await this.openState()
      this.adminAddress = await this.observer.start()
      this.bindings = await this.engine.start()
    } catch (error) {
      this.renewer.stop()
      await this.observer.close()
      throw error
    }
    this.watchFiles()
    this.state?.start()
    this.collector = setInterval(() => this.engine.collect(false), COLLECT_EVERY_MS)
    const { upstream, workers, memory } = this.config
    const listeners = this.listeners.map(({ address, ...more }) => ({ listen: formatAddress(address), ...more }))
    const { listen, tls } = listeners[0] ?? {}
    const admin = this.adminAddress && formatAddress(this.adminAddress)
    const warning = memoryWarningOf(memory, workers)
    if (warning !== undefined) this.log.warn(warning)
    this.log.info({ listen, admin, upstream, tls, listeners, workers, memory, pid: process.pid }, 'listening')
  }

  private async openState(): Promise<void> {
    const { state, stateKey } = this.config
    if (state === undefined) return
    const { openStore, SharedState } = await import('../state/shared-state.js')
    this.state = new SharedState(await openStore(state, stateKey), this.observer)
  }

  async coverage(): Promise<FleetCoverage> {
    return this.state?.coverage() ?? this.observer
  }

  refresh(): Promise<void> {
    this.observer.capture.refresh()
    return this.engine.collect(true)
  }

  get isDraining(): boolean {
    return this.closing !== undefined
  }

  isReady(): boolean {
    return this.address !== undefined && this.closing === undefined && this.engine.serving
  }

  /** Serves what `read` gives from now on. If that is wrong it throws, and the old config stays. */
  reload(read: () => Config): void {
    try {
      this.adopt(read())
    } catch (error) {
      this.reportRefusal(error)
      throw error
    }
  }

  /** Reads the config's files again. Reloads take turns, so that the last one read is the one that stays. */
  reloadFiles(): void {
    this.reloading = this.reloading.then(() => this.files && this.reloadFrom(this.files))
  }

  /** As `reload`, but it also looks up whether a new upstream's name leads here, and only logs a failure. */
  private async reloadFrom(files: ConfigFiles): Promise<void> {
    this.renewer.followConfig(undefined)
    try {
      const next = files.read()
      this.adopt(next, await lookUpSuspects(this.config, next, this.ownAddresses(next)))
    } catch (error) {
      this.reportRefusal(error)
    }
    this.watchFiles()
  }

  private watchFiles(): void {
    if (!this.config.watch || this.closing !== undefined) return
    const watch = this.files?.watch()
    if (watch === undefined) this.log.warn('watch: there is no config file to watch')
    this.renewer.followConfig(watch)
  }

  /** A route may lead to the admin port on purpose, but not if the config takes that port to be somewhere else. */
  private ownAddresses({ admin }: Config): Address[] {
    const own = this.bindings.map(({ address, ip }) => ({ host: ip, port: address.port }))
    const adminMoved = admin?.port !== this.config.admin?.port
    return adminMoved && this.adminAddress !== undefined ? [...own, this.adminAddress] : own
  }

  private adopt(next: Config, found?: ReadonlyMap<string, string[]>): void {
    if (this.closing !== undefined) return
    refuseLoops(next, this.ownAddresses(next), found)
    const { config, ignored } = planReload(this.renewer.current(this.config), next)
    this.config = config
    this.renewer.follow(config)
    this.engine.reload(this.renewer.current(config))
    this.observer.configure(config)
    this.state?.configure()
    this.observer.totals.reloadFailed.config = false
    if (ignored.length > 0) this.log.warn({ ignored }, `a change of ${ignored.join(', ')} needs a restart`)
    const plugins = editedPlugins(config.plugins)
    if (plugins.length > 0) this.log.warn({ plugins }, 'an edited plugin needs a restart; its old code still runs')
    this.log.info('config reloaded')
  }

  private reportRefusal(error: unknown): void {
    const { counts, reloadFailed } = this.observer.totals
    counts.add('postel_reload_failures_total', ['config'])
    reloadFailed.config = true
    this.log.error({ cause: (error as Error).message }, 'reload failed; the old config stays')
  }

  /** Turns not ready, finishes what is in flight, then closes. Probes and metrics are served until the end. */
  close(): Promise<void> {
    this.closing ??= this.shutDown()
    return this.closing
  }

  private async shutDown(): Promise<void> {
    this.log.info('draining')
    this.renewer.stop()
    await this.engine.drain()
    clearInterval(this.collector)
    await this.state?.close()
    await this.observer.close()
    this.log.info('stopped')
  }
}
