import { pathOf } from '../../../http/target.js'
import { defineRule } from '../rule.js'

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
    if (merged(target) === target || /(?::|%3A)\/\//i.test(pathOf(target))) return undefined
    return {
      message: 'The path has a doubled slash. Go redirects it, which loses a POST, and Django does not find it.',
    }
  },
})
