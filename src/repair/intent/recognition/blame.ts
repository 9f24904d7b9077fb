// What the rules share to say whether their fault is the likely cause of a rejection.
import type { Blame, Suspect } from '../rule.js'

export const LENGTH_REQUIRED = 411
const UNSUPPORTED_TYPE = 415

/** For the way that a valid body is sent. Only these statuses point at it, besides a 411 and a 415. */
export const blamedBy =
  (...statuses: number[]) =>
  ({ first: { status = 0 } }: Suspect): Blame =>
    [LENGTH_REQUIRED, UNSUPPORTED_TYPE, ...statuses].includes(status) ? 'cause' : 'along'

/** For a fault that some requests show for certain, while others may be meant as they are. */
export const whereEvident = (suspect: Suspect): Blame =>
  (suspect.sign.strength ?? 'evident') === 'evident' ? 'cause' : blamedBy()(suspect)

/** For a conversion. A handler that reads the body as it was sent would find the converted one empty. */
export const afterUnsupportedType = ({ first }: Suspect): Blame | undefined =>
  first.status === UNSUPPORTED_TYPE ? 'cause' : undefined

/** For a change of the path. Whether the redirect names the mended target is checked once that is known. */
export const afterRedirect = ({ first }: Suspect): Blame | undefined =>
  first.location === undefined ? undefined : 'cause'
