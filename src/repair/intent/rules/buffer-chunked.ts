import { defineRule } from '../rule.js'

export default defineRule({
  name: 'buffer-chunked',
  input: 'a chunked body',
  repair: 'sent with a Content-Length',
  fix: 'Send a Content-Length.',
  needs: 'head',
  apply: ({ framing }) => ({ sized: framing === 'chunked' }),
  recognise: ({ framing }) =>
    framing === 'chunked'
      ? { message: 'The body is chunked. Django under WSGI reads it as empty.', strength: 'if-rejected' }
      : undefined,
})
