import { defineRule } from '../rule.js'

/** Nothing in a request or its answer shows that the client could not read the answer, so it is never suggested. */
export default defineRule({
  name: 'buffer-response',
  input: 'a client that can read only an answer with a length, in one piece',
  repair: 'the answer gets a Content-Length, and leaves in one write',
  fix: 'Read the answer until it is whole, with or without chunks.',
  options: {
    head: {
      type: 'flag',
      describe: 'A HEAD whose answer has no length is measured with a GET.',
      example: 'true',
      optional: true,
    },
  },
  needs: 'answer',
})
