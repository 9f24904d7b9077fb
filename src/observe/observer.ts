import type { Writable } from 'node:stream'
import type { Logger } from 'pino'
import type { Config } from '../config/resolve.js'
import type { Address } from '../config/values.js'
import { Discoveries } from '../discover/discoveries.js'
import { DEFAULT_ROUTE, Policy } from '../repair/routes/policy.js'
import type { Admin } from './admin/admin.js'
import type { AdminSource, Observed } from './admin/source.js'
import { Announcer } from './announcer.js'
import { CaptureFile, type Kept } from './output/capture-file.js'
import { createLog } from './output/log.js'
import type { Batch } from './record/batch.js'
import type { LogSink } from './record/log-sink.js'
import { Totals } from './totals/totals.js'

/** Where all that is recorded ends up: the totals, the log, the capture file and the admin server. One per Postel. */
export class Observer implements AdminSource {
  readonly totals = new Totals((sampled) => this.discover(sampled))
  readonly discoveries = new Discoveries()
  readonly log: Logger
  private readonly accessLog: Logger
  readonly capture: CaptureFile
  private readonly announcer: Announcer
  private compiled: Policy | undefined
  private admin: Admin | undefined

  constructor(
    public config: Config,
    readonly service: Observed,
    output: Writable,
  ) {
    this.log = createLog(output, config.logLevel, () => this.totals.counts.add('postel_log_lines_dropped_total', []))
    // The access log has its own setting, so the log level does not silence it.
    this.accessLog = this.log.child({}, { level: 'info' })
    this.capture = new CaptureFile(this.log, this.totals.counts)
    this.announcer = new Announcer(this.discoveries, this.log)
    this.configure(config)
  }

  /** Takes the lines of this process and of the workers. */
  readonly sink: LogSink = (channel, fields, message, done) => {
    if (channel === 'kept') this.capture.keep(fields as Kept, done)
    else if (channel === 'capture') this.capture.append(fields)
    else if (channel !== 'access') this.log[channel](fields, message)
    else if (this.log.level !== 'silent') this.accessLog.info(fields, message)
  }

  get policy(): Policy {
    this.compiled ??= new Policy(this.config)
    return this.compiled
  }

  /** Adopts the config that is now being served. */
  configure(config: Config): void {
    this.config = config
    this.compiled = undefined
    this.log.level = config.logLevel
    this.totals.addRoutes([
      DEFAULT_ROUTE,
      ...config.routes.filter(({ overlay }) => !overlay).map(({ name, path }) => name ?? path),
    ])
    this.capture.open(config.capture)
  }

  /** Looking for faults is no reason to stop serving, whatever goes wrong in it. */
  private async discover(sampled: Batch['sampled']): Promise<void> {
    try {
      for (const sighting of sampled) this.discoveries.add(sighting)
      await this.announcer.announce(this.policy)
    } catch (error) {
      this.log.error({ stack: (error as Error).stack }, 'internal error')
    }
  }

  /** Binds the admin port, unless it is off. */
  async start(): Promise<Address | undefined> {
    if (this.config.admin === undefined) return undefined
    const { Admin } = await import('./admin/admin.js')
    this.admin = new Admin(this)
    return this.admin.listen(this.config.admin)
  }

  async close(): Promise<void> {
    this.admin?.close()
    await this.capture.close()
  }
}
