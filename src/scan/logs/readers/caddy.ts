// Caddy's JSON, and its console format, which has the logger's name before the JSON.

import { type LineReading, message } from '../reading.js'
import { fromParts } from '../request-line.js'
import { isObject, type Json, LogValues } from '../values.js'

export function readCaddy(json: Json, prefix: string): LineReading | undefined {
  if (!isObject(json.request) || typeof json.request.uri !== 'string') return undefined
  const logger = typeof json.logger === 'string' ? json.logger : /\thttp\.[\w.]+/.exec(prefix)?.[0].slice(1)
  if (logger === undefined ? !('resp_headers' in json) : !logger.startsWith('http.')) return undefined
  // Its error and debug lines repeat a request that the access log has too.
  if (logger !== undefined && !logger.startsWith('http.log.access')) return message('caddy')
  const logged = LogValues.ofJson(json)
  return fromParts(
    { method: logged.get('requestmethod'), target: json.request.uri, version: logged.get('requestproto') },
    { format: 'caddy', status: logged.status('status'), userAgent: logged.get('headersuseragent') },
  )
}
