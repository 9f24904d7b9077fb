import { pathOf } from '../../../http/target.js'
import { defineRule } from '../rule.js'

/** In `/get//7/5` a value is empty, and merging would move the others into its place. */
const EMPTY_VALUE = /[^/]\/\/(?:\/+[^/]|-?\d[\d.,]*(?:\/|$))/
const NOT_FOUND = [301, 302, 307, 308, 400, 404, 405]

function merged(target: string): string {
  const path = pathOf(target)
  return path.includes('//') ? path.replace(/\/{2,}/g, '/') + target.slice(path.length) : target
}

export default defineRule({
  name: 'merge-slashes',
  input: 'a run of / in the path',
  repair: 'one is kept',
  fix: 'Join the base URL and the path with one slash.',
  topLevelOnly: true,
  needs: 'target',
  apply: merged,
  recognise({ target }) {
    // A URL inside a path has its two slashes by right, as in `/fetch/https://a.test/`.
    const path = pathOf(target)
    if (!path.includes('//') || /(?::|%3A)\/\//i.test(path) || EMPTY_VALUE.test(path)) return undefined
    const message = 'The path has a doubled slash. Go redirects it, which loses a POST, and Django does not find it.'
    // Further in, the server may read an empty segment there.
    return path.lastIndexOf('//') === 0 ? { message } : { message, strength: 'if-rejected', rejectedBy: NOT_FOUND }
  },
})
