// Caddy's JSON, and its console format, which has the logger's name before the JSON.
import { Fields, isObject, type Json } from '../fields.js'
import { message, type Reading } from '../reading.js'
import { fromParts } from '../request-line.js'

export function readCaddy(json: Json, prefix: string): Reading | undefined {
  if (!isObject(json.request) || typeof json.request.uri !== 'string') return undefined
  const logger = typeof json.logger === 'string' ? json.logger : /\thttp\.[\w.]+/.exec(prefix)?.[0].slice(1)
  if (logger === undefined ? !('resp_headers' in json) : !logger.startsWith('http.')) return undefined
  // Its error and debug lines repeat a request that the access log has too.
  if (logger !== undefined && !logger.startsWith('http.log.access')) return message('caddy')
  const fields = Fields.ofJson(json)
  return fromParts(
    { method: fields.get('requestmethod'), target: json.request.uri, version: fields.get('requestproto') },
    { format: 'caddy', status: fields.status('status'), userAgent: fields.get('headersuseragent') },
  )
}
