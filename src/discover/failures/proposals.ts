// The rules that would make a client's requests like those of the others. Each is a guess until a rescue proves it.
import type { Difference } from '../../../page/api.js'
import { groupBy, total } from '../../collections/lists.js'
import { fieldEditFaults } from '../../repair/intent/edits/fields.js'
import type { EditOptions, JsonType } from '../../repair/intent/edits/options.js'
import type { Fault } from '../faults.js'
import { emptyTotal, type SourceTotal } from '../sources.js'
import { failuresIn, firstIn, lastIn, looksIn, successesIn, weightIn } from './answers.js'
import { isRespelling, isSwap, typeOf } from './differences.js'
import { areOneProduct, type FailingCaller } from './failing.js'
import { ANY_KEY, convertsTo, listIn, SIGNED, STRICT_TYPES } from './shape.js'
import { type Caller, callerKey } from './table.js'
import { isRare, isUsual, usualNames } from './traits.js'
import { faultOf } from './wording.js'

/** A fault that no one request shows, and that is found by setting clients side by side. */
export interface Proposal
  extends Pick<Caller, 'client' | 'method' | 'path'>,
    Pick<
      Fault,
      'options' | 'message' | 'onlyOdd' | 'count' | 'weight' | 'failed' | 'signed' | 'first' | 'last' | 'trend'
    > {
  readonly rule: string
}

type Edit = [rule: string, options: EditOptions, removes: Difference[]]

/** The types that `request-params` can make of each, with no loss. A string such as "a,b" may be a list already. */
const CONVERSIONS: Record<string, readonly string[]> = {
  string: ['number', 'boolean'],
  number: ['string', 'boolean', 'array'],
  boolean: ['string', 'array'],
}

/** Never to or from DELETE, and never a PATCH as a PUT, which would blank what it leaves out. */
const METHOD_CHANGES = ['PUT POST', 'PUT PATCH', 'POST PUT', 'POST PATCH', 'PATCH POST', 'POST GET', 'GET POST']

const FORMATS = {
  'application/json': {
    rule: 'json-to-form',
    sends: 'JSON',
    others: 'forms',
    theirs: 'application/x-www-form-urlencoded',
  },
  'application/x-www-form-urlencoded': {
    rule: 'form-to-json',
    sends: 'forms',
    others: 'JSON',
    theirs: 'application/json',
  },
} as const

function methodEdit({ caller, healthy, differences }: FailingCaller): Edit[] {
  const change = differences.find(({ kind }) => kind === 'method')
  if (change === undefined || !METHOD_CHANGES.includes(`${change.name} ${change.healthy}`)) return []
  // With other params it is another operation, and a GET must not act for whoever follows a link.
  if (differences.some(({ kind }) => kind === 'param-name')) return []
  if (caller.method === 'GET' && !healthy.some((peer) => areOneProduct(peer, caller))) return []
  return [['request-line', { method: change.healthy as string }, [change]]]
}

function paramEdit({ caller: { failed }, differences }: FailingCaller): Edit[] {
  const isMultipart = usualNames(failed, 'content-type').some((type) => type.startsWith('multipart/'))
  // The edit takes the names of a form letter for letter, and `items[][qty]` stands for any index.
  const isEditable = ({ name, in: place }: Difference): boolean =>
    (place === 'body' && typeOf(failed, name) !== undefined) ||
    (!name.includes('[]') && (place === 'query' || !isMultipart))
  const names = differences.filter(({ kind }) => kind === 'param-name')
  const types = differences.filter(({ kind, name }) => kind === 'param-type' && !name.includes(ANY_KEY))
  const isConvertible = ({ name, type = '', healthy = '' }: Difference): boolean =>
    CONVERSIONS[type]?.includes(healthy) === true &&
    !(STRICT_TYPES.some((one) => one === healthy) && isRare(failed, convertsTo(healthy, name)))
  // As `tags[]=a,b`, a list in one value would be read as one item.
  const wrapsList = ({ name, healthy = '' }: Difference): boolean =>
    healthy.endsWith('[]') && !isRare(failed, listIn(name))
  // Two names that are not alike, for values that are not alike either, may well be two things.
  const isRename = (one: Difference): boolean =>
    isSwap(one) &&
    isEditable(one) &&
    !wrapsList(one) &&
    types.every((other) => other.name !== one.name || (isRespelling(one) && isConvertible(other)))
  const renames = names.every(isRename) ? names : []
  const newName = (name: string): string | undefined =>
    names.some((one) => one.name === name) ? renames.find((one) => one.name === name)?.healthy : name
  const retyped = types.filter((one) => isConvertible(one) && newName(one.name) !== undefined)
  const options: EditOptions = {
    ...(renames.length > 0 && {
      rename: Object.fromEntries(renames.map(({ name, healthy }) => [name, healthy as string])),
    }),
    ...(retyped.length > 0 && {
      types: Object.fromEntries(retyped.map(({ name, healthy }) => [newName(name), healthy as JsonType])),
    }),
  }
  const removes = [...renames, ...retyped]
  return removes.length > 0 ? [['request-params', options, removes]] : []
}

/** Versions differ in their fields for many reasons, so those are blamed only when nothing likelier differs. */
function fieldEdit({ differences }: FailingCaller): Edit[] {
  const [swap, ...others] = differences.filter(isSwap)
  if (swap?.kind !== 'header' || others.length > 0) return []
  const options = { rename: { [swap.name]: swap.healthy as string } }
  return fieldEditFaults(options).length === 0 ? [['request-headers', options, [swap]]] : []
}

export function editsFor(failing: FailingCaller): Proposal[] {
  const { client, method, path } = failing.caller
  const failures = failuresIn(failing.counts)
  const failed = Object.fromEntries(
    groupBy(failures, ({ status }) => `${status}`).map((same) => [same[0].status, looksIn(same)]),
  )
  // An edit changes names at any depth, and here a doubt costs only a warning. So any name of the shape counts.
  const isSigned = isUsual(failing.caller.failed, SIGNED)
  const signed = isSigned ? looksIn(failures) : 0
  // While the method stays wrong, no other edit can help.
  if (failing.differences.some(({ kind }) => kind === 'method') && methodEdit(failing).length === 0) return []
  return [methodEdit, paramEdit, fieldEdit]
    .flatMap((edit) => edit(failing))
    .map(([rule, options, removes]) => ({
      ...{ rule, options, client, method, path },
      message: ['Other clients succeed here, and this one is rejected.', ...removes.map(faultOf)].join(' '),
      ...{
        count: looksIn(failures),
        weight: weightIn(failures),
        failed,
        signed,
        first: firstIn(failures),
        last: lastIn(failures),
        trend: { ...failing.caller.answers.trend },
      },
    }))
}

/**
 * A handler that wants a form finds JSON empty, and the reverse, and may answer 200 all the same. So a client is
 * noted that alone posts its format to an endpoint, beside several labels or many more requests in the other.
 */
export function oddFormatsAmong(callers: readonly Caller[]): Proposal[] {
  const posting = callers.filter(({ worked }) => usualNames(worked, 'content-type').length > 0)
  const served = (some: readonly Caller[]): number =>
    total(some, ({ answers }) => weightIn(successesIn(answers.counts)))
  return groupBy(posting, ({ method, path }) => `${method} ${path}`).flatMap((all) =>
    Object.entries(FORMATS).flatMap(([type, { rule, sends, others, theirs }]) => {
      const [odd, ...alike] = all.filter(({ worked }) => !isRare(worked, `content-type ${type}`))
      const rest = all.filter((one) => one !== odd)
      if (odd === undefined || alike.length > 0 || !isUsual(odd.worked, `content-type ${type}`)) return []
      if (!rest.every(({ worked }) => isUsual(worked, `content-type ${theirs}`))) return []
      if (served(rest) < (rest.length > 1 ? 1 : 3) * served([odd])) return []
      const { client, method, path } = odd
      const own = successesIn(odd.answers.counts)
      const message = `This client posts ${sends} where all others post ${others}. The upstream accepts that, but may read it as empty.`
      const seen = {
        count: looksIn(own),
        weight: weightIn(own),
        failed: {},
        signed: 0,
        first: firstIn(own),
        last: lastIn(own),
        trend: {},
      }
      return { rule, options: {}, client, method, path, message, onlyOdd: true as const, ...seen }
    }),
  )
}

/** The sources with the proposals among their faults, so that those are weighed as any other. Nothing is changed. */
export function withProposals(sources: readonly SourceTotal[], proposals: readonly Proposal[]): readonly SourceTotal[] {
  if (proposals.length === 0) return sources
  const open = new Map(groupBy(proposals, callerKey).map((own) => [callerKey(own[0]), own]))
  // A pattern for sibling paths is no request's source.
  const known = new Set(sources.map(callerKey))
  const patterns = [...open].flatMap(([key, [one]]) => (known.has(key) ? [] : emptyTotal({ ...one, via: '' })))
  return [...sources, ...patterns].map((source) => {
    // Where the requests themselves, or a rescue, have spoken for a rule, a guess adds nothing.
    const own = open.get(callerKey(source))?.filter(({ rule }) => !source.faults.some((fault) => fault.rule === rule))
    if (own === undefined) return source
    open.delete(callerKey(source))
    const faults = own.map(({ client: _, method: __, path: ___, ...fault }): Fault => {
      return { ...fault, symptom: fault.onlyOdd ? 'shown' : 'rejected', tried: 0, rescued: 0 }
    })
    return { ...source, faults: [...source.faults, ...faults] }
  })
}
