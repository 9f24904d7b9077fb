import { isToken } from '../../../http/bytes.js'
import { firstValue } from '../../../http/fields.js'
import { pathOf } from '../../../http/target.js'
import { capitalEscapes, comparable, isParameter, PathPattern, segmentsOf } from '../../routes/path-pattern.js'
import { escapeTarget } from '../../syntax/target-bytes.js'
import { type EditOptions, faultAt, perSetting } from '../edits/options.js'
import { defineRule, type Message } from '../rule.js'
import type { SkipReason } from '../skips.js'

const PLACEHOLDER = /\{([^{}]*)\}/
/** Also as the servers read it that decode a path first, take `\` for `/`, or drop what follows a `;`. */
export const DOT_SEGMENT = /(?:[/\\]|%2f|%5c)(?:\.|%2e){1,2}(?:$|[/\\;]|%2f|%5c|%3b)/i

/** For each segment of a route's path, the name of its parameter: `id` in `{id}`, `:id` and `<int:id>`. */
export const namesIn = (path: string): (string | undefined)[] =>
  segmentsOf(path).map((one) => (isParameter(one) ? /^(?:<\w+:|[{:<])([^:}>]+)/.exec(one)?.[1] : undefined))

function methodFault(method: string): string | undefined {
  if (method === 'HEAD') return 'cannot be HEAD, because the client would wait for a body that never comes'
  if (method === 'CONNECT') return 'cannot be CONNECT, which Postel does not forward'
  const upper = method.toUpperCase()
  return method === upper ? undefined : `a method is written in capitals, as in ${upper}`
}

function placeholderFault(name: string, setAt: string): string | undefined {
  const names = namesIn(setAt).filter((one) => one !== undefined)
  const count = names.filter((one) => one === name).length
  if (count === 1) return undefined
  if (count > 1) return `{${name}} is in the route's path ${setAt} more than once`
  const has = names.length === 0 ? 'no parameter' : `only ${names.map((one) => `{${one}}`).join(', ')}`
  return `{${name}} is not in the route's path ${setAt}, which has ${has}`
}

function pathFault(path: string, setAt: string): string | undefined {
  if (/[?#]/.test(path)) return 'cannot have a ? or #. The query stays, and request-params can add to it'
  if (DOT_SEGMENT.test(path)) return 'cannot have a . or .. segment'
  const pieces = path.split(PLACEHOLDER)
  if (pieces.some((piece) => /[{}]/.test(piece))) return 'has a brace that is no part of a {name}'
  const foreign = segmentsOf(path).find((one) => isParameter(one) && !PLACEHOLDER.test(one))
  if (foreign !== undefined) return `cannot have ${foreign}: a parameter of the route is written here as {name}`
  return pieces.map((name, index) => (index % 2 === 1 ? placeholderFault(name, setAt) : undefined)).find(Boolean)
}

const planOf = perSetting(({ path = '', setAt = '/' }) => ({
  pattern: new PathPattern(setAt),
  /** Text, and the index of the segment that stands for each `{name}`. */
  pieces: path
    .split(PLACEHOLDER)
    .map((one, index) => (index % 2 === 1 ? namesIn(setAt).indexOf(one) : comparable(one))),
}))

/** The path with its start replaced. A segment is copied as it was escaped, so it stays one segment. */
function moved(path: string, options: EditOptions): string {
  const { pattern, pieces } = planOf(options)
  // An overlay may have matched the path as an observing rule would have left it.
  if (!pattern.matches(capitalEscapes(escapeTarget(path).target))) return path
  const segments = path.split('/', pattern.segments.length + 1)
  const rest = path.slice(segments.join('/').length)
  const start = pieces.map((piece) => (typeof piece === 'string' ? piece : segments[piece + 1])).join('')
  if (rest === '' || (rest === '/' && options.setAt?.endsWith('/'))) return start
  return start.replace(/\/$/, '') + rest
}

/** Neither asks for anything to be done. A preflight that became a POST would act for a page that was not yet let in. */
function whyMethodStays({ method, fields }: Message): SkipReason | undefined {
  if (method === 'HEAD') return 'head-request'
  return method === 'OPTIONS' && firstValue(fields, 'access-control-request-method') !== undefined
    ? 'preflight'
    : undefined
}

export default defineRule({
  name: 'request-line',
  input: 'a method or path that the server does not serve',
  repair: 'replaced, as the config says',
  fix: 'Use the method and the path that the server expects.',
  options: {
    method: {
      type: 'text',
      expected: 'an HTTP method',
      valid: isToken,
      describe: 'The method that the upstream gets.',
      example: 'POST',
      optional: true,
    },
    path: {
      type: 'text',
      expected: 'a path that starts with /',
      valid: (path) => path.startsWith('/'),
      describe: "What takes the place of the route's path. {name} is that parameter of the route's path.",
      example: '"/v2/users/{id}"',
      optional: true,
    },
  },
  editFaults: ({ method, path, setAt = '/' }) => [
    ...faultAt(method && methodFault(method), 'method'),
    ...faultAt(path && pathFault(path, setAt), 'path'),
  ],
  needs: 'head',
  apply(message, options, context) {
    if (message.target === '*') return undefined
    const sent = pathOf(message.target)
    const path = options.path === undefined ? sent : moved(sent, options)
    const target = path + message.target.slice(sent.length)
    const kept = whyMethodStays(message)
    const method = kept === undefined ? (options.method ?? message.method) : message.method
    if (kept !== undefined && method !== (options.method ?? method)) context.skip(kept)
    if (path === sent) return { method }
    if (DOT_SEGMENT.test(path)) return context.skip('dot-segment')
    if (`${method} ${target} HTTP/1.1`.length > context.limits.requestLine) return context.skip('too-long')
    return { method, target }
  },
})
