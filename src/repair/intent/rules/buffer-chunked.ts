import { blamedBy } from '../recognition/blame.js'
import { defineRule } from '../rule.js'

/** gunicorn, which has left out its version since 20.1, and Django's runserver. */
const SERVES_DJANGO = /^(?:gunicorn|WSGIServer)(?=\/|$)/
const WSGI = /gunicorn|wsgi/i

export default defineRule({
  name: 'buffer-chunked',
  input: 'a chunked body',
  repair: 'sent with a Content-Length',
  fix: 'Send a Content-Length.',
  rescue: (suspect) => (WSGI.test(suspect.first.server ?? '') ? 'cause' : blamedBy()(suspect)),
  keepsSignature: true,
  needs: 'head',
  apply: ({ framing }) => ({ sized: framing === 'chunked' }),
  recognise({ framing, server = '' }) {
    if (framing !== 'chunked') return undefined
    const name = SERVES_DJANGO.exec(server)?.[0]
    if (name === undefined) {
      return { message: 'The body is chunked. Some servers read only a body with a length.', strength: 'if-rejected' }
    }
    // Django under WSGI reads only as many bytes as Content-Length states, so there it is a fault whatever the answer.
    // That holds for every version of gunicorn. Flask, under the same Server, reads the body.
    return {
      message: `The body is chunked, and the upstream is ${name}. If that serves Django, it is read as empty, and may get 200.`,
    }
  },
})
