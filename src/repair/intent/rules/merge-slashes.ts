import { pathOf } from '../../../http/target.js'
import { afterRedirect } from '../recognition/blame.js'
import { costOfRedirect, isRedirect } from '../recognition/redirects.js'
import { defineRule } from '../rule.js'

/** In `/get//7/5` a value is empty, and merging would move the others into its place. */
const EMPTY_VALUE = /[^/]\/\/(?:\/+[^/]|-?\d[\d.,]*(?:\/|$))/
const NOT_FOUND = [301, 302, 307, 308, 400, 404, 405]

function merged(target: string): string {
  const path = pathOf(target)
  return path.includes('//') ? path.replace(/\/{2,}/g, '/') + target.slice(path.length) : target
}

function outcomeOf(status = 0): string {
  if (status === 404) return ' The upstream does not find it.'
  return isRedirect(status) ? ` The upstream redirects it. ${costOfRedirect(status)}` : ''
}

export default defineRule({
  name: 'merge-slashes',
  input: 'a run of / in the path',
  repair: 'one is kept',
  fix: 'Join the base URL and the path with one slash.',
  topLevelOnly: true,
  rescue: afterRedirect,
  keepsSignature: true,
  movesPath: true,
  needs: 'target',
  apply: merged,
  recognise({ target, status }) {
    // A URL inside a path has its two slashes by right, as in `/fetch/https://a.test/`.
    const path = pathOf(target)
    if (!path.includes('//') || /(?::|%3A)\/\//i.test(path) || EMPTY_VALUE.test(path)) return undefined
    const message = `The path has a doubled slash.${outcomeOf(status)}`
    // Further in, the server may read an empty segment there.
    return path.lastIndexOf('//') === 0 ? { message } : { message, strength: 'if-rejected', rejectedBy: NOT_FOUND }
  },
})
