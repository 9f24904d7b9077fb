import { defineRule } from '../rule.js'

export default defineRule({
  name: 'strip-fragment',
  input: 'a fragment in the target',
  repair: 'the # and all after it are dropped',
  fix: 'Leave the fragment out of the request, as a URL builder does.',
  assumes: 'All that follows the # is lost.',
  needs: 'target',
  apply: (target) => target.split('#', 1)[0] as string,
  recognise({ target }, { repairs }) {
    // A colour, a number or the whole of a value is data. An anchor is a word or a route at the very end.
    const anchor = /[^=]%23(?![\da-f]{3}$|[\da-f]{6}$)(?:[a-z_][\w=-]{0,200}|[!/].{0,200})$/i
    if (!repairs.includes('target-hash') || !anchor.test(target)) return undefined
    return { message: 'The # is kept as data. It may be a fragment sent by mistake.' }
  },
})
