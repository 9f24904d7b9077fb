// A failing client in plain words, for the page, the report and the scan.
import type { Difference, Failure } from '../../../page/api.js'
import { groupBy } from '../../collections/lists.js'
import { RECENT_MS } from '../../collections/trend.js'
import { MASK } from '../../mask/showable.js'
import type { EditOptions } from '../../repair/intent/edits/options.js'
import { failuresIn, firstIn, lastIn, looksIn, weightIn } from './answers.js'
import { typeOf } from './differences.js'
import { areOneProduct, type FailingCaller } from './failing.js'
import type { Caller } from './table.js'
import { isRare, usualNames } from './traits.js'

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

/** How one client's requests to an endpoint were answered. Times are in milliseconds since 1970. */
export interface Counted {
  readonly requests: number
  /** Of the rejected ones. */
  readonly count: number
  readonly statuses: Readonly<Record<number, number>>
  readonly first: number
  readonly last: number
  /** Whether its requests have worked since. */
  readonly recovered: boolean
}

/** The exact counts of a client on an endpoint, where someone has them. */
export type CountsAt = (caller: Pick<Caller, 'client' | 'method' | 'path'>) => Counted | undefined

/** What the sample stands for. */
function estimateOf({ counts }: FailingCaller): Counted {
  const failures = failuresIn(counts)
  const byStatus = groupBy(failures, ({ status }) => `${status}`).map((same) => [same[0].status, weightIn(same)])
  return {
    ...{ requests: weightIn(counts), count: weightIn(failures), statuses: Object.fromEntries(byStatus) },
    ...{ first: firstIn(failures), last: lastIn(failures), recovered: false },
  }
}

/** `share` says how many of its requests are rejected. */
function sentenceOf({ caller, healthy, differences }: FailingCaller, share: string, active: boolean): string {
  const { client, method, path } = caller
  const nameOf = (peer: Caller): string => (areOneProduct(peer, caller) && peer.client.split('/')[1]) || peer.client
  const names = healthy.slice(0, HEALTHY_SAID).map(nameOf)
  const others =
    healthy.length > HEALTHY_SAID
      ? `${names.join(', ')} and ${healthy.length - HEALTHY_SAID} more`
      : names.join(' and ')
  const [fails, succeed] = active ? ['fails', healthy.length === 1 ? 'succeeds' : 'succeed'] : ['failed', 'succeeded']
  return [
    `${client} ${fails} ${share} on ${method} ${path}, where ${others} ${succeed}.`,
    ...differences.slice(0, DIFFERENCES_SAID).map((one) => wordsFor(one)[0]),
    ...(differences.length > DIFFERENCES_SAID ? [`There are ${differences.length} differences in all.`] : []),
    // A body that could not be read, such as broken JSON, was not compared.
    ...(differences.length === 0 && isRare(caller.failed, 'unread body')
      ? ['No difference was found in their names and types.']
      : []),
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

export function failureOf(failing: FailingCaller, countsAt: CountsAt, now: number): Failure {
  const { caller, counts, healthy } = failing
  const { client, method, path } = caller
  const exact = countsAt(caller)
  // The exact row may have begun late, or so long ago that it is mostly about a time when the client worked.
  const isUsable = exact !== undefined && exact.count >= looksIn(failuresIn(counts)) && 2 * exact.count > exact.requests
  const { requests, count: failed, statuses, first, last } = isUsable ? exact : estimateOf(failing)
  const sampled = !isUsable && requests > looksIn(counts)
  const active = last > now - RECENT_MS && !exact?.recovered
  const differences = failing.differences.slice(0, MOST_DIFFERENCES)
  const fix = differences.map((one) => wordsFor(one)[1]).join(' ')
  return {
    ...{ client, method, path, count: requests, failed, statuses, sampled, active },
    healthy: healthy.map((peer) => peer.client),
    differences,
    message: sentenceOf(
      failing,
      sampled ? `about ${failed} of ${requests}, by a sample,` : `${failed} of ${requests}`,
      active,
    ),
    ...(fix && { fix }),
    example: typicalRequest(caller),
    firstSeen: new Date(first).toISOString(),
    lastSeen: new Date(last).toISOString(),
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
