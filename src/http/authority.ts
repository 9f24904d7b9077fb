// A host and its port, as a Host field or an absolute target has them.
import { isIPv6 } from 'node:net'

/** RFC 3986 `reg-name` and port, less the comma: servers read that as two Hosts joined. */
const NAME_AND_PORT = /^(?:[\w.~!$&'()*+;=-]|%[\da-f]{2})+(?::\d*)?$/i
const LITERAL_AND_PORT = /^\[([\w:.%-]+)\](?::\d*)?$/
const URL_AROUND_HOST = /^(?:(?:[a-z][a-z\d+.-]*:)?\/\/)?([^/?#]*)/i

export function isAuthority(text: string): boolean {
  return NAME_AND_PORT.test(text) || isIPv6(LITERAL_AND_PORT.exec(text)?.[1] ?? '')
}

/** An IPv6 address that lacks its brackets, with them. Its last number is a port only if it can be nothing else. */
function bracketed(text: string): string | undefined {
  if (isIPv6(text)) return `[${text}]`
  const [, address = '', port] = /^(.*[^:]):(\d{1,5})$/.exec(text) ?? []
  return isIPv6(address) ? `[${address}]:${port}` : undefined
}

/** The host and port in a Host's value, which may be empty, or undefined if it has none that is usable. */
export function authorityIn(value: string): string | undefined {
  if (value === '' || isAuthority(value)) return value
  const authority = URL_AROUND_HOST.exec(value)?.[1] ?? ''
  // A colon with no port, as in `http:/a.test`, is what is left of a broken scheme.
  return isAuthority(authority) && !authority.endsWith(':') ? authority : bracketed(authority)
}
