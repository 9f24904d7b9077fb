import { authorityIn, isAuthority } from '../../http/authority.js'
import { withField } from '../../http/fields.js'
import { refusal } from '../../http/refusal.js'
import type { HostRule } from '../intent/rule.js'
import type { Request } from '../request.js'

/** Settles the one host of a request. It stays undefined when only the upstream's own can serve. */
export function repairHost(
  request: Request,
  ofTarget: string | undefined,
  defaultHost: string | undefined,
  rules: readonly HostRule[],
): void {
  const { rulings } = request
  let host = ''
  let sent: string | undefined
  let count = 0
  for (const { key, value } of request.fields) {
    if (key !== 'host') continue
    const replaced = rules.length > 0 && rules.some((rule) => rule.apply(value) && rulings.found(rule.name))
    const authority = replaced ? '' : authorityIn(value)
    if (authority === undefined) throw refusal('bad-host')
    const repaired = replaced || authority === value || rulings.found('host-syntax') ? authority : value
    if (count++ === 0) {
      host = repaired
      sent = value
    } else if (repaired.toLowerCase() !== host.toLowerCase()) throw refusal('conflicting-hosts')
  }
  if (ofTarget !== undefined && !isAuthority(ofTarget)) throw refusal('bad-host')
  if (count > 1) rulings.found('host-duplicate')
  if (!sent && !request.http10) rulings.found('host-missing')
  request.host = ofTarget ?? (host || defaultHost)
  if (count > 1 || request.host !== sent) request.fields = withField(request.fields, 'Host', request.host ?? '')
}
