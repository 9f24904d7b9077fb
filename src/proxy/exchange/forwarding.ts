// The fields that the upstream gets: the client's end-to-end ones in order, then ours.
import { isIPv6 } from 'node:net'
import { hopByHopTest } from '../../http/fields.js'
import type { Request } from '../../repair/request.js'
import type { Peer } from '../shared.js'
import { claimedScheme, treatmentOf } from './claims.js'

/** All that is known of where a request came from and where it goes. */
export interface Hop {
  readonly peer: Pick<Peer, 'address' | 'secure'>
  readonly trusted: boolean
  /** The members of `Connection`. */
  readonly options: readonly string[]
  readonly upstreamHost: string
  /** The X-Request-Id that the upstream must get. */
  readonly id: string | undefined
}

export interface ForwardedFields {
  /** Names and values in turn. */
  readonly fields: string[]
  /** An untrusted peer sent fields that only a proxy may, and they were replaced or dropped. */
  readonly disbelieved: boolean
}

export function forwardedFields(request: Request, { peer, trusted, options, upstreamHost, id }: Hop): ForwardedFields {
  const stopsHere = hopByHopTest(options)
  const host = request.host ?? upstreamHost
  const fields = ['host', host]
  let claims: Map<string, string> | undefined
  let missingId = id
  for (const { name, key, value } of request.fields) {
    const treatment = treatmentOf(key)
    if (treatment === 'drop' || stopsHere(key)) continue
    if (treatment !== 'pass') {
      claims ??= new Map()
      if (value !== '') claims.set(key, append(claims.get(key), value))
      if (treatment === 'extend' || !trusted) continue
    } else if (id !== undefined && key === 'x-request-id') {
      if (value === '') continue
      if (value === id) missingId = undefined
    }
    fields.push(name, value)
  }
  if (request.framing !== 'chunked' && request.framing > 0) fields.push('content-length', String(request.framing))

  const believed = trusted ? claims : undefined
  const proto = peer.secure ? 'https' : 'http'
  const scheme = believed === undefined ? proto : claimedScheme(believed, proto)
  fields.push('X-Forwarded-For', append(believed?.get('x-forwarded-for'), peer.address))
  if (scheme !== undefined) fields.push('X-Forwarded-Proto', scheme)
  fields.push('X-Forwarded-Host', believed?.get('x-forwarded-host') ?? host)
  if (claims?.has('forwarded')) {
    fields.push('Forwarded', append(believed?.get('forwarded'), forwardedElement(peer.address, host, proto)))
  }
  if (missingId !== undefined) fields.push('X-Request-Id', missingId)
  if (request.rulings.repairs.length > 0) fields.push('Postel-Repairs', request.rulings.repairs.join(', '))
  return { fields, disbelieved: !trusted && claims !== undefined }
}

const append = (list: string | undefined, member: string): string => (list ? `${list}, ${member}` : member)

/** RFC 7239 4. */
function forwardedElement(address: string, host: string, proto: string): string {
  const node = isIPv6(address) ? `"[${address}]"` : address
  return `for=${node};host="${host.replace(/["\\]/g, '\\$&')}";proto=${proto}`
}
