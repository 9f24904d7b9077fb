import { setTimeout as sleep } from 'node:timers/promises'
import { Client, eventually, post } from '../support/wire.mjs'

const CLIENTS = 8
const MOST_REQUESTS = 200_000

/**
 * Keep-alive clients that POST numbered bodies to an upstream that echoes them, until `stop`. A request's outcome is
 * `ok`, a status, `cut` (no whole answer), `no connection`, or `wrong` (a whole 200 with another body).
 */
export function load(port, { pause = () => 0 } = {}) {
  const outcomes = new Map()
  let running = true

  async function loop() {
    let client
    while (running && outcomes.size < MOST_REQUESTS) {
      const id = `n${outcomes.size}`
      outcomes.set(id, 'pending')
      client ??= new Client(port)
      const response = await client.send(post('/echo?from=a b', id)).response()
      if (!response) outcomes.set(id, client.error?.syscall === 'connect' ? 'no connection' : 'cut')
      else if (response.status !== 200) outcomes.set(id, String(response.status))
      else outcomes.set(id, response.body === id ? 'ok' : 'wrong')
      if (!response || response.headers.connection === 'close') client = client.close()
      if (outcomes.get(id) !== 'ok') await sleep(10)
      else if (pause() > 0) await sleep(pause())
    }
    client?.close()
  }

  const loops = Promise.all(Array.from({ length: CLIENTS }, loop))
  const count = (outcome) => [...outcomes.values()].filter((one) => one === outcome).length
  return {
    /** Waits for this many more requests to end so. */
    sees(outcome, more = 100) {
      const wanted = count(outcome) + more
      return eventually(() => count(outcome) >= wanted, `${more} more requests that end as ${outcome}`)
    },
    async stop() {
      running = false
      await loops
      const answered = [...outcomes].filter(([, outcome]) => outcome === 'ok').map(([id]) => id)
      return { kinds: [...new Set(outcomes.values())].sort(), answered, sent: outcomes.size }
    },
  }
}
