import { detach } from '../text/printable.js'

export const OTHER = 'other'
export const CLIENT_LIMIT = 100

const PRODUCT = /^[^ \t(;,]{1,64}/
const UNUSUAL = /[^\w./+%-]/g

/** The User-Agent's first product and version, in letters, digits and a little punctuation. */
export function clientOf(userAgent: string | undefined): string {
  const product = PRODUCT.exec(userAgent ?? '')?.[0] ?? 'unknown'
  return product.search(UNUSUAL) === -1 ? product : product.replace(UNUSUAL, '_')
}

/** Admits the first `limit` distinct values and calls the rest `other`, so that a flood of them grows nothing. */
export class Cap {
  private readonly known = new Map<string, string>()

  constructor(private readonly limit: number) {}

  admit(value: string): string {
    const known = this.known.get(value)
    if (known !== undefined) return known
    if (value === OTHER || this.known.size >= this.limit) return OTHER
    const kept = detach(value)
    this.known.set(kept, kept)
    return kept
  }
}
