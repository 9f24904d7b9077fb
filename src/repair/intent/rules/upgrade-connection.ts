import { connectionOptions, firstValue, members, withField } from '../../../http/fields.js'
import { defineRule, type Message } from '../rule.js'

/** The key shows that this is a handshake, and not a request that only mentions the protocol. HTTP/1.0 has none. */
const lacksConnection = ({ method, fields, framing, http10 }: Message): boolean =>
  !http10 &&
  method === 'GET' &&
  framing === 0 &&
  members(fields, 'upgrade').includes('websocket') &&
  firstValue(fields, 'sec-websocket-key') !== undefined &&
  !connectionOptions(fields).includes('upgrade')

export default defineRule({
  name: 'upgrade-connection',
  input: 'a WebSocket handshake with no Connection: Upgrade',
  repair: 'Upgrade is added to Connection',
  fix: 'Send Connection: Upgrade beside Upgrade: websocket.',
  // A proxy in front has not seen an offer to upgrade, and would go on reading the tunnel as HTTP.
  edgeOnly: true,
  needs: 'head',
  apply(message) {
    if (!lacksConnection(message)) return undefined
    const options = [...connectionOptions(message.fields).filter(Boolean), 'Upgrade']
    return { fields: withField(message.fields, 'Connection', options.join(', ')) }
  },
  recognise: (sample) =>
    lacksConnection(sample)
      ? { message: 'The WebSocket handshake has no Connection: Upgrade, so the server gets a plain GET.' }
      : undefined,
})
