// An operator's own format with named values, in JSON or as `key=value`.

import type { FormatName } from '../formats.js'
import { doubting, type LineReading, unlogged, unreadable } from '../reading.js'
import { fromLine, fromParts, isWholeRequestLine } from '../request-line.js'
import type { LogValues } from '../values.js'

const names = (list: string): string[] => list.split(' ')

const STATUS = names(
  'status statuscode responsestatus httpstatus httpstatuscode httpresponsestatuscode responsecode response code',
)
const USER_AGENT = names('httpuseragent useragent useragentoriginal requestuseragent agent ua')
const LINE = names('requestline request httprequest req')
const METHOD = names('requestmethod method httpmethod httprequestmethod verb')
/** These names promise the target as it was sent. The others may be nginx's `$uri` or Apache's `%U`. */
const RAW_TARGET = names('requesturi rawuri originalurl urloriginal requesttarget httptarget')
const TARGET = names('request uri url requesturl httpurl urlfull urlpath uripath requestpath httppath httpuri path')
const QUERY = names(
  'querystring requestquery requestquerystring uriquery urlquery httpquery rawquery args requestargs queryparams qs',
)
const VERSION = names('serverprotocol requestprotocol protocol proto httpversion version')

/** An application's `query` may be SQL or GraphQL, which has a space before any `=`. */
const LIKE_A_QUERY = /^[^\s=]*(?:=|$)/
const LIKE_A_TARGET = /^(?:\/|https?:\/\/|\*$)/i

export function readNamed(logged: LogValues, format: FormatName): LineReading | undefined {
  const status = logged.status(...STATUS)
  const context = { format, status, userAgent: logged.get(...USER_AGENT) }
  const method = logged.get(...METHOD)
  const named = logged.get(...LINE)
  if (named !== undefined && isWholeRequestLine(named)) return fromLine(named, context)
  // Alone, `request` is a line however broken. Beside a method it may be the target, or an id.
  const isLine = method === undefined || named?.startsWith(`${method} `)
  if (named !== undefined && isLine && !LIKE_A_TARGET.test(named) && (status !== undefined || / \//.test(named))) {
    return fromLine(named, context)
  }
  const whole = logged.find(isWholeRequestLine)
  if (whole !== undefined && whole !== context.userAgent) return fromLine(whole, context)

  const raw = logged.get(...RAW_TARGET)
  const target = raw ?? TARGET.map((name) => logged.get(name)).find((value) => LIKE_A_TARGET.test(value ?? ''))
  if (target === undefined) {
    if (status === undefined || logged.get(...TARGET) !== undefined) return undefined
    const inParts = logged.has(...RAW_TARGET, ...TARGET.slice(1)) || (logged.has(...METHOD) && logged.has(...LINE))
    if (inParts) return unlogged(format, status)
    return logged.has(...LINE) ? unreadable('no-request') : undefined
  }
  if (method === undefined && status === undefined) return undefined
  const loose = logged.get('query')
  const query = logged.get(...QUERY) ?? (loose !== undefined && LIKE_A_QUERY.test(loose) ? loose : undefined)
  const version = logged.get(...VERSION)
  const parts = { method: method?.trim() ?? 'GET', target, query, version, maybeDecoded: raw === undefined }
  const reading = fromParts(parts, context)
  return loose !== undefined && query === undefined && !target.includes('?')
    ? doubting(reading, 'two-queries')
    : reading
}
