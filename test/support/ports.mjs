import { randomInt } from 'node:crypto'
import dgram from 'node:dgram'
import { once } from 'node:events'
import net from 'node:net'

/** Below the range from which systems serve port 0 and outgoing connections, so neither can take one of these. */
const [FIRST, END] = [20_000, 32_768]

const binds = (socket) => once(socket, 'listening').then(Boolean, () => false)

/**
 * A TCP port for a server that cannot be given port 0, or for one that must stay closed. This process holds the UDP port
 * of the same number until it ends, which keeps tests in other processes from choosing it too.
 */
export async function freePort() {
  for (let tries = 0; tries < 100; tries++) {
    const port = randomInt(FIRST, END)
    const claim = dgram.createSocket('udp4').unref()
    const probe = net.createServer()
    if ((await binds(claim.bind(port, '127.0.0.1'))) && (await binds(probe.listen(port, '127.0.0.1')))) {
      await once(probe.close(), 'close')
      return port
    }
    claim.close()
  }
  throw new Error('no free port on loopback')
}
