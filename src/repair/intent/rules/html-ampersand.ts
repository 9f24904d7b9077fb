import { INVALID, wordEnd } from '../../formats/json.js'
import { inQueryAndForm } from '../params.js'
import { sampledParams, someParam } from '../recognition/samples.js'
import { defineRule } from '../rule.js'

/** What is left of `&amp;` behind its `&`. A client that escapes the URL afterwards escapes the `;` too. */
const REMAINS = ['amp;', 'amp%3B', 'amp%3b']

function remainsEnd(bytes: Buffer, start: number): number {
  const word = REMAINS.find((one) => wordEnd(bytes, start, one) !== INVALID)
  return start + (word?.length ?? 0)
}

export default defineRule({
  name: 'html-ampersand',
  input: '&amp; in the query or form',
  repair: 'written as &',
  fix: 'Decode HTML entities in a URL that is taken from a page or from XML.',
  rescue: 'cause',
  misread: (mended) => someParam(mended, 'amp', ({ piece }) => remainsEnd(piece, 0) > 0),
  ...inQueryAndForm((pair) => {
    if (pair.start === 0) return
    let end = pair.start
    // A URL that went through two templates has `&amp;amp;`.
    for (let next = remainsEnd(pair.bytes, end); next > end; next = remainsEnd(pair.bytes, end)) end = next
    if (end > pair.start) pair.replace(pair.start, end, '')
  }),
  recognise: (sample) =>
    sampledParams(sample).some(({ piece }) =>
      /^(?:amp(?:;|%3[Bb]))+[\w.%[\]-]+=/.test(piece.toString('latin1', 0, 128)),
    )
      ? {
          message: 'Parameters are joined with &amp;, so the server reads names that start with "amp;", or drops them.',
        }
      : undefined,
})
