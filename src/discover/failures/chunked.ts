// A loss that gets 200. Django under WSGI reads only as many bytes as Content-Length states, so a chunked body is empty
// to it. That holds whichever version of gunicorn serves it, and Flask, under the same Server, reads the body.
import type { Evidence } from '../../repair/intent/recognition/recognise.js'

/** gunicorn, which has left out its version since 20.1, and Django's runserver. */
const SERVES_DJANGO = /^(?:gunicorn|WSGIServer)(?:\/|$)/

/** Before such a server, a chunked body is a fault whatever the answer. */
export function withChunkedLoss(evidence: readonly Evidence[], server = ''): Evidence[] {
  const name = SERVES_DJANGO.test(server) ? server.split('/', 1)[0] : undefined
  return evidence.map((one) => {
    if (name === undefined || one.rule !== 'buffer-chunked') return one
    const message = `The body is chunked, and the upstream is ${name}. Django reads it there as empty, and may answer 200.`
    return { ...one, message, strength: 'evident', counts: true }
  })
}
