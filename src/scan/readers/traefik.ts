// Traefik's JSON. Its `RequestPath` holds the query too.
import type { Fields } from '../fields.js'
import type { Reading } from '../reading.js'
import { fromParts } from '../request-line.js'

export function readTraefik(fields: Fields): Reading | undefined {
  if (!fields.has('downstreamstatus') || !fields.has('requestpath')) return undefined
  return fromParts(
    { method: fields.get('requestmethod'), target: fields.get('requestpath'), version: fields.get('requestprotocol') },
    { format: 'traefik', status: fields.status('downstreamstatus'), userAgent: fields.get('requestuseragent') },
  )
}
