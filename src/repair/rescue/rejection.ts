// Which answers are a rejection, and which requests are too risky to mend unasked.
import { firstValue } from '../../http/fields.js'
import type { ResponseHead } from '../../http/response.js'
import type { Request } from '../request.js'

/** 302 and 303 are how a handler says that it is done. */
export const REDIRECTS = [301, 307, 308]
const LOCATION = /^(?:(?:https?:)?\/\/([^/?#]*))?(\/.*)$/is

const withoutUsualPort = (authority: string): string => authority.toLowerCase().replace(/:(?:80|443)$/, '')

const isHostOf = ({ host }: Request, authority: string): boolean =>
  host !== undefined && withoutUsualPort(host) === withoutUsualPort(authority)

/** The target that a redirect names, if it is on the request's own host. */
export function redirectOf(request: Request, { status, fields }: ResponseHead): string | undefined {
  if (!REDIRECTS.includes(status)) return undefined
  const [, authority, target] = LOCATION.exec(firstValue(fields, 'location') ?? '') ?? []
  return authority === undefined || isHostOf(request, authority) ? target : undefined
}

/** Whether a browser sent it for a page of another origin. The Content-Type may be all that guards against those. */
export function isCrossSite(request: Request): boolean {
  return request.fields.some(({ key, value }) => {
    if (key === 'sec-fetch-site') return value !== 'same-origin' && value !== 'none'
    return key === 'origin' && !isHostOf(request, /^https?:\/\/(.+)$/i.exec(value)?.[1] ?? '')
  })
}
