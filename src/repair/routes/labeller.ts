// A client's label under one config. A route's `client` can change it, by naming another product of the User-Agent.
import { BoundedMap } from '../../collections/bounded-map.js'
import { detach } from '../../text/printable.js'
import type { ClientPattern } from './client-pattern.js'
import { isApplication, isLibraryOrBrowser, labelOf, productIn, productLabel } from './label.js'

const CACHED = 500
const CACHED_LENGTH = 512

export interface LabelReading {
  /** What the page, the metrics and the log show. */
  readonly label: string
  /** The label with no config. A route's `label` matches this too, so that a new `client` route takes none away. */
  readonly own: string
  /** Whether a route names the label or its product. */
  readonly named: boolean
}

/** Reads each User-Agent once. */
export class Labeller {
  private readonly known = new BoundedMap<string, LabelReading>(CACHED)
  /** Each route may ask in turn about a User-Agent that is too long to be kept with the others. */
  private latest: readonly [userAgent: string, reading: LabelReading] | undefined

  /** Takes the `client` and `label` values of all routes. */
  constructor(
    private readonly clients: readonly ClientPattern[] = [],
    private readonly labels: ReadonlySet<string> = new Set(),
  ) {}

  of(userAgent = ''): LabelReading {
    const known = this.latest?.[0] === userAgent ? this.latest[1] : this.known.get(userAgent)
    if (known !== undefined) return known
    const reading = this.read(userAgent)
    if (userAgent.length <= CACHED_LENGTH) this.known.set(detach(userAgent), reading)
    else this.latest = [userAgent, reading]
    return reading
  }

  /** The name in a route's `client` from which this label may have come. */
  namerOf(label: string): string | undefined {
    return this.clients.find(({ name }) => productLabel(name, '') === productIn(label))?.name
  }

  private read(userAgent: string): LabelReading {
    const own = detach(labelOf(userAgent))
    for (const pattern of this.clients) {
      // `client: okhttp` must not give one label to all the applications that are built on it.
      if (isLibraryOrBrowser(pattern.name) && isApplication(productIn(own))) continue
      const versions = pattern.versionsIn(userAgent)
      if (versions.length > 0) {
        return { label: detach(productLabel(pattern.name, versions.find(Boolean) ?? '')), own, named: true }
      }
    }
    return { label: own, own, named: this.labels.has(own) }
  }
}
