import { isIPv6 } from 'node:net'
import { withField } from '../../http/fields.js'
import { refusal } from '../../http/refusal.js'
import type { HostRule } from '../intent/rule.js'
import type { Request } from '../request.js'

/** RFC 3986 `reg-name` and port, less the comma: servers read that as two Hosts joined. */
const NAME_AND_PORT = /^(?:[\w.~!$&'()*+;=-]|%[\da-f]{2})+(?::\d*)?$/i
const LITERAL_AND_PORT = /^\[([\w:.%-]+)\](?::\d*)?$/
const URL_AROUND_HOST = /^(?:(?:[a-z][a-z\d+.-]*:)?\/\/)?([^/?#]*)/i

export function isAuthority(text: string): boolean {
  return NAME_AND_PORT.test(text) || isIPv6(LITERAL_AND_PORT.exec(text)?.[1] ?? '')
}

/** The host and port in a Host's value, which may be empty, or undefined if it has none that is usable. */
export function authorityIn(value: string): string | undefined {
  if (value === '' || isAuthority(value)) return value
  const authority = URL_AROUND_HOST.exec(value)?.[1] ?? ''
  // A colon with no port, as in `http:/a.test`, is what is left of a broken scheme.
  return isAuthority(authority) && !authority.endsWith(':') ? authority : undefined
}

/** Settles the one host of a request. It stays undefined when only the upstream's own can serve. */
export function repairHost(
  request: Request,
  ofTarget: string | undefined,
  defaultHost: string | undefined,
  rules: readonly HostRule[],
): void {
  const { findings } = request
  let host = ''
  let sent: string | undefined
  let count = 0
  for (const { key, value } of request.fields) {
    if (key !== 'host') continue
    const replaced = rules.length > 0 && rules.some((rule) => rule.apply(value) && findings.found(rule.name))
    const authority = replaced ? '' : authorityIn(value)
    if (authority === undefined) throw refusal('bad-host')
    const repaired = replaced || authority === value || findings.found('host-syntax') ? authority : value
    if (count++ === 0) {
      host = repaired
      sent = value
    } else if (repaired.toLowerCase() !== host.toLowerCase()) throw refusal('conflicting-hosts')
  }
  if (ofTarget !== undefined && !isAuthority(ofTarget)) throw refusal('bad-host')
  if (count > 1) findings.found('host-duplicate')
  if (!sent && !request.http10) findings.found('host-missing')
  request.host = ofTarget ?? (host || defaultHost)
  if (count > 1 || request.host !== sent) request.fields = withField(request.fields, 'Host', request.host ?? '')
}
