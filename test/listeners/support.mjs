import tls from 'node:tls'
import { certificate } from '../support/certificates.mjs'
import { Client, get, LOOPBACK } from '../support/wire.mjs'

/** A certificate that is told from others by its common name. */
export const named = (t, name, names = 'DNS:app.test', options = {}) => certificate(t, name, names, options)

/** One request over TLS. It gives the common name of the certificate that was served, and the session. */
export async function visit(port, options = {}) {
  const socket = tls.connect({ port, host: LOOPBACK, rejectUnauthorized: false, ...options })
  const seen = {}
  socket.on('session', (session) => (seen.session = session))
  socket.on('secureConnect', () => {
    seen.resumed = socket.isSessionReused()
    seen.name = socket.getPeerCertificate().subject?.CN
  })
  const client = new Client(socket)
  const response = await client.send(get('/')).response()
  client.close()
  return { ...seen, status: response?.status }
}

/** Workers take connections in turn, so this many visits reach each of two. */
export async function visitAll(port, options) {
  const visits = []
  while (visits.length < 4) visits.push(await visit(port, options))
  return visits
}
