// What a request may tell the upstream about its own origin. The upstream believes loopback, and everyone now comes
// from there, so these fields count only from a peer in `trustedProxies`.

/**
 * - `pass`: it is forwarded as it is.
 * - `drop`: it is never forwarded, or Postel writes its own.
 * - `extend`: Postel writes it, on top of a trusted peer's value.
 * - `trusted-only`: a trusted peer's is forwarded as it is, and anyone else's is dropped.
 */
export type Treatment = 'pass' | 'drop' | 'extend' | 'trusted-only'

const IMITATION = /^(?:x-forwarded-|x-real-ip$|postel-(?:repairs|rescue|replay)$)/

export function treatmentOf(key: string): Treatment {
  switch (key) {
    case 'host':
    case 'content-length':
    case 'expect':
    case 'trailer':
    case 'postel-repairs':
    case 'postel-rescue':
    case 'postel-replay':
      return 'drop'
    case 'x-forwarded-for':
    case 'x-forwarded-proto':
    case 'x-forwarded-host':
    case 'forwarded':
      return 'extend'
    // gunicorn takes `SCRIPT_NAME` off the front of the path, so `/public/admin/` would reach `/admin/`.
    case 'script_name':
    case 'script-name':
    case 'path_info':
    case 'path-info':
    case 'x-real-ip':
      return 'trusted-only'
    default:
      // WSGI and CGI servers read `_` as `-`. A proxy writes `-`, so the other spelling is its client's.
      if (key.includes('_') && IMITATION.test(key.replaceAll('_', '-'))) return 'drop'
      return key.startsWith('x-forwarded-') ? 'trusted-only' : 'pass'
  }
}

/** The other fields that name the scheme, with their values for https and for http. */
const SCHEME_FIELDS = [
  ['x-forwarded-ssl', 'on', 'off'],
  ['x-forwarded-protocol', 'ssl', 'http'],
] as const

/**
 * The X-Forwarded-Proto that goes with a trusted peer's fields. gunicorn answers 400 if it contradicts one of them, so
 * where their meaning is unclear there is none.
 */
export function claimedScheme(claims: ReadonlyMap<string, string>, own: string): string | undefined {
  const stated = claims.get('x-forwarded-proto')
  if (stated !== undefined) return stated
  for (const [key, secure, plain] of SCHEME_FIELDS) {
    const value = claims.get(key)
    if (value !== undefined) return value === secure ? 'https' : value === plain ? 'http' : undefined
  }
  return own
}
