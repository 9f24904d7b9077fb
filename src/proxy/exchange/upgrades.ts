import { TCHAR, trimBlanks } from '../../http/bytes.js'
import type { Request } from '../../repair/request.js'

/** RFC 9110 7.8: a name, and perhaps a version. */
const PROTOCOL = new RegExp(`^([${TCHAR}]+)(?:/[${TCHAR}]+)?$`)
const OFFER_LIMIT = 16

/**
 * The protocols of a request's `Upgrade` that are tunnelled, as the client spelled them but for `websocket`, which some
 * servers know only in lower case. A listed name with no version covers all its versions.
 */
export function offeredUpgrade(
  { http10, fields }: Request,
  options: readonly string[],
  listed: ReadonlySet<string>,
): string | undefined {
  if (http10 || !options.includes('upgrade')) return undefined
  const offers = fields.flatMap(({ key, value }) => (key === 'upgrade' ? value.split(',') : []))
  const kept = new Map<string, string>()
  for (const offer of offers) {
    const protocol = trimBlanks(offer)
    const key = protocol.toLowerCase()
    const name = PROTOCOL.exec(key)?.[1]
    if (name === undefined || kept.size === OFFER_LIMIT) continue
    if (listed.has(key) || listed.has(name)) kept.set(key, key === 'websocket' ? key : protocol)
  }
  return kept.size === 0 ? undefined : [...kept.values()].join(', ')
}
