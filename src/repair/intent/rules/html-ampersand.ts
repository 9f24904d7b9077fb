import { wordEnd } from '../../formats/json.js'
import { inQueryAndForm } from '../params.js'
import { defineRule } from '../rule.js'
import { sampledParams } from '../samples.js'

const ENTITY = 'amp;'

export default defineRule({
  name: 'html-ampersand',
  input: '&amp; in the query or form',
  repair: 'written as &',
  fix: 'Decode HTML entities in a URL that is taken from a page or from XML.',
  ...inQueryAndForm((pair) => {
    let end = pair.start
    // A URL that went through two templates has `&amp;amp;`.
    while (pair.start > 0 && wordEnd(pair.bytes, end, ENTITY) > end) end += ENTITY.length
    if (end > pair.start) pair.replace(pair.start, end, '')
  }),
  recognise: (sample) =>
    sampledParams(sample).some(({ piece }) => /^(?:amp;)+[\w.%[\]-]+=/.test(piece.toString('latin1', 0, 128)))
      ? {
          message: 'Parameters are joined with &amp;, so the server reads names that start with "amp;", or drops them.',
        }
      : undefined,
})
