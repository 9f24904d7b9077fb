// The `httpRequest` of a Google Cloud log entry, as its load balancers and Cloud Run write it.
import { Fields, isObject, type Json } from '../fields.js'
import type { Reading } from '../reading.js'
import { fromParts } from '../request-line.js'

export function readGoogleCloud(json: Json): Reading | undefined {
  if (!isObject(json.httpRequest) || !('requestUrl' in json.httpRequest || 'logName' in json)) return undefined
  const fields = Fields.ofJson(json.httpRequest)
  return fromParts(
    { method: fields.get('requestmethod'), target: fields.get('requesturl'), version: fields.get('protocol') },
    { format: 'google-cloud', status: fields.status('status'), userAgent: fields.get('useragent') },
  )
}
