import { isShowableName } from '../../../text/names.js'
import { defineRule, type RuleOptions, type Sample, type Sign } from '../rule.js'

/** What follows a path where a query was meant: `name=`, perhaps behind an `&`. */
const STARTS_WITH_PAIR = /^&?[^/?&;=]+=/
/** A script's name with a pair glued to it, as in `update.phpID=1`. */
const GLUED_TO_SCRIPT =
  /^[\w.-]{1,64}?\.(?:php|aspx?|ashx|jsp|cgi|html?)(?=[A-Za-z_][\w.-]{0,64}=)(?<!\.asp(?=x)|\.htm(?=l))/
/** A segment that is a query as a whole. That rules out `cart;id=1`, and the padding of base64. */
const ALL_QUERY = /^[^;=]+=(?!=?$)/

const marked = (target: string, at: number): string =>
  `${target.slice(0, at)}?${target.slice(target[at] === '&' ? at + 1 : at)}`

/** The last segment, if a query can begin nowhere before it, or else ''. */
function lastSegment(target: string): string {
  const start = target.lastIndexOf('/') + 1
  const ampersand = target.indexOf('&')
  const begunBefore = ampersand !== -1 && ampersand < start && target.lastIndexOf('=', start - 1) !== -1
  return begunBefore || target.includes('?') ? '' : target.slice(start)
}

function withQuestionMark(target: string, { after }: RuleOptions): string {
  const stated = after?.filter((path) => target.startsWith(path) && STARTS_WITH_PAIR.test(target.slice(path.length)))
  if (stated?.length) return marked(target, Math.max(...stated.map((path) => path.length)))
  const segment = lastSegment(target)
  const start = target.length - segment.length
  const ampersand = segment.indexOf('&')
  if (ampersand !== -1 && ampersand < segment.indexOf('=')) return marked(target, start + ampersand)
  const isQuery = after === undefined && ALL_QUERY.test(segment) && !GLUED_TO_SCRIPT.test(segment)
  return isQuery ? marked(target, start) : target
}

function recognise({ target }: Sample): Sign | undefined {
  const segment = lastSegment(target)
  if (!/^[^;=]+=[^=]/.test(segment)) return undefined
  const name = segment.slice(0, segment.indexOf('='))
  if (name.includes('&')) return { message: 'The query begins with & in place of ?.' }
  const script = GLUED_TO_SCRIPT.exec(segment)?.[0]
  if (script !== undefined) {
    const path = target.slice(0, -segment.length) + script
    const showable = path.split('/').every((one) => one === '' || isShowableName(one))
    return showable ? { message: 'The query follows the path with no ?.', options: { after: [path] } } : undefined
  }
  // In `report.v2id=1` or `updateID=1` the path may end anywhere.
  if (/\.|[a-z][A-Z]{2}/.test(name)) return undefined
  // `/data/year=2024` and `/js/s=home&ft=pix` are paths in their own right wherever they are found.
  const message = 'The last segment looks like a query that lacks its ?.'
  return { message, strength: 'if-rejected', rejectedBy: [400, 404] }
}

export default defineRule({
  name: 'missing-question-mark',
  input: 'a query with no ? before it',
  repair: 'the ? is put in',
  fix: 'Build the URL with a URL builder, which starts the query with ?.',
  options: {
    after: {
      type: 'paths',
      describe: 'The paths, as they are sent, that the client glues its query to.',
      example: '[/update.php]',
      optional: true,
    },
  },
  topLevelOnly: true,
  movesPath: true,
  needs: 'target',
  apply: withQuestionMark,
  recognise,
})
