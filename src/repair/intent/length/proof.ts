// Decides where one body ends. Whatever the bytes do not prove stays as it was stated.
import type { LengthClues } from './clues.js'

/** A proven length; or to read on; or that the stated one stands, which is `unproven` if it looks wrong. */
export type LengthVerdict = number | 'read-on' | 'stated' | 'unproven'

type Row = readonly [
  when: (body: LengthClues) => boolean,
  then: Exclude<LengthVerdict, number> | ((body: LengthClues) => number | undefined),
]

/** The first row that holds, and has a verdict, decides. So each row may take for granted that those above it failed. */
const ROWS: readonly Row[] = [
  // Fewer bytes than stated. A slow client may still send the rest, so only its silence proves the length too long.
  [(body) => body.short && body.quiet, (body) => body.wholeLength],
  [(body) => body.short, 'read-on'],

  // The stated length is right, or no other could be proven. These rows keep a correct request from waiting.
  [(body) => body.bytes.length === 0 && !body.unstated, 'stated'],
  [(body) => body.surplus === 'request', 'stated'],
  [(body) => !body.mayGoOn && body.surplus !== 'data', 'stated'],
  [(body) => body.isDocument(body.stated), 'stated'],
  [(body) => !body.mayGoOn, 'unproven'],

  // The first letters of the next request could complete any count, so they prove nothing until no more come.
  [(body) => body.surplus !== 'data' && !body.quiet, 'read-on'],
  [(body) => body.surplus === 'nothing', 'stated'],
  [(body) => body.surplusMayBeMethod, 'unproven'],

  // The surplus is no request, so it may be the rest of the body.
  [() => true, (body) => body.partsEnd ?? body.countEnd ?? body.documentEnd],
  [(body) => body.mayYetProve && !body.quiet, 'read-on'],
]

export function lengthVerdict(body: LengthClues): LengthVerdict {
  for (const [when, then] of ROWS) {
    const verdict = when(body) ? (typeof then === 'string' ? then : then(body)) : undefined
    if (body.awaitsCheck) return 'read-on'
    if (verdict !== undefined) return verdict
  }
  return 'unproven'
}
