import { defineRule } from '../rule.js'

function withQuestionMark(target: string): string {
  if (target.includes('?')) return target
  const segment = target.lastIndexOf('/') + 1
  const equals = target.indexOf('=', segment)
  if (equals === -1) return target
  const ampersand = target.indexOf('&', segment)
  if (ampersand !== -1 && ampersand < equals) return `${target.slice(0, ampersand)}?${target.slice(ampersand + 1)}`
  return `${target.slice(0, segment)}?${target.slice(segment)}`
}

export default defineRule({
  name: 'missing-question-mark',
  input: 'a query with no ? before it',
  repair: 'the ? is put in',
  fix: 'Build the URL with a URL builder, which starts the query with ?.',
  topLevelOnly: true,
  needs: 'target',
  apply: withQuestionMark,
  recognise({ target }) {
    const last = target.includes('?') ? '' : target.slice(target.lastIndexOf('/') + 1)
    if (!/^[^;=]+=[^=]/.test(last)) return undefined
    const message = 'The last segment looks like a query that lacks its ?.'
    // `/data/year=2024` is a path in its own right wherever it is found.
    return last.includes('&') ? { message } : { message, strength: 'if-rejected', rejectedBy: [400, 404] }
  },
})
