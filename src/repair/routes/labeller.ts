// A client's label under one config. A route's `client` can change it, by naming another product of the User-Agent.
import { BoundedMap } from '../../collections/bounded-map.js'
import { detach } from '../../text/printable.js'
import { ClientIndex, type Products } from './client-index.js'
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
  /** Of the products that routes name in `client`, those that it mentions. */
  readonly products: Products
}

/** Reads each User-Agent once. */
export class Labeller {
  private readonly known = new BoundedMap<string, LabelReading>(CACHED)
  private readonly index: ClientIndex
  /** Each route may ask in turn about one User-Agent, also about one that is too long to be kept with the others. */
  private latest: readonly [userAgent: string, reading: LabelReading] | undefined

  /** Takes the `client` and `label` values of all routes. */
  constructor(
    private readonly clients: readonly ClientPattern[] = [],
    private readonly labels: ReadonlySet<string> = new Set(),
  ) {
    this.index = new ClientIndex(clients)
  }

  of(userAgent = ''): LabelReading {
    if (this.latest?.[0] === userAgent) return this.latest[1]
    const known = this.known.get(userAgent)
    const reading = known ?? this.read(userAgent)
    if (known === undefined && userAgent.length <= CACHED_LENGTH) this.known.set(detach(userAgent), reading)
    this.latest = [userAgent, reading]
    return reading
  }

  /** The name in a route's `client` from which this label may have come. */
  namerOf(label: string): string | undefined {
    return this.clients.find(({ name }) => productLabel(name, '') === productIn(label))?.name
  }

  private read(userAgent: string): LabelReading {
    const own = detach(labelOf(userAgent))
    const products = this.index.productsIn(userAgent)
    for (const [name, versions] of products) {
      // `client: okhttp` must not give one label to all the applications that are built on it.
      if (isLibraryOrBrowser(name) && isApplication(productIn(own))) continue
      return { label: detach(productLabel(name, versions.find(Boolean) ?? '')), own, named: true, products }
    }
    return { label: own, own, named: this.labels.has(own), products }
  }
}
