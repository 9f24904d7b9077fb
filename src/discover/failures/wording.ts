// A failing client in plain words, for the page, the report and the scan.
import type { Difference, Failure } from '../../../page/api.js'
import { groupBy } from '../../collections/lists.js'
import { MASK } from '../../mask/showable.js'
import type { EditOptions } from '../../repair/intent/edits/options.js'
import { failuresIn, firstIn, lastIn, weightIn } from './answers.js'
import { typeOf } from './differences.js'
import { areOneProduct, type FailingCaller } from './failing.js'
import type { Caller } from './table.js'
import { usualNames } from './traits.js'

const MOST_DIFFERENCES = 10
const DIFFERENCES_SAID = 3
const HEALTHY_SAID = 2

const withArticle = (type = ''): string => (type === 'null' ? type : `${/^[ao]/.test(type) ? 'an' : 'a'} ${type}`)

/** What is sent, worded to follow "sends". */
function thing({ kind, in: place }: Difference, name: string): string {
  if (kind === 'method') return name
  if (kind === 'header') return `the header \`${name}\``
  if (kind === 'coding') return `a body that is ${name === 'chunked' ? name : `compressed with ${name}`}`
  if (name === '[]') return 'an array as the whole body'
  if (kind !== 'content-type') return `\`${name}\`${place === 'query' ? ' in the query' : ''}`
  return { none: 'a body with no Content-Type', invalid: 'an invalid Content-Type' }[name] ?? `\`${name}\``
}

/** The difference, and what the client should do about it. */
function wordsFor(difference: Difference): [fault: string, fix: string] {
  const { kind, name, healthy, missing, type } = difference
  const own = thing(difference, name)
  if (kind === 'param-type') {
    const theirs = withArticle(healthy)
    return [`It sends ${own} as ${withArticle(type)} where they send ${theirs}.`, `Send ${own} as ${theirs}.`]
  }
  if (missing) return [`It does not send ${own}, and they do.`, `Send ${own}.`]
  if (healthy === undefined) return [`It sends ${own}, and they do not.`, `Do not send ${own}.`]
  const theirs = thing(difference, healthy)
  return [`It sends ${own} where they send ${theirs}.`, `Send ${theirs} in place of ${own}.`]
}

function sentenceOf({ caller, counts, healthy, differences }: FailingCaller): string {
  const { client, method, path } = caller
  const nameOf = (peer: Caller): string => (areOneProduct(peer, caller) && peer.client.split('/')[1]) || peer.client
  const names = healthy.slice(0, HEALTHY_SAID).map(nameOf)
  const others =
    healthy.length > HEALTHY_SAID
      ? `${names.join(', ')} and ${healthy.length - HEALTHY_SAID} more`
      : names.join(' and ')
  const share = `${weightIn(failuresIn(counts))} of ${weightIn(counts)}`
  return [
    `${client} fails ${share} on ${method} ${path}, where ${others} ${healthy.length === 1 ? 'succeeds' : 'succeed'}.`,
    ...differences.slice(0, DIFFERENCES_SAID).map((one) => wordsFor(one)[0]),
    ...(differences.length > DIFFERENCES_SAID ? [`There are ${differences.length} differences in all.`] : []),
    ...(differences.length === 0 ? ['No difference was found in their names and types.'] : []),
  ].join(' ')
}

/** No request is kept, so this is put together from what the rejected ones usually have. */
function typicalRequest({ method, path, failed }: Caller): string[] {
  const pairs = (place: 'query' | 'body'): string =>
    usualNames(failed, place)
      .map((name) => `${name}=${MASK}`)
      .join('&')
  const members = usualNames(failed, 'body').flatMap((name) => {
    const type = typeOf(failed, name)
    return type === undefined ? [] : [`${name}: ${MASK} (${type})`]
  })
  const body = members.length > 0 ? members : [pairs('body')].filter(Boolean)
  return [
    `${method} ${[path, pairs('query')].filter(Boolean).join('?')}`,
    ...usualNames(failed, 'content-type')
      .filter((type) => type.includes('/'))
      .map((type) => `Content-Type: ${type}`),
    ...usualNames(failed, 'coding').map(
      (coding) => `${coding === 'chunked' ? 'Transfer' : 'Content'}-Encoding: ${coding}`,
    ),
    ...usualNames(failed, 'header').map((name) => `${name}: ${MASK}`),
    ...(body.length > 0 ? ['', ...body] : []),
  ]
}

export function failureOf(failing: FailingCaller): Failure {
  const { caller, counts, healthy } = failing
  const { client, method, path } = caller
  const failures = failuresIn(counts)
  const differences = failing.differences.slice(0, MOST_DIFFERENCES)
  const fix = differences.map((one) => wordsFor(one)[1]).join(' ')
  return {
    ...{ client, method, path, count: weightIn(counts), failed: weightIn(failures) },
    statuses: Object.fromEntries(
      groupBy(failures, ({ status }) => `${status}`).map((same) => [same[0].status, weightIn(same)]),
    ),
    healthy: healthy.map((peer) => peer.client),
    differences,
    message: sentenceOf(failing),
    ...(fix && { fix }),
    example: typicalRequest(caller),
    firstSeen: new Date(firstIn(failures)).toISOString(),
    lastSeen: new Date(lastIn(failures)).toISOString(),
  }
}

/** What a client would have to do for an edit's method, renames and types to be needless. */
export function fixFor(rule: string, { method, rename = {}, types = {} }: EditOptions): string {
  const kind = rule === 'request-headers' ? 'header' : 'param-name'
  const differences = [
    ...Object.entries(rename).map(([name, healthy]): Difference => ({ kind, name, healthy })),
    ...Object.entries(types).map(([name, healthy]): Difference => ({ kind: 'param-type', name, healthy })),
  ]
  return [...(method ? [`Send ${method}.`] : []), ...differences.map((one) => wordsFor(one)[1])].join(' ')
}

export const faultOf = (difference: Difference): string => wordsFor(difference)[0]
