// CloudFront's standard log, as W3C columns or as JSON with the same names.

import { doubting, type LineReading } from '../reading.js'
import { fromParts } from '../request-line.js'
import { byteOf } from '../text.js'
import type { LogValues } from '../values.js'

const ESCAPE = /%([\dA-F]{2})/gi
/** The escapes that CloudFront writes for a byte that Postel would repair. */
const OF_A_FAULT = /%(?:[01][\dA-F]|2[023]|3[CE]|5[B-E]|60|7[B-DF]|[89A-F][\dA-F]|25(?![\dA-F]{2}))/i

const unescaped = (text: string): string => text.replace(ESCAPE, (_, hex) => byteOf(hex))
const withoutSecondLayer = (text: string): string => text.replace(/%25(?=[\dA-F]{2})/gi, '%')

/**
 * CloudFront escapes what it logs, so a client's `%20` is `%2520`. It has not always done so, which leaves `%20` with
 * two readings. It is taken for a raw space only where the request was also refused.
 */
export function readCloudfront(logged: LogValues): LineReading {
  const status = logged.status('scstatus')
  const restore = status === '400' ? unescaped : withoutSecondLayer
  const [path, query, agent] = [logged.get('csuristem'), logged.get('csuriquery'), logged.get('csuseragent')]
  const parts = {
    method: logged.get('csmethod'),
    target: path && restore(path),
    query: query && restore(query),
    version: logged.get('csprotocolversion'),
  }
  const userAgent = agent && unescaped(withoutSecondLayer(agent))
  const reading = fromParts(parts, { format: 'cloudfront', status, userAgent })
  return status !== '400' && OF_A_FAULT.test(`${path}?${query}`) ? doubting(reading, 'escaped-by-log') : reading
}
