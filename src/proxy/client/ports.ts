import type { Address } from '../../config/values.js'

export interface Binding {
  /** The host as it was written, with the real port. */
  readonly address: Address
  /** What that host came to. */
  readonly ip: string
}
