import { readFileSync } from 'node:fs'
import tls from 'node:tls'
import { LOOPBACK, parseResponse } from '../test/support/wire.mjs'
import { count, flags } from './support.mjs'

const ABOUT = `The client that bench/proxy.mjs starts for full TLS handshakes: wrk would resume some of its sessions.
It sends the request in the file $REQUEST to a port on loopback, and prints what bench/request.lua does.`
const { port, connections, seconds } = flags(ABOUT, {
  port: count(8443, 'Where the proxy listens'),
  connections: count(16, 'How many are open at once'),
  seconds: count(1, 'How long to go on'),
})
if (process.env.REQUEST === undefined) {
  console.error('REQUEST must name a file. See node bench/handshakes.mjs --help')
  process.exit(2)
}
const request = readFileSync(process.env.REQUEST)
// One key exchange for all, whatever else a proxy's TLS library offers.
const secureContext = tls.createSecureContext({ ca: [], ecdhCurve: 'X25519' })
const to = { host: LOOPBACK, port, rejectUnauthorized: false, secureContext }
const start = performance.now()
const latencies = []
let errors = 0

function exchange() {
  const began = performance.now()
  const socket = tls.connect(to, () => socket.write(request)).setNoDelay()
  let text = ''
  socket.on('data', (part) => (text += part.toString('latin1'))).on('error', () => {})
  socket.on('close', () => {
    if (parseResponse(text, { closed: true })?.status === 200) latencies.push(performance.now() - began)
    else errors++
    if (performance.now() - start < 1000 * seconds) exchange()
  })
}

for (let opened = 0; opened < connections; opened++) exchange()
process.once('beforeExit', () => {
  latencies.sort((a, b) => a - b)
  const [p50, p99] = [0.5, 0.99].map((share) => latencies[Math.floor(share * latencies.length)])
  console.log(
    JSON.stringify({ requests: latencies.length, seconds: (performance.now() - start) / 1000, errors, p50, p99 }),
  )
})
