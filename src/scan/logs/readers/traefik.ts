// Traefik's JSON. Its `RequestPath` holds the query too.

import type { LineReading } from '../reading.js'
import { fromParts } from '../request-line.js'
import type { LogValues } from '../values.js'

export function readTraefik(logged: LogValues): LineReading | undefined {
  if (!logged.has('downstreamstatus') || !logged.has('requestpath')) return undefined
  return fromParts(
    { method: logged.get('requestmethod'), target: logged.get('requestpath'), version: logged.get('requestprotocol') },
    { format: 'traefik', status: logged.status('downstreamstatus'), userAgent: logged.get('requestuseragent') },
  )
}
