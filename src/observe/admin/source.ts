import type { Logger } from 'pino'
import type { Fleet } from '../../../page/api.js'
import type { Config } from '../../config/resolve.js'
import type { Address } from '../../config/values.js'
import type { Discoveries } from '../../discover/discoveries.js'
import type { Policy } from '../../repair/routes/policy.js'
import type { CaptureFile } from '../output/capture-file.js'
import type { Tables } from '../totals/tables.js'
import type { Totals } from '../totals/totals.js'

/** A port that clients connect to, with the real port if 0 was asked for. */
export interface BoundListener {
  readonly address: Address
  readonly tls: boolean
  readonly proxyProtocol: boolean
}

/** What the findings are made of: this instance's own counts or, with `state`, the fleet's. */
export interface FleetCoverage {
  readonly totals: Tables
  readonly discoveries: Discoveries
  readonly fleet?: Fleet | undefined
  /** False if some of the time was recorded by a release that counts no rejections. */
  readonly hasRejections?: boolean | undefined
}

/** The service, as the admin server needs it. */
export interface Observed {
  /** Empty until they are bound. */
  readonly listeners: readonly BoundListener[]
  /** Brings the totals up to date. */
  refresh(): Promise<void>
  isReady(): boolean
  readonly isDraining: boolean
  /** The demo has an upstream of its own, so it is started again in another way. */
  readonly isDemo: boolean
  coverage(): Promise<FleetCoverage>
}

/** All that the admin port reads. */
export interface AdminSource {
  readonly config: Config
  readonly policy: Policy
  readonly service: Observed
  readonly totals: Totals
  readonly discoveries: Discoveries
  readonly capture: Pick<CaptureFile, 'size' | 'trouble'>
  readonly log: Logger
}
