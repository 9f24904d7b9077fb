// The `httpRequest` of a Google Cloud log entry, as its load balancers and Cloud Run write it.

import type { LineReading } from '../reading.js'
import { fromParts } from '../request-line.js'
import { isObject, type Json, LogValues } from '../values.js'

export function readGoogleCloud(json: Json): LineReading | undefined {
  if (!isObject(json.httpRequest) || !('requestUrl' in json.httpRequest || 'logName' in json)) return undefined
  const logged = LogValues.ofJson(json.httpRequest)
  return fromParts(
    { method: logged.get('requestmethod'), target: logged.get('requesturl'), version: logged.get('protocol') },
    { format: 'google-cloud', status: logged.status('status'), userAgent: logged.get('useragent') },
  )
}
