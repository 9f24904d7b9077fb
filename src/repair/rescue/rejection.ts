// Which answers are a rejection, and which requests are too risky to mend unasked.
import { type Field, firstValue } from '../../http/fields.js'
import type { ResponseHead } from '../../http/response.js'
import type { Request } from '../request.js'
import { readFields } from '../syntax/field-lines.js'
import { readRequestLine } from '../syntax/request-line.js'

/** 302 and 303 are how a handler says that it is done. */
export const REDIRECTS = [301, 307, 308]
const LOCATION = /^(?:(?:https?:)?\/\/([^/?#]*))?(\/.*)$/is

const withoutUsualPort = (authority: string): string => authority.toLowerCase().replace(/:(?:80|443)$/, '')

const isHost = (host: string | undefined, authority: string): boolean =>
  host !== undefined && withoutUsualPort(host) === withoutUsualPort(authority)

/** The target that a redirect names, if it is on the request's own host. */
export function redirectOf(request: Request, { status, fields }: ResponseHead): string | undefined {
  if (!REDIRECTS.includes(status)) return undefined
  const [, authority, target] = LOCATION.exec(firstValue(fields, 'location') ?? '') ?? []
  return authority === undefined || isHost(request.host, authority) ? target : undefined
}

/** The fields as the client sent them, since an edit may remove or replace any. A scan may not have the sent lines. */
export const sentFields = ({ sentHead: { lines }, limits, fields }: Request): readonly Field[] =>
  lines.length === 0 ? fields : readFields(lines, readRequestLine(lines, limits.requestLine).lineCount).fields

/** Whether a browser sent it for a page of another origin. The Content-Type may be all that guards against those. */
export function isCrossSite(request: Request): boolean {
  const fields = sentFields(request)
  const host = firstValue(fields, 'host') ?? request.host
  return fields.some(({ key, value }) => {
    if (key === 'sec-fetch-site') return value !== 'same-origin' && value !== 'none'
    // A Referer may be a path alone, which is one of the same site.
    if (key !== 'origin' && (key !== 'referer' || !/^(?:[a-z][\w+.-]*:|\/\/)/i.test(value))) return false
    return !isHost(host, /^https?:\/\/([^/?#]+)/i.exec(value)?.[1] ?? '')
  })
}
