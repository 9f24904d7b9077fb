// Cloudflare's `http_requests` data set, whose fields the operator picks.
import type { Fields } from '../fields.js'
import type { Reading } from '../reading.js'
import { fromParts } from '../request-line.js'

export function readCloudflare(fields: Fields): Reading | undefined {
  if (!fields.has('clientrequesturi', 'clientrequestpath')) return undefined
  const parts = {
    method: fields.get('clientrequestmethod') ?? 'GET',
    target: fields.get('clientrequesturi', 'clientrequestpath'),
    query: fields.get('clientrequestquery'),
    version: fields.get('clientrequestprotocol'),
  }
  const status = fields.status('edgeresponsestatus', 'originresponsestatus')
  return fromParts(parts, { format: 'cloudflare', status, userAgent: fields.get('clientrequestuseragent') })
}
