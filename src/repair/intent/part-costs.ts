import { type Context, PIECE_COST } from './rule.js'

/** Charges for each place where a part may begin, since a small body can hold thousands of them. */
export function spendOnParts(body: Buffer, boundaries: readonly string[], context: Context): void {
  if (context.budget === Number.POSITIVE_INFINITY) return
  for (const boundary of boundaries) {
    const marker = Buffer.from(`--${boundary}`, 'latin1')
    for (let at = body.indexOf(marker); at !== -1; at = body.indexOf(marker, at + 1)) context.spend(PIECE_COST)
  }
}
