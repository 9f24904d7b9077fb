// The fields that the upstream gets: the client's end-to-end ones in order, then ours.
import { isIPv6 } from 'node:net'
import { hopByHopTest } from '../../http/fields.js'
import type { Request } from '../../repair/request.js'
import type { Peer } from '../shared.js'

export interface ForwardedFields {
  /** Names and values in turn. */
  readonly fields: string[]
  /** An untrusted peer sent forwarding fields, and they were replaced. */
  readonly replaced: boolean
}

/** WSGI and CGI servers read `_` in a name as `-`, so `X_Forwarded_For` would pass for the real field. */
const IMITATION = /^(?:x[-_]forwarded[-_](?:for|proto|host)|postel[-_]repairs)$/

export function forwardedFields(
  request: Request,
  connectionOptions: readonly string[],
  peer: Peer,
  trusted: boolean,
  upstreamHost: string,
): ForwardedFields {
  const stopsHere = hopByHopTest(connectionOptions)
  const host = request.host ?? upstreamHost
  const fields = ['host', host]
  let claims: Map<string, string> | undefined
  for (const { name, key, value } of request.fields) {
    switch (key) {
      case 'host':
      case 'content-length':
      case 'expect':
      case 'trailer':
      case 'postel-repairs':
        break
      case 'x-forwarded-for':
      case 'x-forwarded-proto':
      case 'x-forwarded-host':
      case 'forwarded':
        claims ??= new Map()
        if (value !== '' && !stopsHere(key)) claims.set(key, append(claims.get(key), value))
        break
      default:
        if (!stopsHere(key) && !(key.includes('_') && IMITATION.test(key))) fields.push(name, value)
    }
  }
  if (request.framing !== 'chunked' && request.framing > 0) fields.push('content-length', String(request.framing))

  const believed = trusted ? claims : undefined
  const proto = peer.secure ? 'https' : 'http'
  fields.push('X-Forwarded-For', append(believed?.get('x-forwarded-for'), peer.address))
  fields.push('X-Forwarded-Proto', believed?.get('x-forwarded-proto') ?? proto)
  fields.push('X-Forwarded-Host', believed?.get('x-forwarded-host') ?? host)
  if (claims?.has('forwarded')) {
    fields.push('Forwarded', append(believed?.get('forwarded'), forwardedElement(peer.address, host, proto)))
  }
  if (request.findings.repairs.length > 0) fields.push('Postel-Repairs', request.findings.repairs.join(', '))
  return { fields, replaced: !trusted && claims !== undefined }
}

const append = (list: string | undefined, member: string): string => (list ? `${list}, ${member}` : member)

/** RFC 7239 4. */
function forwardedElement(address: string, host: string, proto: string): string {
  const node = isIPv6(address) ? `"[${address}]"` : address
  return `for=${node};host="${host.replace(/["\\]/g, '\\$&')}";proto=${proto}`
}
