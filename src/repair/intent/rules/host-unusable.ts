import { isIPv6 } from 'node:net'
import { authorityIn } from '../../../http/authority.js'
import { firstValue } from '../../../http/fields.js'
import { defineRule } from '../rule.js'

const NAME_OR_ADDRESS = /^(?:[a-z\d-]+(?:\.[a-z\d-]+)*\.?|\[([\da-f:.]+)\])(?::\d+)?$/i

function isUnusable(value: string): boolean {
  // With a framing field fused into the Host, the end of the request is not known.
  if (value === '' || /content-?length|transfer-?encoding/i.test(value)) return false
  const [name, address] = NAME_OR_ADDRESS.exec(authorityIn(value) ?? value) ?? []
  return name === undefined || (address !== undefined && !isIPv6(address))
}

export default defineRule({
  name: 'host-unusable',
  input: 'a Host that is no DNS name or address',
  repair: "replaced by the absolute target's host, else defaultHost, else the upstream's",
  fix: "Send the server's DNS name as Host, on a line of its own.",
  topLevelOnly: true,
  needs: 'host',
  apply: isUnusable,
  recognise({ fields, refusal }) {
    if (!isUnusable(firstValue(fields, 'host') ?? '')) return undefined
    // A name with an underscore is common between containers, and many servers take it.
    const strength = refusal === 'bad-host' ? 'evident' : 'if-rejected'
    return { message: 'The Host is no DNS name or address.', strength }
  },
})
