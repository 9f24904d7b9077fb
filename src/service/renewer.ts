import type { Certificate } from '../config/certificates.js'
import type { Config } from '../config/resolve.js'
import type { Observer } from '../observe/observer.js'
import { CertificateWatch, type Renewal } from './certificate-watch.js'
import type { FileWatch } from './file-watch.js'

const POLL_MS = 1000
/** Whoever gets a ticket key can read the sessions made under it, so none lives for long. */
const TICKET_KEYS_MS = 24 * 3_600_000

/** Keeps current what needs no signal: the certificates, the ticket keys that all workers share, and a watched config. */
export class Renewer {
  /** By the certificate as the config has it. */
  private watches = new Map<Certificate, CertificateWatch>()
  private configWatch: FileWatch<unknown> | undefined
  private ticketKeys: string | undefined
  private keysExpire = 0
  private timer: NodeJS.Timeout | undefined

  constructor(
    private readonly observer: Observer,
    private readonly onRenewal: () => void,
    private readonly onEdit: () => void,
  ) {}

  /** Follows the certificates of this config from now on. */
  follow({ listeners }: Config): void {
    const certificates = listeners.flatMap((one) => one.certificates)
    this.watches = new Map(certificates.map((one) => [one, new CertificateWatch(one)]))
    this.publish()
    this.turnKeys()
    this.schedule()
  }

  /** Calls `onEdit` when these files change, in place of those that were followed so far. */
  followConfig(files: FileWatch<unknown> | undefined): void {
    this.configWatch = files
    this.schedule()
  }

  /** The config that is followed, with the newest certificates and keys. */
  current(config: Config): Config {
    const listeners = config.listeners.map((listener) => ({
      ...listener,
      certificates: listener.certificates.map((one) => this.watches.get(one)?.served ?? one),
    }))
    return { ...config, listeners, ticketKeys: this.ticketKeys }
  }

  stop(): void {
    clearTimeout(this.timer)
    this.watches = new Map()
    this.configWatch = undefined
  }

  private schedule(): void {
    if (this.timer !== undefined || (this.watches.size === 0 && this.configWatch === undefined)) return
    this.timer = setTimeout(async () => {
      await this.pollCertificates(this.watches)
      await this.pollConfig(this.configWatch)
      this.timer = undefined
      this.schedule()
    }, POLL_MS).unref()
  }

  private async pollConfig(files: FileWatch<unknown> | undefined): Promise<void> {
    // A reload in the meantime has read the files, and brought a new watch.
    if ((await files?.poll()) !== undefined && files === this.configWatch) this.onEdit()
  }

  /** Returns whether the keys were due. */
  private turnKeys(): boolean {
    if (this.watches.size === 0 || Date.now() < this.keysExpire) return false
    this.ticketKeys = process.getBuiltinModule('node:crypto').randomBytes(48).toString('hex')
    this.keysExpire = Date.now() + TICKET_KEYS_MS
    return true
  }

  private async pollCertificates(watches: Map<Certificate, CertificateWatch>): Promise<void> {
    const found: [CertificateWatch, Renewal][] = []
    for (const watch of watches.values()) {
      const renewal = await watch.poll()
      if (renewal !== undefined) found.push([watch, renewal])
    }
    if (watches !== this.watches) return
    if (this.turnKeys() || found.some(([, renewal]) => 'renewed' in renewal)) this.onRenewal()
    for (const [watch, renewal] of found) this.report(watch, renewal)
    this.publish()
  }

  private report({ served }: CertificateWatch, renewal: Renewal): void {
    const { log, totals } = this.observer
    const file = served.source.cert
    if ('renewed' in renewal) log.info({ file, expires: new Date(served.expires) }, 'certificate renewed')
    else {
      totals.counts.add('postel_reload_failures_total', ['certificate'])
      log.error({ file, cause: renewal.refused }, 'certificate not renewed; the old one stays')
    }
  }

  private publish(): void {
    const { certificates, reloadFailed } = this.observer.totals
    const watches = [...this.watches.values()]
    certificates.clear()
    for (const { served } of watches) certificates.set(served.source.cert, served.expires / 1000)
    reloadFailed.certificate = watches.some(({ failing }) => failing)
  }
}
