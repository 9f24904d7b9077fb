import { pathOf } from '../../../http/target.js'
import { afterRedirect } from '../recognition/blame.js'
import { costOfRedirect, isRedirect } from '../recognition/redirects.js'
import { defineRule, type RuleOptions } from '../rule.js'

function withoutLastSlashes(path: string): string {
  let end = path.length
  while (end > 1 && path[end - 1] === '/') end--
  return path.slice(0, end)
}

const mended = (path: string, as: RuleOptions['as']): string =>
  as === 'remove' ? withoutLastSlashes(path) : path.replace(/(?<![/])$/, '/')

export default defineRule({
  name: 'trailing-slash',
  input: 'a path that lacks its last /, or has one too many',
  repair: 'the / is added or removed',
  fix: 'Use the path exactly as the server has it, with or without its last slash.',
  options: {
    as: { type: 'choice', values: ['add', 'remove'], describe: 'What is done with the last slash.', example: 'add' },
  },
  rescue: afterRedirect,
  keepsSignature: true,
  movesPath: true,
  needs: 'head',
  apply({ target }, { as }) {
    const path = pathOf(target)
    return target === '*' ? undefined : { target: mended(path, as) + target.slice(path.length) }
  },
  recognise({ method, target, status, location }) {
    // A GET survives a redirect. A POST may lose its body, or not be sent again.
    const redirected = status !== undefined && isRedirect(status)
    if (method === 'GET' || method === 'HEAD' || !redirected || location === undefined) return undefined
    const path = pathOf(target)
    const to = pathOf(location.replace(/^https?:\/\/[^/?#]*/i, ''))
    const as = to.length > path.length ? 'add' : 'remove'
    if (to === path || to !== mended(path, as)) return undefined
    const how = as === 'add' ? 'with' : 'without'
    return {
      message: `The upstream redirects it to the same path ${how} a last slash. ${costOfRedirect(status)}`,
      options: { as },
      strength: 'if-rejected',
      rejectedBy: [status],
    }
  },
})
