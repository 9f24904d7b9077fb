import { labelOf, productLabel } from '../../repair/routes/label.js'
import type { Policy } from '../../repair/routes/policy.js'
import { detach } from '../../text/printable.js'

/** The label of the clients that have no place of their own in the totals. */
export const OTHER = 'other'

const CACHED = 500
const CACHED_LENGTH = 512

export interface ClientLabel {
  readonly label: string
  /** Whether a route names its product. */
  readonly named: boolean
}

/** Reads each User-Agent once. */
export class ClientLabels {
  private readonly known = new Map<string, ClientLabel>()

  constructor(private readonly policy?: Policy) {}

  of(userAgent = ''): ClientLabel {
    let client = this.known.get(userAgent)
    if (client !== undefined) return client
    const named = this.policy?.namedClient(userAgent)
    const label = named === undefined ? labelOf(userAgent) : productLabel(named.name, named.version)
    // The label outlives the request, and as a slice it would keep the whole head alive.
    client = { label: Buffer.from(label).toString(), named: named !== undefined }
    if (this.known.size >= CACHED) this.known.clear()
    if (userAgent.length <= CACHED_LENGTH) this.known.set(detach(userAgent), client)
    return client
  }
}
