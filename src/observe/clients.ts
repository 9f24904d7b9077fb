export { clientOf } from './user-agent.js'

export const OTHER = 'other'
export const CLIENT_LIMIT = 100

/** Admits the first `limit` distinct values and calls the rest `other`, so that a flood of them grows nothing. */
export class Cap {
  private readonly known = new Map<string, string>()

  constructor(private readonly limit: number) {}

  admit(value: string): string {
    const known = this.known.get(value)
    if (known !== undefined) return known
    if (value === OTHER || this.known.size >= this.limit) return OTHER
    const kept = Buffer.from(value).toString()
    this.known.set(kept, kept)
    return kept
  }
}
