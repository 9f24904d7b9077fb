// Cloudflare's `http_requests` data set, whose fields the operator picks.

import type { LineReading } from '../reading.js'
import { fromParts } from '../request-line.js'
import type { LogValues } from '../values.js'

export function readCloudflare(logged: LogValues): LineReading | undefined {
  if (!logged.has('clientrequesturi', 'clientrequestpath')) return undefined
  const parts = {
    method: logged.get('clientrequestmethod') ?? 'GET',
    target: logged.get('clientrequesturi', 'clientrequestpath'),
    query: logged.get('clientrequestquery'),
    version: logged.get('clientrequestprotocol'),
  }
  const status = logged.status('edgeresponsestatus', 'originresponsestatus')
  return fromParts(parts, { format: 'cloudflare', status, userAgent: logged.get('clientrequestuseragent') })
}
